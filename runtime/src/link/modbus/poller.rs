//! Reading every tag again and again, so that what fails costs the rest as little as can be.
//!
//! A block that is refused is halved until the bad address stands alone. What stays silent costs a
//! timeout each time, so it leaves the polls and is tried between them: a whole unit, or only a
//! block if its unit still answers something else.

use std::convert::Infallible;
use std::time::Duration;

use tokio::time::{Instant, sleep_until};
use tokio_modbus::ExceptionCode;
use tracing::{info, warn};

use super::client::{Client, Failure};
use super::plan::{self, Block, Limits};
use super::settings::{MAX_REGISTERS, Settings};
use super::tag::Tag;
use super::writes::Writes;
use crate::codec::modbus::Range;
use crate::link::Context;
use crate::model::TagState;

/// Whatever `poll` is, a device that is gone is looked for no more and no less often than this.
const SOONEST_RETRY: Duration = Duration::from_millis(200);
const LATEST_RETRY: Duration = Duration::from_secs(5);

/// The longest that a block is left alone which its unit ignores.
const LONGEST_REST: Duration = Duration::from_secs(30);

/// After a try that has held up a poll, the polls have the line for so many timeouts.
const POLLS_SHARE: u32 = 4;

/// A value is bad once it has missed so many polls.
const STALE_POLLS: u32 = 3;

/// How often a long poll looks for values that have grown old.
const EXPIRE_EVERY: Duration = Duration::from_millis(250);

struct Unit {
    id: u8,
    tags: Vec<usize>,
    blocks: Vec<Block>,
    /// The last request that it answered.
    answered: Option<Range>,
    /// Set while it is silent: when it was last tried.
    tried_at: Option<Instant>,
    /// Counts those tries. Each asks for another tag, since some may never be answered.
    tries: usize,
}

/// What has left the polls.
#[derive(Clone, Copy)]
enum Suspect {
    Unit(usize),
    Block(usize, usize),
}

/// Where a poll's time went, but for what did not answer.
#[derive(Clone, Copy, Default)]
struct Spent {
    asking: Duration,
    /// Waiting for the area. If that made values old, their going bad would keep the area busy
    /// for long enough to do so again.
    publishing: Duration,
}

/// There is no connection or port, for this reason.
struct Unreachable(String);

pub(super) struct Poller<'a> {
    link: &'a Context,
    settings: &'a Settings,
    client: &'a mut Client,
    tags: &'a [Tag],
    limits: Limits,
    units: Vec<Unit>,
    writes: Writes<'a>,
    /// Why the link is down if no unit answers.
    last_failure: String,
    /// In the last poll, and so far in this one.
    last_spent: Spent,
    spent: Spent,
    expired_at: Instant,
    /// Before this, no try may hold up a poll.
    next_costly_try: Instant,
}

impl<'a> Poller<'a> {
    pub(super) fn new(
        link: &'a Context,
        settings: &'a Settings,
        client: &'a mut Client,
        tags: &'a [Tag],
    ) -> Self {
        let registers = settings.max_registers.unwrap_or(MAX_REGISTERS);
        let limits = Limits { gap: settings.max_gap, registers };
        let unit = |places: Vec<usize>| Unit {
            id: tags[places[0]].range.unit,
            blocks: plan::blocks(tags, &places, limits),
            tags: places,
            answered: None,
            tried_at: None,
            tries: 0,
        };
        Self {
            link,
            settings,
            client,
            tags,
            limits,
            units: plan::by_unit(tags).into_iter().map(unit).collect(),
            writes: Writes::new(link, tags),
            last_failure: String::new(),
            last_spent: Spent::default(),
            spent: Spent::default(),
            expired_at: Instant::now(),
            next_costly_try: Instant::now(),
        }
    }

    pub(super) async fn run(mut self) -> Infallible {
        let period = self.settings.poll.0;
        let mut due = Instant::now();
        loop {
            due += period;
            if let Err(Unreachable(why)) = self.poll(due).await {
                self.lose_all(why);
                self.publish().await;
            }
            let now = Instant::now();
            let mut skipped = 0;
            if !self.is_up() {
                due = now + period.clamp(SOONEST_RETRY, LATEST_RETRY);
            } else if now > due {
                skipped = (now - due).div_duration_f64(period) as u32 + 1;
                due += period * skipped;
            }
            self.link.tags.count_poll(skipped.into());
            loop {
                let taken = tokio::select! {
                    biased;
                    () = sleep_until(due) => break,
                    taken = self.writes.next() => taken,
                };
                // A write that went unanswered waits for its unit's next reading.
                if !self.writes.carry_out(self.client, taken).await {
                    due = due.min(Instant::now() + SOONEST_RETRY);
                }
            }
        }
    }

    fn is_up(&self) -> bool {
        self.units.iter().any(|unit| unit.answered.is_some())
    }

    async fn poll(&mut self, next_due: Instant) -> Result<(), Unreachable> {
        self.last_spent = std::mem::take(&mut self.spent);
        for unit in 0..self.units.len() {
            if self.units[unit].tried_at.is_none() {
                self.poll_unit(unit).await?;
            }
        }
        self.expire();
        self.publish().await;
        self.try_suspects(next_due).await
    }

