//! The area's thread: takes jobs, does what has fallen due, and commits.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use anyhow::Result;
use tracing::{error, info};

use super::deferred::Deferred;
use super::outbox::Dispatch;
use super::pace::Pace;
use super::rehearsal::Stage;
use super::trial::Trial;
use super::upkeep::Upkeep;
use super::{Answer, Chain, Job, Shared};
use crate::model::Visit;
use crate::model::{self, Millis};
use crate::sandbox::View;
use crate::site::AreaSettings;
use crate::store::Store;

/// How long the journal entries of events that changed nothing may stay uncommitted.
const LAZY: Duration = Duration::from_millis(100);

/// The longest sleep, which bounds how late a timer is after the clock has been set forward. It is
/// also the pause before the area's own work is tried again on a failing store.
const TICK: Duration = Duration::from_millis(500);

/// Waking a link costs about as much as a small event, so a busy area answers this many together.
const BUNDLE: usize = 8;

pub(super) struct Worker {
    pub shared: Arc<Shared>,
    pub store: Arc<Store>,
    pub view: Arc<dyn View>,
    pub chain: Chain,
    pub settings: AreaSettings,
    pub deferred: Deferred,
    pub dispatch: Dispatch,
    pub trials: Vec<Trial>,
    pub upkeep: Upkeep,
    /// The last journal entry, committed or not.
    pub seq: u64,
    /// No timer is due before this. It may be too early, never too late.
    pub timers_from: Option<Millis>,
    /// While parked events are being run again, the last that was tried.
    pub retried_up_to: Option<u64>,
    pub parked: u64,
    /// Whether the area does work of its own. It does not when a command opens it for one change.
    pub serving: bool,
    pub stopping: bool,
    /// Present in a rehearsal.
    pub stage: Option<Stage>,
    pace: Pace,
    /// Whether more of its own work may be due than it had time for.
    is_behind: bool,
    /// When the open transaction began.
    began: Option<Instant>,
    /// Whether the open transaction holds more than journal entries.
    changed: bool,
    /// Answers that wait for the commit.
    held: Vec<Box<dyn FnOnce() + Send>>,
    /// Answers that wait only for the jobs that are queued already.
    ready: Vec<Box<dyn FnOnce() + Send>>,
    /// Set when the store has failed: what is kept of it in memory must be read again, then.
    recover_at: Option<Instant>,
}

struct Live {
    store: Arc<Store>,
    tokens: super::deferred::Tokens,
}

impl View for Live {
    fn get(&self, table: &str, key: &str) -> Result<Option<String>> {
        self.store.get(table, key)
    }

    fn scan(&self, table: &str, from: &str, visit: &mut Visit) -> Result<()> {
        self.store.scan(table, from, visit)
    }

    fn waiting(&self, token: &str) -> Option<&'static str> {
        self.tokens.kind(token)
    }
}

impl Worker {
    pub(super) fn new(shared: Arc<Shared>, store: Store) -> Result<Self> {
        let store = Arc::new(store);
        let deferred = Deferred::default();
        let mut worker = Self {
            shared,
            view: Arc::new(Live { store: store.clone(), tokens: deferred.tokens.clone() }),
            store,
            chain: Chain::default(),
            settings: AreaSettings::default(),
            deferred,
            dispatch: Dispatch::default(),
            trials: Vec::new(),
            upkeep: Upkeep::default(),
            seq: 0,
            timers_from: None,
            retried_up_to: None,
            parked: 0,
            serving: false,
            stopping: false,
            stage: None,
            pace: Pace::default(),
            is_behind: false,
            began: None,
            changed: false,
            held: Vec::new(),
            ready: Vec::new(),
            recover_at: None,
        };
        worker.read_counters()?;
        Ok(worker)
    }

    pub(super) fn now(&self) -> Millis {
        self.stage.as_ref().map_or_else(model::now, |stage| stage.time)
    }

    /// As [`Worker::now`], on a clock that nobody sets.
    pub(super) fn instant(&self) -> Instant {
        self.stage.as_ref().map_or_else(Instant::now, |stage| stage.instant)
    }

    fn read_counters(&mut self) -> Result<()> {
        self.seq = self.store.last_seq()?;
        self.parked = self.store.parked_count()?;
        self.timers_from = Some(0);
        self.retried_up_to = Some(0);
        self.dispatch.reset(&self.store)
    }

    pub(super) fn run(mut self, inbox: &Receiver<Job>) {
        while !self.stopping {
            let idle_time = self.idle_time();
            let first = match self.pace.next(inbox, idle_time) {
                Ok(job) => Some(job),
                Err(RecvTimeoutError::Timeout) => None,
                Err(RecvTimeoutError::Disconnected) => {
                    self.stopping = true;
                    None
                }
            };
            if self.serving {
                self.attempt(Self::watch_clock);
            }
            let began = Instant::now();
            let until = began + self.pace.batch();
            for job in first.into_iter().chain(inbox.try_iter()) {
                self.attempt(job);
                if self.stopping || Instant::now() >= until {
                    break;
                }
            }
            self.send_ready();
            if self.serving && self.recover_at.is_none_or(|at| at <= Instant::now()) {
                self.recover_at = None;
                self.attempt(Self::do_what_is_due);
            }
            if self.stopping {
                self.attempt(|worker| worker.begin().and_then(|()| worker.store.drain_all()));
            }
            if self.changed || self.stopping || self.began.is_some_and(|at| at.elapsed() >= LAZY) {
                self.attempt(Self::commit);
            }
            self.send_ready();
            self.attempt(Self::hand_out_effects);
            self.show_gauges(began);
        }
        // The last connection to close would do this, but a reader may outlast the area.
        let _ = self.store.checkpoint();
    }

