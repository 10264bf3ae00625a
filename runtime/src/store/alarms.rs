//! The alarms that are raised now, and the latest that have ended.

use anyhow::Result;
use jiff::tz::TimeZone;
use schemars::JsonSchema;
use serde::Serialize;

use super::{Store, text, unsigned};
use crate::model::{self, AlarmChange, Entry, HOST, Millis, Payload, Raised, show_time};
use crate::wit::alarms::Severity;

/// How many ended alarms an area remembers. The journal has every change, as far as it reaches.
const HISTORY: u32 = 10_000;

const COLUMNS: &str = "source, key, raised, since, latest, count, acknowledged_by";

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
    pub(crate) fn show(&self, area: &str, zone: &TimeZone) -> AlarmRecord {
        AlarmRecord {
            area: area.to_owned(),
            source: self.source.clone(),
            key: self.key.clone(),
            severity: self.raised.severity_name(),
            message: self.raised.message.clone(),
            since: show_time(self.since, zone),
            latest: show_time(self.latest, zone),
            count: self.count,
            acknowledged_by: self.acknowledged_by.clone(),
        }
    }
}

#[derive(Serialize, JsonSchema)]
pub(crate) struct AlarmRecord {
    area: String,
    /// The rule that raised it, or `linegate`.
    source: String,
    key: String,
    #[schemars(extend("enum" = ["info", "warning", "critical"]))]
    severity: &'static str,
    message: String,
    since: String,
    /// When it was last raised, and how often in all.
    latest: String,
    count: u64,
    acknowledged_by: Option<String>,
}

#[derive(Serialize, JsonSchema)]
pub(crate) struct EndedAlarmRecord {
    #[serde(flatten)]
    alarm: AlarmRecord,
    ended: String,
    /// The person who ended it, unless its cause did.
    cleared_by: Option<String>,
}

/// An alarm from when it was raised to when it ended.
pub(crate) struct EndedAlarm {
    pub alarm: Alarm,
    pub ended: Millis,
    /// The person who ended it, unless its cause did.
    pub cleared_by: Option<String>,
}

impl EndedAlarm {
    /// As `alarms --history --json` prints it.
    pub(crate) fn show(&self, area: &str, zone: &TimeZone) -> EndedAlarmRecord {
        EndedAlarmRecord {
            alarm: self.alarm.show(area, zone),
            ended: show_time(self.ended, zone),
            cleared_by: self.cleared_by.clone(),
        }
    }
}

/// Picks alarms by who raised them, and by how their keys begin.
#[derive(Clone, Debug, Default, serde::Deserialize)]
pub(crate) struct AlarmFilter {
    pub source: Option<String>,
    pub prefix: Option<String>,
}

impl AlarmFilter {
    pub(crate) fn picks(&self, source: &str, key: &str) -> bool {
        self.source.as_ref().is_none_or(|wanted| wanted == source)
            && self.prefix.as_ref().is_none_or(|prefix| key.starts_with(prefix))
    }
}

fn read_alarm(row: &rusqlite::Row) -> Result<Alarm> {
    Ok(Alarm {
        source: row.get(0)?,
        key: row.get(1)?,
        raised: serde_json::from_str(text(row, 2)?)?,
        since: row.get(3)?,
        latest: row.get(4)?,
        count: unsigned(row, 5)?,
        acknowledged_by: row.get(6)?,
    })
}

impl Store {
    /// Oldest first.
    pub(crate) fn alarms(&self) -> Result<Vec<Alarm>> {
        self.collect(&format!("SELECT {COLUMNS} FROM alarms ORDER BY since"), [], read_alarm)
    }

    /// How many alarms a rule has raised.
    pub(crate) fn alarm_count(&self, source: &str) -> Result<u32> {
        Ok(self.value("SELECT count(*) FROM alarms WHERE source = ?", [source])?.unwrap_or(0))
    }

    /// The keys of a rule's least severe alarms, and of those the ones raised longest ago.
    pub(crate) fn least_alarms(&self, source: &str, count: u32) -> Result<Vec<String>> {
        let sql = "SELECT key FROM alarms WHERE source = ?
                   ORDER BY CASE lower(raised ->> 'severity') WHEN 'info' THEN 0 WHEN 'warning' THEN 1 ELSE 2 END,
                       latest
                   LIMIT ?";
        self.collect(sql, (source, count), |row| Ok(row.get(0)?))
    }

    /// Up to `limit` of the alarms that have ended, the latest first.
    pub(crate) fn ended_alarms(
        &self,
        filter: &AlarmFilter,
        limit: usize,
    ) -> Result<Vec<EndedAlarm>> {
        let sql = format!("SELECT {COLUMNS}, ended, cleared_by FROM ended_alarms ORDER BY id DESC");
        let mut found = Vec::new();
        self.visit(&sql, [], |row| {
            let alarm = read_alarm(row)?;
            if found.len() < limit && filter.picks(&alarm.source, &alarm.key) {
                found.push(EndedAlarm { alarm, ended: row.get(7)?, cleared_by: row.get(8)? });
            }
            Ok(found.len() < limit)
        })?;
        Ok(found)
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

    pub(super) fn change_alarm(&self, change: &AlarmChange, entry: &Entry) -> Result<()> {
        let AlarmChange { source, key, raised } = change;
        let Some(raised) = raised else { return self.end_alarm(source, key, entry) };
        self.execute(
            "INSERT INTO alarms VALUES (?1, ?2, ?3, ?4, ?4, 1, NULL)
             ON CONFLICT DO UPDATE SET raised = ?3, latest = ?4, count = count + 1,
                 acknowledged_by = iif(raised = ?3, acknowledged_by, NULL)",
            (source, key, serde_json::to_string(raised)?, entry.time),
        )
        .map(drop)
    }

    fn end_alarm(&self, source: &str, key: &str, entry: &Entry) -> Result<()> {
        let is_by_hand =
            matches!(&entry.event.payload, Payload::Notice { name } if name == "clear");
        let by = entry.event.peer.as_ref().filter(|_| is_by_hand);
        let keep = format!(
            "INSERT INTO ended_alarms ({COLUMNS}, ended, cleared_by)
             SELECT {COLUMNS}, max(?, latest), ? FROM alarms WHERE source = ? AND key = ?"
        );
        self.execute(&keep, (entry.time, by, source, key))?;
        self.execute(
            "DELETE FROM ended_alarms WHERE id <= (SELECT max(id) FROM ended_alarms) - ?",
            [HISTORY],
        )?;
        self.execute("DELETE FROM alarms WHERE source = ? AND key = ?", (source, key)).map(drop)
    }
}