    async fn publish(&mut self) {
        let reason = match self.is_up() {
            true => format!("polling {}", self.client.name()),
            false => self.last_failure.clone(),
        };
        let began = Instant::now();
        self.link.publish_tags(self.is_up(), &reason).await;
        self.spent.publishing += began.elapsed();
    }

    /// Makes old values bad. On a line that is too slow for `poll`, age counts in its real polls.
    fn expire(&mut self) -> bool {
        self.expired_at = Instant::now();
        let period = self.settings.poll.0.max(self.last_spent.asking).max(self.spent.asking);
        let held_up = self.last_spent.publishing + self.spent.publishing;
        self.link.tags.expire(period * STALE_POLLS + 2 * self.settings.timeout.0 + held_up)
    }

    /// A long poll must hold up neither the writes, nor the news that values have stopped coming.
    async fn between_requests(&mut self) {
        if let Some(taken) = self.writes.ready() {
            let began = Instant::now();
            if self.writes.carry_out(self.client, taken).await {
                self.spent.asking += began.elapsed();
            }
        }
        if self.expired_at.elapsed() > EXPIRE_EVERY && self.expire() {
            self.publish().await;
        }
    }

    async fn poll_unit(&mut self, unit: usize) -> Result<(), Unreachable> {
        let (mut place, mut has_healed) = (0, false);
        while let Some(block) = self.units[unit].blocks.get(place) {
            if block.retry_at.is_some() {
                place += 1;
                continue;
            }
            let (range, was_refused) = (block.range, block.is_refused);
            match self.ask(unit, range).await? {
                Ok(registers) => {
                    has_healed |= was_refused;
                    self.take(unit, place, &registers);
                }
                // Its values stay until they are too old.
                Err(Failure::Unsettled) => break,
                Err(failure) if is_silence(&failure) => {
                    if !self.answers_otherwise(unit, range).await? {
                        self.lose_unit(unit, &failure);
                        break;
                    }
                    self.note_silence(unit, place, &failure);
                }
                Err(failure) if is_about_address(&failure) && self.split(unit, place).is_some() => {
                    continue;
                }
                Err(failure) => {
                    self.units[unit].blocks[place].is_refused = is_about_address(&failure);
                    self.spoil(&self.units[unit].blocks[place].tags, &failure);
                }
            }
            place += 1;
            self.between_requests().await;
        }
        if has_healed {
            self.plan(unit);
        }
        self.between_requests().await;
        Ok(())
    }

    /// Reads, and notes any sign of life.
    async fn ask(
        &mut self,
        unit: usize,
        range: Range,
    ) -> Result<Result<Vec<u16>, Failure>, Unreachable> {
        let began = Instant::now();
        match self.client.read(range).await {
            Err(Failure::Unreachable(why)) => Err(Unreachable(why)),
            Err(failure) if is_silence(&failure) => Ok(Err(failure)),
            answer => {
                self.spent.asking += began.elapsed();
                self.units[unit].answered = Some(range);
                self.link.health.heard();
                self.writes.allow(range.unit, true);
                Ok(answer)
            }
        }
    }

    /// Whether a unit that has ignored this request still answers the one that it answered last.
    async fn answers_otherwise(
        &mut self,
        unit: usize,
        ignored: Range,
    ) -> Result<bool, Unreachable> {
        let Some(other) = self.units[unit].answered.filter(|other| *other != ignored) else {
            return Ok(false);
        };
        let answer = self.ask(unit, other).await?;
        Ok(!matches!(answer, Err(Failure::Silent(_) | Failure::Broken(_))))
    }

    fn take(&mut self, unit: usize, place: usize, registers: &[u16]) {
        let block = &mut self.units[unit].blocks[place];
        (block.is_refused, block.silences, block.retry_at) = (false, 0, None);
        self.link.tags.set(block.tags.iter().map(|&place| {
            let Tag { range, format, .. } = &self.tags[place];
            let own = &registers[usize::from(range.start - block.range.start)..];
            let state = match format.decode(&own[..range.count.into()]) {
                Ok(value) => TagState::Good(value),
                Err(why) => TagState::Bad(format!("{range}: {why}")),
            };
            (place, state)
        }));
    }

    fn spoil(&self, places: &[usize], failure: &Failure) {
        self.link.tags.set(places.iter().map(|&place| {
            let Tag { range, doubt, .. } = &self.tags[place];
            let why = match doubt.as_ref().filter(|_| is_about_address(failure)) {
                Some(doubt) => format!("{range}: {failure}; {doubt}"),
                None => format!("{range}: {failure}"),
            };
            (place, TagState::Bad(why))
        }));
    }

    fn plan(&mut self, unit: usize) {
        let unit = &mut self.units[unit];
        unit.blocks = plan::blocks(self.tags, &unit.tags, self.limits);
    }

    /// Puts smaller blocks in a block's place, and gives them.
    fn split(&mut self, unit: usize, place: usize) -> Option<&mut [Block]> {
        let blocks = &mut self.units[unit].blocks;
        let parts = blocks[place].split(self.tags, self.limits)?;
        let end = place + parts.len();
        blocks.splice(place..=place, parts);
        Some(&mut blocks[place..end])
    }

