//! Writing a journal entry as a scenario that needs nothing of its site.

use std::fmt::Write;

use anyhow::Result;
use serde_json::{Map, Value, json};

use super::expect::Expect;
use super::file::is_password;
use super::keys::{self, toml_key};
use super::pattern::ABSENT;
use super::shown::{self, Wording};
use crate::area::Receipt;
use crate::deploy::replay::Rerun;
use crate::model::{Entry, Json, Payload, Serving, Verdict, show_time};
use crate::site::Site;

pub(crate) struct Capture {
    /// The scenario's file.
    pub text: String,
    /// The rules that it runs.
    pub chain: Vec<Serving>,
    /// Why it may not go as the entry did.
    pub doubt: Option<&'static str>,
}

const DOUBT: &str = "Run again, the entry went otherwise than on the line. A rule may keep state in \
                     its memory.";

/// With `only`, the scenario runs that rule alone.
pub(crate) fn capture(site: &Site, area: &str, seq: u64, only: Option<&str>) -> Result<Capture> {
    let rerun = Rerun::of(site, area, seq, only)?;
    let doubt = (!rerun.agrees).then_some(DOUBT);
    let mut text =
        format!("# Entry {seq} of the area {area}, with the rows that its rules read.\n");
    for rule in &rerun.chain {
        writeln!(text, "# It ran version {} of {}.", rule.short_hash(), rule.rule)?;
    }
    writeln!(text, "# It expects what happened. To test a fix, write what should have happened.")?;
    doubt.iter().try_for_each(|doubt| writeln!(text, "# {doubt}"))?;
    write_head(&mut text, site, area, &rerun)?;
    write_rows(&mut text, &rerun)?;
    write_step(&mut text, &rerun.entry)?;
    Ok(Capture { text, chain: rerun.chain, doubt })
}

/// Writes a line for each key.
fn write_keys(out: &mut String, keys: &Value) -> Result<()> {
    for (key, value) in keys.as_object().into_iter().flatten() {
        writeln!(out, "{} = {}", toml_key(key), toml::Value::try_from(value)?)?;
    }
    Ok(())
}

fn write_head(out: &mut String, site: &Site, area: &str, rerun: &Rerun) -> Result<()> {
    let Rerun { chain, entry, reads, .. } = rerun;
    let zone = &site.settings.site.zone;
    if zone.iana_name().is_none() {
        writeln!(out, "# The site's zone has no name. Put it below, and into the site file.")?;
    }
    let links = site.settings.links.iter().filter(|(_, link)| link.area == area);
    let head = json!({
        "chain": Vec::from_iter(chain.iter().map(|rule| &rule.rule)),
        "zone": zone.iana_name().unwrap_or("UTC"),
        "start": show_time(entry.time, zone),
        "id": entry.seq,
        "started": true,
        "links": Map::from_iter(links.map(|(name, link)| (name.clone(), json!(link.kind)))),
    });
    write_keys(out, &head)?;
    for (token, waiter) in &reads.waiting {
        writeln!(out, "\n[waiting.{}]", toml_key(token))?;
        write_keys(out, &json!({ "kind": waiter.kind, "rule": &*waiter.rule }))?;
    }
    for rule in chain {
        writeln!(out, "\n[rules.{}]", toml_key(&rule.rule))?;
        write_keys(out, &json!(rule.terms))?;
    }
    Ok(())
}

/// A document in TOML, if a scenario reads just the same text from that.
fn as_toml(document: &str) -> Option<String> {
    let value: Value = serde_json::from_str(document).ok()?;
    let has_password = value.as_object().is_some_and(|row| row.keys().any(|it| is_password(it)));
    let written = toml::Value::try_from(value).ok()?.to_string();
    let read = keys::object(format!("row = {written}").parse().ok()?);
    let is_same = read.get("row").map(Value::to_string).as_deref() == Some(document);
    (is_same && !has_password).then_some(written)
}

fn write_rows(out: &mut String, rerun: &Rerun) -> Result<()> {
    for (table, rows) in &rerun.reads.rows {
        let (mut plain, mut exact) = (String::new(), String::new());
        for (key, document) in rows {
            match as_toml(document) {
                Some(row) => writeln!(plain, "{} = {row}", toml_key(key))?,
                None => write_keys(&mut exact, &json!({ key: document }))?,
            }
        }
        for (section, lines) in [("tables", plain), ("stored", exact)] {
            if !lines.is_empty() {
                write!(out, "\n[{section}.{}]\n{lines}", toml_key(table))?;
            }
        }
    }
    Ok(())
}

fn write_step(out: &mut String, entry: &Entry) -> Result<()> {
    let mut event = entry.event.clone();
    if let Payload::Start { chain, .. } = &mut event.payload {
        // No rule sees this, and it holds the other rules' settings.
        chain.clear();
    }
    writeln!(out, "\n[[step]]")?;
    let event = serde_json::to_string_pretty(&event)? + "\n";
    write_keys(out, &json!({ "name": entry.event.payload.title(), "event": event }))?;
    writeln!(out, "\n[step.expect]")?;
    let mut expected = expectation(entry)?;
    expected
        .retain(|key, part| Expect::read(Map::from_iter([(key.clone(), part.clone())])).is_ok());
    write_keys(out, &expected.into())
}

fn expectation(entry: &Entry) -> Result<Map<String, Value>> {
    let Entry { reason, reply, fields, .. } = entry.clone();
    let receipt = match entry.verdict {
        Verdict::Refuse => Some(Receipt::Refused(reason.unwrap_or_default())),
        Verdict::Park => Some(Receipt::Parked),
        Verdict::Defer => None,
        Verdict::Next | Verdict::Answer | Verdict::Forward => {
            Some(Receipt::Accepted { reply, fields })
        }
    };
    let mut seen = match receipt {
        Some(receipt) => shown::receipt(receipt, &Wording::Plain, Default::default())?,
        None => json!({ "verdict": "defer" }),
    };
    if let Some(fault) = shown::fault(entry) {
        seen.as_object_mut().and_then(|seen| seen.shift_remove("reason"));
        seen["fault"] = fault.into();
    }
    // A timer that is due at once would run within the step, and could change the rows again.
    if entry.timers.iter().all(|timer| timer.set.as_ref().is_none_or(|(due, _)| *due > entry.time))
    {
        for write in &entry.writes {
            if let Ok(row) = serde_json::from_str(write.new.as_ref().map_or("null", Json::text)) {
                seen["rows"][&write.table][&write.key] = row;
            }
        }
    }
    Ok(serde_json::from_value(as_pattern(seen))?)
}

/// TOML has no null, and no whole number of 64 bits without a sign.
fn as_pattern(value: Value) -> Value {
    match value {
        Value::Null => ABSENT.into(),
        Value::Number(number) if !number.is_i64() => json!(number.as_f64()),
        Value::Array(items) => items.into_iter().map(as_pattern).collect(),
        Value::Object(fields) => {
            fields.into_iter().map(|(key, it)| (key, as_pattern(it))).collect()
        }
        other => other,
    }
}
