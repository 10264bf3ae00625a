//! Writes a reply by its call's table.

use std::fmt::Write;

use jiff::civil::DateTime;

use super::calls::{CALLS, REPLY_ENVELOPE};
use super::echo::Echo;
use super::field::{Field, Kind, Presence, TIME};
use super::node::{separate, write_key, write_string};
use super::route::Route;
use crate::wit::mom::{self, ReplyBody};
use crate::wit::types;

#[derive(Clone, Copy)]
pub(crate) enum ReplyContent<'a> {
    Answer(&'a mom::Reply),
    Refusal(&'a str),
}

/// A value, which takes its type on the wire from the table.
enum Value<'a> {
    Text(&'a str),
    Number(f64),
    Flag(bool),
    Rows(Vec<Values<'a>>),
}

type Values<'a> = Vec<(&'static str, Value<'a>)>;

use Value::{Flag, Number, Rows, Text};

/// The reply's JSON. `added` are the fields of the rules that passed the request on, and `now` is
/// the time in the site's zone.
///
/// A rule's field replaces an earlier one of its name, in any case, but none of the envelope.
pub(crate) fn encode(
    route: &Route,
    echo: &Echo,
    content: ReplyContent,
    added: &[types::Field],
    now: DateTime,
) -> String {
    let (message, body, extra) = match content {
        ReplyContent::Answer(it) => {
            (it.message.as_deref().unwrap_or("OK"), &it.body, &it.extra[..])
        }
        ReplyContent::Refusal(reason) => (reason, &ReplyBody::Plain, &[][..]),
    };
    let success = matches!(content, ReplyContent::Answer(_));
    let time = now.strftime(TIME).to_string();
    let (owner, own) = body_values(body);
    let envelope = [
        ("SessionId", Text(&echo.session_id)),
        ("ResponseTime", Text(&time)),
        ("EquipmentCode", Text(&echo.equipment_code)),
        ("ResultFlag", Flag(success)),
        ("Success", Flag(success)),
        ("MOMMessage", Text(message)),
        ("SessionID", Text(&echo.session_id)),
        ("RequestTime", Text(&time)),
    ];

    let mut further: Vec<&types::Field> = Vec::new();
    for field in added.iter().chain(extra).filter(|field| !lists(REPLY_ENVELOPE, &field.name)) {
        further.retain(|earlier| !earlier.name.eq_ignore_ascii_case(&field.name));
        further.push(field);
    }
    // A rule may answer with the body of another call, as suits one that the tables lack.
    let listed = route.call.reply;
    let borrowed = CALLS.iter().filter(|call| call.name == owner).flat_map(|call| call.reply);
    let borrowed = borrowed.filter(|field| !lists(listed, field.name));

    let mut out = String::with_capacity(256);
    out.push('{');
    for field in REPLY_ENVELOPE {
        write_field(&mut out, field, &envelope);
    }
    for field in listed.iter().chain(borrowed) {
        match further.iter().position(|it| it.name.eq_ignore_ascii_case(field.name)) {
            Some(index) => {
                write_key(&mut out, field.name);
                out.push_str(&further.remove(index).value);
            }
            None if field.presence == Presence::Unlisted => write_field(&mut out, field, &envelope),
            None => write_field(&mut out, field, &own),
        }
    }
    for field in further {
        write_key(&mut out, &field.name);
        out.push_str(&field.value);
    }
    out + "}"
}

fn lists(fields: &[Field], name: &str) -> bool {
    fields.iter().any(|field| field.name.eq_ignore_ascii_case(name.trim()))
}

/// A field without a value is sent empty, never null, which typed clients often cannot take.
fn write_field(out: &mut String, field: &Field, values: &[(&str, Value)]) {
    write_key(out, field.name);
    let value = values.iter().find(|(name, _)| *name == field.name).map(|(_, value)| value);
    match (field.kind, value) {
        (Kind::List(fields), Some(Rows(rows))) => {
            out.push('[');
            for row in rows {
                separate(out);
                out.push('{');
                fields.iter().for_each(|field| write_field(out, field, row));
                out.push('}');
            }
            out.push(']');
        }
        (Kind::List(_), _) => out.push_str("[]"),
        (Kind::Bool, Some(Flag(true))) => out.push_str("true"),
        (Kind::Bool, _) => out.push_str("false"),
        (Kind::Int, Some(Number(number))) => _ = write!(out, "{number}"),
        (Kind::Int, _) => out.push('0'),
        (_, Some(Number(number))) => _ = write!(out, "\"{number}\""),
        (_, Some(Flag(flag))) => write_string(out, if *flag { "TRUE" } else { "FALSE" }),
        (_, Some(Text(text))) => write_string(out, text),
        (_, Some(Rows(_)) | None) => out.push_str("\"\""),
    }
}

/// The call that a body belongs to, and its values.
fn body_values(body: &ReplyBody) -> (&'static str, Values<'_>) {
    match body {
        ReplyBody::Plain => ("", vec![]),
        ReplyBody::EqptRun(run) => ("EqptRun", run_values(run)),
        ReplyBody::EqptAlive(flag) => ("EqptAlive", vec![("KeyFlag", whole(*flag))]),
        ReplyBody::PartUpLoad(parts) => ("PartUpLoad", vec![("PartInfo", rows(parts, part))]),
        ReplyBody::CellState(cells) => ("CellState", vec![("SerialNos", rows(cells, cell_state))]),
        ReplyBody::TrayCellsStatus(tray) => (
            "TrayCellsStatus",
            vec![
                ("TrayBarcode", Text(&tray.tray_barcode)),
                ("SerialNos", rows(&tray.serial_nos, tray_cell)),
            ],
        ),
        ReplyBody::AgingInput(kind) => {
            ("AgingInput", vec![("TrayBarcodeProperty", optional(kind))])
        }
        ReplyBody::ProcessApply(route) => (
            "ProcessApply",
            vec![
                ("WipOrderNo", Text(&route.wip_order_no)),
                ("ProductNo", Text(&route.product_no)),
                ("ProcessInfo", rows(&route.process_info, step)),
            ],
        ),
    }
}

fn whole(number: u32) -> Value<'static> {
    Number(number.into())
}

fn optional(text: &Option<String>) -> Value<'_> {
    Text(text.as_deref().unwrap_or_default())
}

