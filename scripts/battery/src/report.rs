//! The one reader of what a call says about cells, whether or not the host knows the call.

use std::collections::BTreeMap;

use linegate_sdk::mom::{self, Call, Request, UpstreamAnswer};
use linegate_sdk::{Result, refuse};
use serde::{Deserialize, Deserializer, Serialize};

const PASSES: &[&str] = &["true", "ok", "pass", "passed", "good", "yes", "y", "合格", "良品"];
const FAILS: &[&str] =
    &["false", "ng", "nok", "fail", "failed", "bad", "no", "n", "不合格", "不良"];

/// The most bytes in a barcode, as the link has it for the calls that it knows.
const MAX_CODE: usize = 200;

/// What a call says beyond its envelope.
#[derive(Default)]
pub struct Report {
    /// The bay.
    pub location_id: Option<String>,
    pub cells: Vec<Reported>,
}

/// What a call says of one cell.
#[derive(Default, PartialEq)]
pub struct Reported {
    pub serial_no: String,
    pub slot_no: Option<u32>,
    /// Empty if there is none.
    pub result: String,
    pub parameters: Vec<Measurement>,
    pub wip_order_no: Option<String>,
    pub bind_code: Option<String>,
    pub product_no: Option<String>,
}

#[derive(PartialEq, Serialize)]
#[serde(rename_all = "PascalCase")]
pub struct Measurement {
    parameter_code: String,
    parameter_desc: String,
    value: String,
    upper_limit: String,
    lower_limit: String,
    target_value: String,
    parameter_result: String,
    defect_code: String,
}

/// What a cell's results add up to. The text says which result it was, and what it said.
pub enum Finding {
    Pass,
    Fail(String),
    Unknown(String),
}

/// Whether a result is a pass, or none if it is missing or not understood.
pub fn passes(result: &str) -> Option<bool> {
    let is_among = |words: &[&str]| words.iter().any(|word| word.eq_ignore_ascii_case(result));
    match result.parse::<f64>() {
        Ok(1.0) => Some(true),
        Ok(0.0) => Some(false),
        _ if is_among(PASSES) => Some(true),
        _ => is_among(FAILS).then_some(false),
    }
}

impl Reported {
    /// A failure outranks a result that is not known.
    pub fn finding(&self) -> Finding {
        let parameters = self.parameters.iter().map(|one| (one.name(), &*one.parameter_result));
        let mut finding = Finding::Pass;
        for (name, result) in parameters.chain([("SerialNoResult", &*self.result)]) {
            match (passes(result), &finding) {
                (Some(false), _) => return Finding::Fail(format!("{name} failed")),
                (None, Finding::Pass) if result.is_empty() => {
                    finding = Finding::Unknown(format!("{name} had no result"));
                }
                (None, Finding::Pass) => {
                    let start = String::from_iter(result.chars().take(40));
                    finding = Finding::Unknown(format!("{name} had the unknown result `{start}`"));
                }
                _ => {}
            }
        }
        finding
    }

    /// Whether it gives no result at all, as from equipment that measures nothing.
    pub fn is_silent(&self) -> bool {
        self.result.is_empty() && self.parameters.iter().all(|it| it.parameter_result.is_empty())
    }
}

impl Measurement {
    fn name(&self) -> &str {
        if self.parameter_code.is_empty() { "a parameter" } else { &self.parameter_code }
    }
}

