//! As `wire`, for control boxes, test-cell modules and cable machines.

use anyhow::{Context, Result, anyhow, bail, ensure};
use serde::Deserialize;
use serde_json::{Value, json};

use super::keys::{self, Keys};
use super::step::Action;
use super::wire::{Surroundings, arrival};
use crate::codec::alc::{self, Packet, REGISTER, stored::Answer};
use crate::codec::cable::{self, Reader, Report, Row};
use crate::codec::plc;
use crate::model::{Mode, Payload};
use crate::wit::alc::{Message, Module, Request};
use crate::wit::plc::Assignment;

/// The fields of a box's frame.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct BoxFrame {
    address: u8,
    command: u8,
    eid: u8,
    #[serde(default)]
    state: u8,
    #[serde(default)]
    results: Vec<u8>,
    #[serde(default)]
    feed: u8,
}

pub(super) fn plc(given: Value, keys: &mut Keys, around: &mut Surroundings) -> Result<Action> {
    let link = around.link(keys)?;
    let BoxFrame { address, command, eid, state, mut results, feed } = keys::read(given)?;
    ensure!(results.len() <= 8, "a frame has 8 bytes of results, not {}", results.len());
    results.resize(8, 0);
    let mut frame = [0; plc::STATUS_LENGTH];
    frame[2..16]
        .copy_from_slice(&[&[address, 0, command, eid, state][..], &results, &[feed]].concat());
    let (status, name) = (plc::status(&link, &frame), plc::box_name(address, command));
    let mode = Mode::Fact { stream: format!("box {link} {name}") };
    Ok(arrival(link, name, Payload::Plc(status), mode).into())
}

pub(super) fn shown_assignment(Assignment { address, eid, order, .. }: &Assignment) -> Value {
    json!({ "address": address, "command": order.command(), "eid": eid, "order": order })
}

/// The fields of a binary module's frame.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct ModuleFrame {
    command: i32,
    params: Vec<f32>,
    text: String,
    error: i64,
}

/// Text is a line of JSON, and a table is a binary frame.
fn alc_message(given: Value) -> Result<Message> {
    if let Value::String(line) = given {
        let packet =
            alc::json::decode(line.as_bytes(), encoding_rs::UTF_8).context("it is empty")?;
        return Ok(packet.map_err(|unreadable| anyhow!(unreadable.why))?.message);
    }
    let ModuleFrame { command, mut params, text, error } = keys::read(given)?;
    ensure!(params.len() <= 5, "a frame has 5 params, not {}", params.len());
    params.resize(5, 0.0);
    Ok(Message { command, name: alc::name_of(command), params, text, error, ..Message::empty() })
}

pub(super) fn alc(given: Value, keys: &mut Keys, around: &mut Surroundings) -> Result<Action> {
    let (link, packet) = (around.link(keys)?, Packet::request(Value::Null, alc_message(given)?));
    let module = if packet.message.command == REGISTER {
        packet.module().map_err(|why| anyhow!(why))?
    } else {
        let peer: String = keys.take("peer")?.unwrap_or_default();
        let (kind, id) =
            peer.split_once('/').context("say who asks, such as peer = \"CCD/L1S1\"")?;
        Module { type_: kind.into(), id: id.into() }
    };
    let peer = module.peer();
    let request =
        Request { link: link.clone(), peer: peer.clone(), module, message: packet.message };
    Ok(arrival(link, peer, Payload::Alc(request), Mode::Request).into())
}

pub(super) fn alc_reply(given: Option<Value>) -> Result<String> {
    Ok(serde_json::to_string(&Answer(alc_message(given.unwrap_or_else(|| json!({})))?))?)
}

pub(super) fn shown_alc(message: &Message) -> Value {
    let mut shown = json!(Answer(message.clone()));
    // As the nearest double, 0.1 would not be the 0.1 that a scenario writes.
    let params = message.params.iter().map(|param| json!(param.to_string().parse::<f64>().ok()));
    shown["params"] = params.collect();
    shown
}

/// A header with one row: as the file's text, or as a table of its columns.
pub(super) fn row(
    report: Report,
    given: Value,
    keys: &mut Keys,
    around: &mut Surroundings,
) -> Result<Action> {
    let link = around.link(keys)?;
    let file = match given {
        Value::Object(cells) => {
            let mut file = csv::WriterBuilder::new().delimiter(b';').from_writer(Vec::new());
            file.write_record(cells.keys())?;
            file.write_record(cells.into_values().map(keys::text))?;
            file.into_inner()?
        }
        text => keys::read::<String>(text)?.into(),
    };
    let zone = around.zone.clone();
    let options = cable::Options { link: link.clone(), zone, encoding: None, dates: None };
    let mut reader = Reader::new(report, &options, &file).map_err(|why| anyhow!(why))?;
    reader.finish();
    let mut next = || reader.next_row().map_err(|why| anyhow!(why));
    let (Some(item), None) = (next()?, next()?) else { bail!("write a header and one row") };
    let payload = match item.row.map_err(|bad| anyhow!(bad.cause))? {
        Row::Production(row) => Payload::Production(row),
        Row::Subfeedback(row) => Payload::Subfeedback(row),
    };
    let mode = Mode::Fact { stream: format!("cable {link}") };
    Ok(arrival(link, format!("{}.csv:{}", report.name(), item.line), payload, mode).into())
}
