//! The CMS's own alarms. Each is raised in the gateway and reported to the host, under one key.

use linegate_sdk::timers::{self, Timer};
use linegate_sdk::{Duration, Result, Row, Table, alarms, clock};
use serde::{Deserialize, Serialize};

use crate::alarm::{self, MAJOR_WARNING, Notice, Open};
use crate::{Device, gem};

const OPEN: Table<Open> = gem::table();
/// With an alarm's key, that of its row.
const PREFIX: &str = "alarm/";

/// With the subject, the key of the timer that ends an alarm about lines, and of its tally.
const UNREAD: &str = "unread/";
const UNREAD_LASTS: Duration = Duration::from_secs(300);
/// A line that spews noise must not flood the host.
const MAX_UNREAD: u32 = 10;

pub fn get(key: &str) -> Result<Option<Row<Open>>> {
    OPEN.get(&format!("{PREFIX}{key}"))
}

/// The open alarms whose keys begin so.
pub fn all(prefix: &str) -> Result<Vec<Open>> {
    OPEN.scan(&format!("{PREFIX}{prefix}")).map(|open| Ok(open?.into_inner())).collect()
}

/// The key is the notice's code. A repeat reaches the host only with a new severity or condition.
pub fn begin(link: &str, device: &Device, notice: Notice) -> Result<()> {
    alarms::raise(&notice.code, notice.level(), &notice.text);
    let key = format!("{PREFIX}{}", notice.code);
    if let Some(open) = OPEN.get(&key)? {
        if open.notice.severity == notice.severity && open.notice.condition == notice.condition {
            return Ok(());
        }
        alarm::end(link, &OPEN, &key)?;
    }
    alarm::begin(link, &OPEN, &key, device, Notice { policy: true, ..notice })
}

pub fn end(link: &str, key: &str) -> Result<()> {
    alarms::clear(key);
    alarm::end(link, &OPEN, &format!("{PREFIX}{key}"))
}

#[derive(Default, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
struct Tally {
    reported: u32,
}

/// Raises the alarm for a line that is not understood. The line may have been an alarm, so the
/// host gets each new one, up to a limit. No line can end it, so time does.
pub fn begin_unread(link: &str, device: &Device, notice: Notice) -> Result<()> {
    let tally_key = format!("{UNREAD}{}", notice.code);
    timers::set(&tally_key, clock::now() + UNREAD_LASTS, ());
    let mut tally = gem::row::<Tally>(&tally_key)?;
    let is_new = get(&notice.code)?.is_none_or(|open| open.notice.text != notice.text);
    if is_new && tally.reported < MAX_UNREAD {
        tally.reported += 1;
        tally.save()?;
        alarm::end(link, &OPEN, &format!("{PREFIX}{}", notice.code))?;
    }
    let (severity, condition) = (MAJOR_WARNING.into(), "Line not understood".into());
    begin(link, device, Notice { severity, condition, ..notice })
}

pub fn on_timer(link: &str, timer: &Timer) -> Result<()> {
    let Some(key) = timer.key.strip_prefix(UNREAD) else { return Ok(()) };
    gem::GEM.delete(&timer.key)?;
    end(link, key)
}