impl Report {
    /// Reads a call. Where the host has typed its list of cells, `extra` has the rest of each item.
    pub fn of(request: &Request) -> Result<Self> {
        // These need no list of cells, so one that cannot be read is no reason to refuse them.
        let is_about_tray = matches!(request.call, Call::TrayUnbind(_) | Call::TrayCellsStatus(_));
        let mut sent: SentCall = match request.extra.as_str() {
            "{}" => SentCall::default(),
            _ if is_about_tray => request.read_extra().unwrap_or_default(),
            _ => request.read_extra()?,
        };
        let items = sent.serial_nos.take().unwrap_or_default();
        let mut cells = match &request.call {
            Call::Other(_) => listed(items)?,
            _ if is_about_tray => listed(items).unwrap_or_default(),
            Call::AgingOutput(output) => {
                output.serial_nos.iter().zip(padded(items)).map(put_out).collect()
            }
            call => {
                let named = |(name, item): (&String, SentCell)| Reported {
                    serial_no: name.clone(),
                    ..item.into()
                };
                serial_nos(call).into_iter().zip(padded(items)).map(named).collect()
            }
        };
        let order = match &request.call {
            Call::ProcessApply(apply) => apply.wip_order_no.clone(),
            _ => sent.wip_order_no.given(),
        };
        let (bind_code, product_no) = (sent.bind_code.given(), sent.product_no.given());
        for cell in &mut cells {
            cell.wip_order_no = cell.wip_order_no.take().or_else(|| order.clone());
            cell.bind_code = cell.bind_code.take().or_else(|| bind_code.clone());
            cell.product_no = cell.product_no.take().or_else(|| product_no.clone());
        }
        Ok(Self { location_id: sent.location_id.given().filter(|id| id != "NA"), cells })
    }

    /// The cells that another MOM's reply lists, if it has such a list and that can be read.
    pub fn cells_of_reply(answer: &UpstreamAnswer) -> Option<Vec<Reported>> {
        let reply = Request { extra: answer.body.clone(), ..answer.request.clone() };
        let mut items = reply.read_extra::<SentCall>().ok()?.serial_nos?;
        // An item without a cell is an empty position.
        items.retain(|item| item.as_ref().is_some_and(|item| !item.serial_no.0.is_empty()));
        listed(items).ok()
    }

    /// Each cell once. One that is listed twice must be so alike.
    pub fn distinct(&self) -> Result<BTreeMap<&str, &Reported>> {
        let mut distinct = BTreeMap::new();
        for cell in &self.cells {
            let serial_no = cell.serial_no.as_str();
            if distinct.insert(serial_no, cell).is_some_and(|earlier| earlier != cell) {
                refuse!("cell {serial_no} is listed twice, with different results");
            }
        }
        Ok(distinct)
    }
}

fn serial_nos(call: &Call) -> Vec<&String> {
    match call {
        Call::TrayCellsBind(call) | Call::AgingInput(call) => {
            call.serial_nos.iter().map(|cell| &cell.serial_no).collect()
        }
        Call::TrayCellUnbind(call) => call.serial_nos.iter().collect(),
        Call::ProcessApply(call) => call.serial_nos.iter().collect(),
        Call::CellState(cells) => cells.iter().collect(),
        _ => Vec::new(),
    }
}

/// The items, and then empty ones without end.
fn padded(items: Vec<Option<SentCell>>) -> impl Iterator<Item = SentCell> {
    items.into_iter().chain(std::iter::repeat_with(|| None)).map(Option::unwrap_or_default)
}

fn listed(items: Vec<Option<SentCell>>) -> Result<Vec<Reported>> {
    let mut cells = Vec::new();
    for (place, item) in items.into_iter().enumerate() {
        let Some(cell) = item.map(Reported::from) else { continue };
        if cell.serial_no.is_empty() || cell.serial_no == NO_TEXT {
            refuse!("SerialNos[{place}].SerialNo is missing");
        }
        if cell.serial_no.len() > MAX_CODE {
            refuse!("SerialNos[{place}].SerialNo must be text of at most {MAX_CODE} bytes");
        }
        cells.push(cell);
    }
    Ok(cells)
}

