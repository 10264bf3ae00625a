//! The alarms that are raised now. Their history is in the journal.

use anyhow::Result;
use jiff::tz::TimeZone;
use serde_json::{Value, json};

use super::{Store, text, unsigned};
use crate::model::{self, AlarmChange, HOST, Millis, Raised, show_time};
use crate::wit::alarms::Severity;

pub(crate) struct Alarm {
    /// The rule that raised it, or the host.
    pub source: String,
    pub key: String,
    pub raised: Raised,
    pub since: Millis,
    pub latest: Millis,
    pub count: u64,
    pub acknowledged_by: Option<String>,
}

impl Alarm {
    /// One of the host's, as it is now.
    #[expect(clippy::disallowed_methods, reason = "it is only shown")]
    pub(crate) fn unstored(key: &str, message: String) -> Self {
        let (raised, now) = (Raised { severity: Severity::Critical, message }, model::now());
        Self {
            source: HOST.into(),
            key: key.into(),
            raised,
            since: now,
            latest: now,
            count: 1,
            acknowledged_by: None,
        }
    }

    /// As `alarms --json` prints it.
    pub(crate) fn show(&self, area: &str, zone: &TimeZone) -> Value {
        json!({
            "area": area,
            "source": self.source,
            "key": self.key,
            "severity": self.raised.severity_name(),
            "message": self.raised.message,
            "since": show_time(self.since, zone),
            "latest": show_time(self.latest, zone),
            "count": self.count,
            "acknowledged_by": self.acknowledged_by,
        })
    }
}

impl Store {
    /// Oldest first.
    pub(crate) fn alarms(&self) -> Result<Vec<Alarm>> {
        let sql = "SELECT source, key, raised, since, latest, count, acknowledged_by FROM alarms ORDER BY since";
        self.collect(sql, [], |row| {
            Ok(Alarm {
                source: row.get(0)?,
                key: row.get(1)?,
                raised: serde_json::from_str(text(row, 2)?)?,
                since: row.get(3)?,
                latest: row.get(4)?,
                count: unsigned(row, 5)?,
                acknowledged_by: row.get(6)?,
            })
        })
    }

    pub(crate) fn alarm(&self, source: &str, key: &str) -> Result<Option<Raised>> {
        let sql = "SELECT raised FROM alarms WHERE source = ? AND key = ?";
        let raised: Option<String> = self.value(sql, [source, key])?;
        Ok(raised.map(|raised| serde_json::from_str(&raised)).transpose()?)
    }

    pub(super) fn acknowledge(
        &self,
        (source, key): &(String, String),
        by: Option<&str>,
    ) -> Result<()> {
        self.execute(
            "UPDATE alarms SET acknowledged_by = ? WHERE source = ? AND key = ?",
            (by, source, key),
        )
        .map(drop)
    }

    pub(super) fn change_alarm(&self, change: &AlarmChange, time: Millis) -> Result<()> {
        let AlarmChange { source, key, raised } = change;
        match raised {
            Some(raised) => self.execute(
                "INSERT INTO alarms VALUES (?1, ?2, ?3, ?4, ?4, 1, NULL)
                 ON CONFLICT DO UPDATE SET raised = ?3, latest = ?4, count = count + 1,
                     acknowledged_by = iif(raised = ?3, acknowledged_by, NULL)",
                (source, key, serde_json::to_string(raised)?, time),
            )?,
            None => {
                self.execute("DELETE FROM alarms WHERE source = ? AND key = ?", (source, key))?
            }
        };
        Ok(())
    }
}