    fn show_gauges(&self, now: Instant) {
        let mut stats = self.shared.meters.stats();
        if stats.turned.is_none_or(|turned| now - turned >= LAZY) {
            (stats.turned, stats.parked, stats.outbox) =
                (Some(now), self.parked, self.dispatch.depths.clone());
        }
    }

    fn idle_time(&self) -> Duration {
        let now = Instant::now();
        let until = |at: Instant| at.saturating_duration_since(now);
        let lazy = self.began.map(|at| until(at + LAZY));
        let own = match self.recover_at {
            Some(at) => Some(until(at)),
            None if !self.serving => None,
            None if self.is_behind || self.retried_up_to.is_some() => Some(Duration::ZERO),
            None => {
                let next = [self.timers_from, self.dispatch.ends_from].into_iter().flatten().min();
                let wait = next.map(|at| at.saturating_sub(model::now()).max(0).unsigned_abs());
                let deadline = self.deferred.first_deadline().map(until);
                wait.map(Duration::from_millis).into_iter().chain(deadline).min()
            }
        };
        lazy.into_iter().chain(own).fold(TICK, Duration::min)
    }

    /// Takes each kind of the area's own work in turn, so that none starves another or the links.
    fn do_what_is_due(&mut self) -> Result<()> {
        let failure = self.shared.failure().clone();
        if let Some(failure) = failure {
            // This is also the write that shows whether the store works again.
            self.raise_sticky_alarm(
                "store",
                format!("events were refused for a time, because {failure}"),
            )?;
            return self.commit();
        }
        let until = Instant::now() + self.pace.batch();
        self.is_behind = self.do_one_of_each()?;
        while self.is_behind && Instant::now() < until {
            self.is_behind = self.do_one_of_each()?;
        }
        Ok(())
    }

    /// Returns whether anything was due.
    pub(super) fn do_one_of_each(&mut self) -> Result<bool> {
        let did = [
            self.retry_parked()?,
            self.fire_timer()?,
            self.end_effect()?,
            self.advance_deferred()?,
            self.stage.is_none() && self.trim_journal()?,
        ];
        Ok(did.contains(&true))
    }

    /// Runs work on the store. If it fails, everything since the last commit is undone, and those
    /// who wait for it are told that nothing was kept.
    fn attempt(&mut self, work: impl FnOnce(&mut Self) -> Result<()>) {
        let Err(error) = work(self) else { return };
        let failure = format!("its database {} cannot be used: {error:#}", self.store.path());
        if self.shared.failure().replace(failure.clone()).is_none() {
            error!("area {}: {failure}", self.shared.name);
        }
        self.store.rollback();
        self.began = None;
        self.changed = false;
        self.held.clear();
        self.deferred.clear();
        self.recover_at = Some(Instant::now() + TICK);
        // If this fails too, the next write does, and comes back here.
        let _ = self.read_counters();
    }

    /// Opens the transaction for a journal entry that nobody need wait for.
    pub(super) fn begin(&mut self) -> Result<()> {
        if self.began.is_none() {
            // A store that has failed must prove itself before anything is acknowledged again.
            self.changed |= self.shared.failure().is_some();
            self.store.begin()?;
            self.began = Some(Instant::now());
        }
        Ok(())
    }

    /// Opens the transaction for a change. From here to the commit, answers are held back.
    pub(super) fn begin_change(&mut self) -> Result<()> {
        self.changed = true;
        self.begin()
    }

    pub(super) fn answer<T: Send + 'static>(&mut self, answer: Answer<T>, value: T) {
        // An asker that has gone away has not been acknowledged, so nothing is owed to it.
        let answers = if self.changed { &mut self.held } else { &mut self.ready };
        answers.push(Box::new(move || drop(answer.send(Ok(value)))));
        if self.ready.len() >= BUNDLE {
            self.send_ready();
        }
    }

    fn send_ready(&mut self) {
        self.ready.drain(..).for_each(|send| send());
    }

    pub(super) fn commit(&mut self) -> Result<()> {
        self.send_ready();
        let began = Instant::now();
        let wrote = self.store.commit()?;
        if wrote && self.changed {
            self.pace.committed(began.elapsed());
        }
        self.began = None;
        self.changed = false;
        self.held.drain(..).for_each(|send| send());
        if wrote && self.shared.failure().take().is_some() {
            info!("area {}: its database works again", self.shared.name);
        }
        Ok(())
    }
}