    /// A unit that lives has ignored a block. Once may be chance.
    fn note_silence(&mut self, unit: usize, place: usize, failure: &Failure) {
        self.spoil(&self.units[unit].blocks[place].tags, failure);
        let block = &mut self.units[unit].blocks[place];
        block.silences += 1;
        let (silences, now) = (block.silences, Instant::now());
        if silences < 2 {
            return;
        }
        let rest = self.settings.timeout.0 * 2u32.pow(silences.min(16));
        block.retry_at = Some(now + rest.min(LONGEST_REST));
        for part in self.split(unit, place).unwrap_or_default() {
            (part.silences, part.retry_at) = (silences, Some(now));
        }
    }

    fn lose_unit(&mut self, unit: usize, failure: &Failure) {
        let Unit { id, answered, tried_at, .. } = &mut self.units[unit];
        if tried_at.replace(Instant::now()).is_none() {
            warn!(unit = *id, "is left out of the polls until it answers: {failure}");
        }
        *answered = None;
        self.writes.allow(*id, false);
        self.last_failure = format!("unit {id} at {}: {failure}", self.client.name());
        self.spoil(&self.units[unit].tags, failure);
    }

    /// No unit is to blame, so all are polled as soon as there is a connection.
    fn lose_all(&mut self, why: String) {
        let failure = Failure::Unreachable(why);
        for unit in 0..self.units.len() {
            (self.units[unit].answered, self.units[unit].tried_at) = (None, None);
            self.writes.allow(self.units[unit].id, false);
            self.plan(unit);
            self.spoil(&self.units[unit].tags, &failure);
        }
        self.last_failure = failure.to_string();
    }

    /// The one that has waited longest, of those that were due before this time.
    fn next_suspect(&self, before: Instant) -> Option<Suspect> {
        let mut suspects = Vec::new();
        for (at, unit) in self.units.iter().enumerate() {
            suspects.extend(unit.tried_at.map(|time| (time, Suspect::Unit(at))));
            for (place, block) in unit.blocks.iter().enumerate().filter(|_| unit.tried_at.is_none())
            {
                suspects.extend(block.retry_at.map(|time| (time, Suspect::Block(at, place))));
            }
        }
        let due = suspects.into_iter().filter(|(time, _)| *time < before);
        due.min_by_key(|(time, _)| *time).map(|(_, suspect)| suspect)
    }

    /// Tries what has left the polls: while there is time before the next, and now and then anyway.
    async fn try_suspects(&mut self, next_due: Instant) -> Result<(), Unreachable> {
        let (began, timeout) = (Instant::now(), self.settings.timeout.0);
        let mut has_tried = false;
        while let Some(suspect) = self.next_suspect(began) {
            let now = Instant::now();
            let is_costly = self.is_up() && now + timeout > next_due;
            if is_costly && now < self.next_costly_try {
                break;
            }
            let has_answered = match suspect {
                Suspect::Unit(unit) => self.try_unit(unit).await?,
                Suspect::Block(unit, place) => self.try_block(unit, place).await?,
            };
            has_tried = true;
            if has_answered {
                self.publish().await;
            } else if is_costly {
                self.next_costly_try = Instant::now() + now.elapsed() * POLLS_SHARE;
            }
            self.between_requests().await;
        }
        if has_tried && !self.is_up() {
            self.client.hang_up();
        }
        Ok(())
    }

    async fn try_unit(&mut self, unit: usize) -> Result<bool, Unreachable> {
        let Unit { tags, tries, .. } = &mut self.units[unit];
        *tries += 1;
        let range = self.tags[tags[*tries % tags.len()]].range;
        match self.ask(unit, range).await? {
            Err(failure) if is_silence(&failure) => {
                self.lose_unit(unit, &failure);
                Ok(false)
            }
            _ => {
                info!(unit = range.unit, "answers again");
                self.units[unit].tried_at = None;
                self.plan(unit);
                self.poll_unit(unit).await.map(|()| true)
            }
        }
    }

    async fn try_block(&mut self, unit: usize, place: usize) -> Result<bool, Unreachable> {
        let range = self.units[unit].blocks[place].range;
        match self.ask(unit, range).await? {
            Ok(registers) => self.take(unit, place, &registers),
            Err(failure) if is_silence(&failure) => {
                self.note_silence(unit, place, &failure);
                return Ok(false);
            }
            Err(_) => self.units[unit].blocks[place].retry_at = None,
        }
        Ok(true)
    }
}

fn is_silence(failure: &Failure) -> bool {
    matches!(failure, Failure::Silent(_) | Failure::Broken(_) | Failure::Unsettled)
}

/// Devices refuse an address, or too many at once, with any of these.
fn is_about_address(failure: &Failure) -> bool {
    use ExceptionCode::{IllegalDataAddress, IllegalDataValue, ServerDeviceFailure};
    matches!(failure, Failure::Refused(IllegalDataAddress | IllegalDataValue | ServerDeviceFailure))
}
