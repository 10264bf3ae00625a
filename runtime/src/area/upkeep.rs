//! What an area does for itself in months of running: watching the clock and trimming the journal.

use std::time::{Duration, Instant};

use anyhow::Result;

use super::worker::Worker;
use crate::model::{self, AlarmChange, Entry, Event, Millis, Mode, Payload};

/// The clock has been set if it parts from steady time by this much at once.
const JUMP: Millis = 2_000;

/// The bookmark with the clock's last known reading, and how often it is written.
const CLOCK: &str = "clock";
const HEARTBEAT: Duration = Duration::from_secs(60);

/// While the gateway is stopped, a clock that is set forward looks like time passing. So any
/// stop longer than this is pointed out.
const LONG_STOP: Millis = 5 * 60_000;

const TRIM_EVERY: Duration = Duration::from_secs(2);
const TRIM_STEP: u32 = 200;

/// The newest entries are kept whatever the limits say.
const KEPT: u64 = 1_000;

pub(super) struct Upkeep {
    /// The two clocks at one moment.
    reading: (Millis, Instant),
    /// None until the area has compared the clock with its last run's.
    next_heartbeat: Option<Instant>,
    next_trim: Instant,
}

impl Default for Upkeep {
    fn default() -> Self {
        // Those that follow the journal get time to set their marks.
        Self {
            reading: (model::now(), Instant::now()),
            next_heartbeat: None,
            next_trim: Instant::now() + 2 * TRIM_EVERY,
        }
    }
}

fn span(millis: Millis) -> humantime::FormattedDuration {
    humantime::format_duration(Duration::from_secs((millis.unsigned_abs() + 500) / 1_000))
}

impl Worker {
    /// Raises an alarm that only a person ends.
    pub(super) fn raise_sticky_alarm(&mut self, key: &str, message: String) -> Result<()> {
        let alarms = vec![AlarmChange::host(key.into(), Some(message))];
        let notice = Event::new(Payload::Notice { name: "alarm".into() }, Mode::Offer);
        self.record(&Entry { alarms, ..self.entry(notice) })
    }

    /// Runs before events are taken, so that the alarm commits no later than any verdict that the
    /// new time brings about.
    pub(super) fn watch_clock(&mut self) -> Result<()> {
        let (before, now, after) = (Instant::now(), model::now(), Instant::now());
        let (then, at) = self.upkeep.reading;
        // A thread that was put aside between two readings has learnt nothing.
        if after - before > Duration::from_millis(100) {
            return Ok(());
        }
        let jump = now - then - (after - at).as_millis() as Millis;
        if jump.abs() >= JUMP {
            let (way, effect) = if jump > 0 { ("forward", "early") } else { ("back", "late") };
            let why = format!(
                "the PC's clock was set {way} by {}: timers and ageing that were under way end that much too {effect}",
                span(jump)
            );
            self.raise_sticky_alarm(CLOCK, why)?;
        }
        if self.upkeep.next_heartbeat.is_none()
            && let Some(last) = self.store.mark(CLOCK)?.and_then(|last| last.parse::<Millis>().ok())
        {
            match now - last {
                ..=-2_000 => self.raise_sticky_alarm(
                    CLOCK,
                    format!(
                        "the PC's clock is {} behind where it was in the last run",
                        span(now - last)
                    ),
                )?,
                LONG_STOP.. => {
                    let why = format!(
                        "by the PC's clock the gateway was stopped for {}; if it was not, the clock is wrong and ageing ends too early",
                        span(now - last)
                    );
                    self.raise_sticky_alarm(CLOCK, why)?;
                }
                _ => {}
            }
        }
        if jump.abs() >= JUMP || self.upkeep.next_heartbeat.is_none_or(|next| next <= after) {
            self.begin_change()?;
            self.store.set_mark(CLOCK, Some(&now.to_string()))?;
            self.upkeep.next_heartbeat = Some(after + HEARTBEAT);
        }
        self.upkeep.reading = (now, after);
        Ok(())
    }

    /// Deletes a few of the oldest entries if the area's limits ask for it. Rows that only the
    /// journal has are put in their place first.
    pub(super) fn trim_journal(&mut self) -> Result<bool> {
        if Instant::now() < self.upkeep.next_trim {
            return Ok(false);
        }
        if self.store.has_overdue_rows()? {
            self.begin()?;
            return self.store.drain_oldest(TRIM_STEP as usize).map(|()| true);
        }
        let retention = self.settings.retention;
        let is_too_large = self.store.size()? > retention.size.as_u64();
        let cutoff = match retention.age {
            _ if is_too_large => Millis::MAX,
            Some(age) => model::now() - age.0.as_millis() as Millis,
            None => Millis::MIN,
        };
        let (newest, tail) = (self.seq.saturating_sub(KEPT), self.store.slowest_tail()?);
        let oldest = self.store.oldest(
            tail.as_ref().map_or(newest, |(_, seq)| newest.min(*seq)),
            cutoff,
            TRIM_STEP,
        )?;
        if !oldest.is_empty() {
            self.begin()?;
            return self.store.forget(&oldest).map(|()| true);
        }
        self.upkeep.next_trim = Instant::now() + TRIM_EVERY;
        if self.store.first_buffered()?.is_some_and(|first| is_too_large && first <= newest) {
            return Ok(false);
        }
        let stuck = is_too_large.then(|| match tail.filter(|(_, seq)| *seq < newest) {
            Some((reader, _)) => format!("the database is over retention.size, and keeps the entries that {reader} has not sent yet"),
            None => "the database is over retention.size even without its older entries; raise that".into(),
        });
        self.set_alarms("retention", stuck.map(|why| (String::new(), why)).into_iter().collect())
            .map(|()| false)
    }
}