fn rows<T>(items: &[T], values: fn(&T) -> Values) -> Value<'_> {
    Rows(items.iter().map(values).collect())
}

fn run_values(run: &mom::RunReply) -> Values<'_> {
    vec![
        ("ProductDesc", Text(&run.product_desc)),
        ("FirstArticleNum", Text(&run.first_article_num)),
        ("DebugNum", Text(&run.debug_num)),
        ("ParamVersion", optional(&run.param_version)),
        ("ParamRefreshFlag", Flag(run.param_refresh_flag)),
        ("ParameterInfo", rows(&run.parameter_info, parameter)),
    ]
}

fn parameter(it: &mom::Parameter) -> Values<'_> {
    vec![
        ("ParameterCode", Text(&it.parameter_code)),
        ("ParameterType", Text(&it.parameter_type)),
        ("TargetValue", Text(&it.target_value)),
        ("UOMCode", Text(&it.uom_code)),
        ("UpperControlLimit", Text(&it.upper_control_limit)),
        ("LowerControlLimit", Text(&it.lower_control_limit)),
        ("UpperSpecificationsLimit", Text(&it.upper_specifications_limit)),
        ("LowerSpecificationsLimit", Text(&it.lower_specifications_limit)),
        ("UpperLimit", Text(&it.upper_specifications_limit)),
        ("LowerLimit", Text(&it.lower_specifications_limit)),
        ("Description", Text(&it.description)),
        ("EquipmentAvailabilityFlag", Flag(it.equipment_availability_flag)),
    ]
}

fn part(it: &mom::Part) -> Values<'_> {
    vec![
        ("PartNo", Text(&it.part_no)),
        ("Location", Text(&it.location)),
        ("PartName", Text(&it.part_name)),
        ("UseLifetime", it.use_lifetime.map_or(Text(""), Number)),
        ("WarningLife", it.warning_life.map_or(Text(""), Number)),
    ]
}

fn cell_state(it: &mom::CellState) -> Values<'_> {
    vec![
        ("SerialNo", Text(&it.serial_no)),
        ("SerialNoStatus", whole(it.serial_no_status)),
        ("BindCode", Text(&it.bind_code)),
    ]
}

fn tray_cell(it: &mom::TrayCell) -> Values<'_> {
    vec![
        ("SerialNo", Text(&it.serial_no)),
        ("PositionNo", whole(it.position_no)),
        ("SerialNoStatus", whole(it.serial_no_status)),
    ]
}

fn step(it: &mom::ProcessStep) -> Values<'_> {
    vec![
        ("Number", whole(it.number)),
        ("ProcessCode", Text(&it.process_code)),
        ("ProcessName", Text(&it.process_name)),
    ]
}
