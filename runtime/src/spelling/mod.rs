//! Messages as a script gets them, and replies as they were sent.
//!
//! The journal stores the contract's records, whose names are Rust's. People copy names from what
//! they see into a script, so all that shows a message to them goes through here. A test holds it
//! against the JavaScript engine.

mod messages;
mod mom;
mod replies;
mod secs;

use serde_json::{Value, json};

pub(crate) use messages::{effect, message};
pub(crate) use replies::{sent, settlement, with_fields};

use crate::model::{Entry, show_time};
use crate::site::Site;

/// The entry as `journal --json` and the API give it.
pub(crate) fn show(entry: &Entry, area: &str, site: &Site) -> serde_json::Result<Value> {
    let mut shown = entry.show(area, &site.settings.site.zone)?;
    shown["message"] = message(&entry.event.payload);
    if let Some(sent) = sent(&entry.event, entry, site) {
        shown["sent"] = sent;
    }
    for (place, queued) in entry.effects.iter().enumerate() {
        shown["effects"][place]["message"] = effect(&queued.body);
    }
    Ok(shown)
}

/// The header over [`cells`].
pub(crate) const COLUMNS: [&str; 12] = [
    "Time", "Area", "Entry", "Link", "Peer", "Event", "Verdict", "Reason", "About", "Message",
    "Reply", "Alarms",
];

/// The entry as a row of a spreadsheet.
pub(crate) fn cells(entry: &Entry, area: &str, site: &Site) -> [String; COLUMNS.len()] {
    let Entry { event, .. } = entry;
    let text = |value: Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    let about = Vec::from_iter(event.about.iter().chain(&entry.about).map(String::as_str));
    let alarms = entry.alarms.iter().map(|alarm| match &alarm.raised {
        Some(raised) => format!("{} ({}): {}", alarm.key, raised.severity_name(), raised.message),
        None => format!("{} is cleared", alarm.key),
    });
    let seen = entry.acknowledges.iter().map(|(_, key)| format!("{key} is acknowledged"));
    [
        show_time(entry.time, &site.settings.site.zone),
        area.to_owned(),
        entry.seq.to_string(),
        event.link.clone().unwrap_or_default(),
        event.peer.clone().unwrap_or_default(),
        event.payload.title().to_owned(),
        entry.verdict.name(),
        entry.reason.clone().unwrap_or_default(),
        about.join(", "),
        text(message(&event.payload)),
        sent(event, entry, site).map(text).unwrap_or_default(),
        Vec::from_iter(alarms.chain(seen)).join("\n"),
    ]
}

/// A row that says what an export lacks.
pub(crate) fn note_cells(note: &str) -> [&str; COLUMNS.len()] {
    COLUMNS.map(|column| if column == "Reason" { note } else { "" })
}

/// JSON that the contract passes as text.
fn parsed(text: &str) -> Value {
    serde_json::from_str(text).unwrap_or_default()
}

/// A float as JavaScript has it. JSON has no number for some, so those are text.
fn real(number: f64) -> Value {
    match number {
        f64::INFINITY => json!("Infinity"),
        f64::NEG_INFINITY => json!("-Infinity"),
        _ if number.is_nan() => json!("NaN"),
        _ if number.fract() == 0.0 && number.abs() < 1e15 => json!(number as i64),
        _ => json!(number),
    }
}
