//! EqptStatus and EqptAlert: what equipment says about itself.

use linegate_sdk::alarms::{self, Severity};
use linegate_sdk::{Column, Result, Table, Time, clock, mom, refuse};
use serde::{Deserialize, Serialize};

/// The key is `EQUIPMENT/LOCATIONID`.
pub const STATUSES: Table<Status> = Table::new("statuses", "Location");
/// The key is `EQUIPMENT/ALERTCODE`.
pub const ALERTS: Table<Alert> = Table::new("alerts", "Alert")
    .declare(&[Column::text("Alert").parent_in("equipment"), Column::flag("Active")]);

/// What clients send, and what it means.
const STATUS_CODES: [(&str, &str); 7] = [
    ("Running", "Running"),
    ("Waiting", "Waiting"),
    ("Down", "Down"),
    ("Maintenance", "Maintenance"),
    ("Alerting", "Alerting"),
    ("Alert", "Alerting"),
    ("Working", "Running"),
];

#[derive(Serialize)]
#[serde(rename_all = "PascalCase")]
pub struct Status<'a> {
    status_code: &'a str,
    reason_code: &'a str,
    description: &'a str,
    change_time: &'a str,
}

#[derive(Default, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Alert {
    active: bool,
    description: String,
    set_at: Option<Time>,
    reset_at: Option<Time>,
}

pub fn keep(equipment: &str, status: &mom::EqptStatus) -> Result<()> {
    let sent = status.status_code.trim();
    let Some((_, status_code)) = STATUS_CODES.iter().find(|(it, _)| it.eq_ignore_ascii_case(sent))
    else {
        refuse!("StatusCode `{sent}` is not Running, Waiting, Down, Maintenance or Alerting");
    };
    let location = status.location_id.as_deref().filter(|id| !id.is_empty()).unwrap_or("NA");
    let mom::EqptStatus { reason_code, description, change_time, .. } = status;
    let document = Status { status_code, reason_code, description, change_time };
    STATUSES.put(&[equipment, "/", location].concat(), &document)
}

pub fn alert(equipment: &str, alerts: &[mom::Alert]) -> Result<()> {
    let mut changes = Vec::new();
    for mom::Alert { alert_code, alert_reset, alert_description } in alerts {
        let active = match alert_reset {
            0 => false,
            1 => true,
            other => refuse!("alert {alert_code}: AlertReset {other} is not 1 (set) or 0 (reset)"),
        };
        let mut alert = ALERTS.get_or_default(&[equipment, "/", alert_code].concat())?;
        if alert.active == active {
            continue;
        }
        if active {
            let description = alert_description.clone();
            *alert = Alert { active, description, set_at: Some(clock::now()), reset_at: None };
        } else {
            (alert.active, alert.reset_at) = (false, Some(clock::now()));
        }
        alert.save()?;
        changes.push((alert_code, alert));
    }
    // Alarms outlast a refusal, so they wait until nothing can be refused.
    for (code, alert) in changes {
        let key = format!("alert:{}", alert.key());
        if alert.active {
            let message = format!("equipment {equipment} has alert {code}: {}", alert.description);
            alarms::raise(&key, Severity::Warning, message.trim_end_matches([':', ' ']));
        } else {
            alarms::clear(&key);
        }
    }
    Ok(())
}
