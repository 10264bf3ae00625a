//! Events that wait for a rule to be mended.

use anyhow::Result;
use jiff::tz::TimeZone;
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::{Value, json};

use super::{Store, signed, text, unsigned};
use crate::model::{Entry, Event, Millis, Mode, Verdict, show_time};

pub(crate) struct Parked {
    /// The journal entry that parked it.
    pub seq: u64,
    pub stream: String,
    pub time: Millis,
    pub event: Event,
    pub reason: String,
}

impl Parked {
    /// As `parked list --json` prints it.
    pub(crate) fn show(&self, area: &str, zone: &TimeZone) -> ParkedRecord {
        ParkedRecord {
            seq: self.seq,
            time: show_time(self.time, zone),
            area: area.to_owned(),
            link: self.event.link.clone(),
            event: self.event.payload.title().to_owned(),
            stream: self.stream.clone(),
            reason: self.reason.clone(),
            payload: json!(self.event.payload),
        }
    }
}

#[derive(Serialize, JsonSchema)]
pub(crate) struct ParkedRecord {
    /// The journal entry that parked it.
    seq: u64,
    time: String,
    area: String,
    link: Option<String>,
    event: String,
    stream: String,
    reason: String,
    /// The event as the journal stores it.
    payload: Value,
}

impl Store {
    /// Up to `limit` parked events after `seq`, oldest first.
    pub(crate) fn parked_after(&self, seq: u64, limit: u32) -> Result<Vec<Parked>> {
        let sql = "SELECT seq, stream, time, event, reason FROM parked WHERE seq > ? ORDER BY seq LIMIT ?";
        self.collect(sql, (signed(seq), limit), |row| {
            let event = serde_json::from_str(text(row, 3)?)?;
            Ok(Parked {
                seq: unsigned(row, 0)?,
                stream: row.get(1)?,
                time: row.get(2)?,
                event,
                reason: row.get(4)?,
            })
        })
    }

    /// The oldest parked event of a stream.
    pub(crate) fn first_parked(&self, stream: &str) -> Result<Option<u64>> {
        let first: Option<i64> =
            self.value("SELECT min(seq) FROM parked WHERE stream = ?", [stream])?;
        Ok(first.map(u64::try_from).transpose()?)
    }

    /// Whether any event but this one is parked for a reason that begins so.
    pub(crate) fn has_other_parked(&self, seq: u64, reason: &str) -> Result<bool> {
        let sql = "SELECT 1 FROM parked WHERE seq != ? AND instr(reason, ?) = 1 LIMIT 1";
        Ok(self.value::<bool>(sql, (signed(seq), reason))?.is_some())
    }

    pub(crate) fn parked_count(&self) -> Result<u64> {
        let count: Option<i64> = self.value("SELECT count(*) FROM parked", [])?;
        Ok(u64::try_from(count.unwrap_or(0))?)
    }

    pub(super) fn update_parked(&self, entry: &Entry) -> Result<()> {
        let reason = entry.reason.as_deref().unwrap_or_default();
        match (entry.retries.map(signed), entry.verdict, &entry.event.mode) {
            (Some(seq), Verdict::Park, _) => {
                self.execute("UPDATE parked SET reason = ? WHERE seq = ?", (reason, seq))?
            }
            (Some(seq), ..) => self.execute("DELETE FROM parked WHERE seq = ?", [seq])?,
            (None, Verdict::Park, Mode::Fact { stream }) => {
                let event = serde_json::to_string(&entry.event)?;
                let row = (signed(entry.seq), stream, entry.time, reason, event);
                self.execute("INSERT INTO parked VALUES (?, ?, ?, ?, ?)", row)?
            }
            _ => 0,
        };
        Ok(())
    }
}
