//! What a feed sends.

use serde_json::{Value, json};

use crate::link::Context;
use crate::model::{AlarmChange, Entry, Millis, show_time};

/// The fields that stay when a record is shortened.
const BRIEF: &[&str] = &[
    "id", "seq", "time", "area", "link", "event", "verdict", "source", "key", "raised", "severity",
];

pub(in crate::link) struct Record {
    /// The same each time the record is repeated.
    pub id: String,
    /// The journal entry that it comes from.
    pub seq: u64,
    /// A JSON object.
    pub fields: Value,
    /// The alarm changes that it tells of.
    pub alarms: Vec<AlarmChange>,
    pub is_shortened: bool,
}

/// The letter keeps these apart from the ids of effects.
fn entry_id(link: &Context, seq: u64) -> String {
    format!("{}-j{seq}", link.area.identity())
}

impl Record {
    pub(super) fn of_entry(link: &Context, entry: Entry) -> Self {
        let (id, seq, area) = (entry_id(link, entry.seq), entry.seq, link.area.name());
        let bare = |_| json!({ "seq": seq, "area": area, "truncated": true });
        let mut fields = entry.show(area, &link.zone).unwrap_or_else(bare);
        fields["id"] = json!(id);
        Self { id, seq, fields, alarms: entry.alarms, is_shortened: false }
    }

    /// `place` tells it from the other records of its entry.
    pub(super) fn of_alarm(
        link: &Context,
        seq: u64,
        place: impl std::fmt::Display,
        time: Millis,
        change: AlarmChange,
    ) -> Self {
        let id = format!("{}-{place}", entry_id(link, seq));
        let mut fields = json!({
            "id": id,
            "seq": seq,
            "time": show_time(time, &link.zone),
            "area": link.area.name(),
            "source": change.source,
            "key": change.key,
            "raised": change.raised.is_some(),
        });
        if let Some(raised) = &change.raised {
            fields["severity"] = json!(raised.severity_name());
            fields["message"] = json!(raised.message);
        }
        Self { id, seq, fields, alarms: vec![change], is_shortened: false }
    }

    pub(super) fn shorten(&mut self) {
        let kept = BRIEF.iter().filter_map(|&name| Some((name, self.fields.get(name)?.clone())));
        self.fields = kept.chain([("truncated", Value::Bool(true))]).collect();
        self.is_shortened = true;
    }
}