fn put_out((typed, mut item): (&mom::CellResult, SentCell)) -> Reported {
    // The typed flag has no value for a result that is missing or not understood.
    let as_sent = item.serial_no_result_as_sent.0.take();
    let measurement = |sent: &mom::Measurement| Measurement {
        parameter_code: sent.parameter_code.clone(),
        parameter_desc: sent.parameter_desc.clone(),
        value: sent.value.clone(),
        upper_limit: sent.upper_limit.clone(),
        lower_limit: sent.lower_limit.clone(),
        target_value: sent.target_value.clone(),
        parameter_result: sent.parameter_result.trim().into(),
        defect_code: sent.defect_code.clone(),
    };
    Reported {
        serial_no: typed.serial_no.clone(),
        slot_no: typed.slot_no,
        result: as_sent.unwrap_or_else(|| typed.serial_no_result.to_string()),
        parameters: typed.parameter_info.iter().map(measurement).collect(),
        ..item.into()
    }
}

/// Stands for a list or an object where text belongs.
const NO_TEXT: &str = "(no text)";

/// A value of any type as text, without the spaces or zero bytes of a PLC's fixed-width string.
#[derive(Default)]
struct Text(String);

impl Text {
    fn given(self) -> Option<String> {
        Some(self.0).filter(|text| !text.is_empty() && text != NO_TEXT)
    }
}

impl<'de> Deserialize<'de> for Text {
    fn deserialize<D: Deserializer<'de>>(value: D) -> Result<Self, D::Error> {
        let text = String::deserialize(value).unwrap_or_else(|_| NO_TEXT.into());
        Ok(Self(text.trim_matches(|sign: char| sign.is_whitespace() || sign == '\0').into()))
    }
}

/// As [`Text`], where empty is not the same as absent.
#[derive(Default)]
struct Present(Option<String>);

impl<'de> Deserialize<'de> for Present {
    fn deserialize<D: Deserializer<'de>>(value: D) -> Result<Self, D::Error> {
        Ok(Self(Some(Text::deserialize(value)?.0)))
    }
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "PascalCase")]
struct SentCall {
    location_id: Text,
    wip_order_no: Text,
    bind_code: Text,
    product_no: Text,
    serial_nos: Option<Vec<Option<SentCell>>>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "PascalCase")]
struct SentCell {
    serial_no: Text,
    slot_no: Text,
    position_no: Text,
    serial_no_result: Text,
    serial_no_result_as_sent: Present,
    parameter_info: Option<Vec<Option<SentMeasurement>>>,
    wip_order_no: Text,
    bind_code: Text,
    product_no: Text,
}

/// With the specification's two misspellings beside the right ones.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "PascalCase")]
struct SentMeasurement {
    parameter_code: Text,
    paramter_code: Text,
    parameter_desc: Text,
    value: Text,
    upper_limit: Text,
    lower_limit: Text,
    lower_lomit: Text,
    target_value: Text,
    parameter_result: Text,
    defect_code: Text,
}

impl From<SentCell> for Reported {
    fn from(sent: SentCell) -> Self {
        let parameters = sent.parameter_info.into_iter().flatten().flatten();
        Self {
            serial_no: sent.serial_no.0,
            slot_no: sent.slot_no.0.parse().or_else(|_| sent.position_no.0.parse()).ok(),
            result: sent.serial_no_result.0,
            parameters: parameters.map(Measurement::from).collect(),
            wip_order_no: sent.wip_order_no.given(),
            bind_code: sent.bind_code.given(),
            product_no: sent.product_no.given(),
        }
    }
}

impl From<SentMeasurement> for Measurement {
    fn from(sent: SentMeasurement) -> Self {
        Self {
            parameter_code: sent.paramter_code.given().unwrap_or(sent.parameter_code.0),
            parameter_desc: sent.parameter_desc.0,
            value: sent.value.0,
            upper_limit: sent.upper_limit.0,
            lower_limit: sent.lower_lomit.given().unwrap_or(sent.lower_limit.0),
            target_value: sent.target_value.0,
            parameter_result: sent.parameter_result.0,
            defect_code: sent.defect_code.0,
        }
    }
}
