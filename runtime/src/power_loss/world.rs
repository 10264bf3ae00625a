//! Everything around the area: its clock and disk, its link, and the crashes.

use std::collections::{BTreeMap, VecDeque};
use std::fmt::Write;
use std::rc::Rc;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use fastrand::Rng;

use super::audit::Audit;
use super::ledger::{Ledger, Totals};
use super::traffic::{Claim, Traffic};
use crate::area::Ticket;
use crate::area::by_hand::{
    Answer, Clock, Driver, FalseClock, Job, Options, Output, Peers, Request, StateMachine,
    Surroundings, advance,
};
use crate::store::{Queued, Store, TAIL};
use crate::testing::{Disk, WIRE, Weather};
use crate::wit::effects::{Outcome, Status};
use crate::wit::site::Start;

const BAD_WEATHER: [Weather; 6] = [
    Weather::Full,
    Weather::Unwritable,
    Weather::BadWrites,
    Weather::BadSyncs,
    Weather::BadReads,
    Weather::Stalling,
];

/// A mistake that the simulation must find.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Sabotage {
    None,
    AnswerBeforeSync,
    SkipSync,
    DropMark,
}

/// Who waits for a job's answer.
enum Asker {
    Machine(Claim),
    /// The link, for effects.
    Taker,
    /// The link, for leave to send this effect.
    Sender(Box<Queued>),
}

/// The work that the area has handed to other threads. The world does it when it pleases.
#[derive(Clone, Default)]
struct Elsewhere(Arc<Mutex<Vec<Work>>>);

type Work = Box<dyn FnOnce() + Send>;

impl Surroundings for Elsewhere {
    fn start(&self, work: Work) {
        self.0.lock().unwrap().push(work);
    }
}

pub(super) struct World {
    random: Rng,
    clock: Rc<FalseClock>,
    disk: Disk,
    elsewhere: Elsewhere,
    sabotage: Sabotage,
    traffic: Traffic,
    ledger: Ledger,
    audit: Audit,
    totals: Totals,
    trace: Option<String>,

    queue: VecDeque<Request>,
    askers: BTreeMap<Ticket, Asker>,
    last_ticket: u64,
    /// What the area has said, and the world has yet to act on.
    heard: Vec<Output>,
    /// Whether the link loses its connection now and then.
    is_rough: bool,
}

impl Driver for World {
    fn next_job(&mut self) -> Option<Request> {
        let request = self.queue.pop_front().filter(|_| !self.disk.has_crashed())?;
        self.clock.pass(Duration::from_micros(self.random.u64(20..300)));
        self.note(format_args!("{request:?}"));
        Some(request)
    }

    fn emit(&mut self, output: Output) {
        if !self.disk.has_crashed() {
            self.note(format_args!("  {output:?}"));
            self.heard.push(output);
        }
    }

    fn commit(&mut self, store: &Store) -> Result<bool> {
        match self.sabotage {
            Sabotage::AnswerBeforeSync => Ok(true),
            Sabotage::DropMark => store.set_mark("recent", None).and_then(|()| store.commit()),
            Sabotage::None | Sabotage::SkipSync => store.commit(),
        }
    }
}

impl World {
    pub(super) fn new(seed: u64, sabotage: Sabotage) -> Self {
        let mut random = Rng::with_seed(seed);
        let clock = Rc::new(FalseClock::new(1_800_000_000_000));
        Self {
            disk: Disk::new(random.u64(..), clock.clone()),
            traffic: Traffic::new(random.fork()),
            random,
            clock,
            elsewhere: Elsewhere::default(),
            sabotage,
            ledger: Ledger::default(),
            audit: Audit::default(),
            totals: Totals::new(),
            trace: None,
            queue: VecDeque::new(),
            askers: BTreeMap::new(),
            last_ticket: 0,
            heard: Vec::new(),
            is_rough: true,
        }
    }

    pub(super) fn with_trace(self) -> Self {
        Self { trace: Some(String::new()), ..self }
    }

    /// Every job and answer, with its time.
    pub(super) fn trace(self) -> String {
        self.trace.unwrap_or_default()
    }

    pub(super) fn add_to(self, totals: &mut Totals) {
        let of_others = [
            ("events acknowledged", self.ledger.accepted.len() as u64),
            ("events parked", self.ledger.parked.len() as u64),
            ("effects sent", self.ledger.sent.len() as u64),
            ("timers fired", self.audit.timers_fired),
            ("outcomes", self.audit.outcomes),
            ("entries", self.audit.seq),
        ];
        for (name, count) in self.totals.into_iter().chain(of_others) {
            *totals.entry(name).or_default() += count;
        }
    }

    pub(super) fn run(&mut self, crashes: u64) -> Result<()> {
        let store = self.disk.open(1_000)?;
        store.set_mark("identity", Some(&format!("{:012x}", self.random.u32(..))))?;
        store.set_mark(&format!("{TAIL}audit"), Some("0"))?;
        drop(store);
        if self.sabotage == Sabotage::SkipSync {
            self.disk.skip_syncs();
        }
        for crash in 0..crashes {
            self.rough_life().with_context(|| format!("after {crash} crashes"))?;
            self.crash();
        }
        self.calm_life().context("in the last life")
    }

    fn note(&mut self, line: std::fmt::Arguments) {
        if let Some(trace) = &mut self.trace {
            let _ = writeln!(trace, "{:?} {line}", self.clock.now().steady);
        }
    }

    fn count(&mut self, name: &'static str, holds: bool) {
        *self.totals.entry(name).or_default() += u64::from(holds);
    }

    fn one_in(&mut self, odds: u32) -> bool {
        self.random.u32(..odds) == 0
    }

    fn ask(&mut self, job: Job, asker: Asker) {
        self.last_ticket += 1;
        let ticket = Ticket(self.last_ticket);
        self.askers.insert(ticket, asker);
        self.queue.push_back(Request { ticket, job });
    }

    fn bring(&mut self, (job, claim): (Job, Claim)) {
        self.ask(job, Asker::Machine(claim));
    }

    fn open_store(&mut self) -> Result<Arc<Store>> {
        let checkpoint_pages = self.random.choice([8, 40, 1_000]).unwrap();
        self.disk.open(checkpoint_pages).map(Arc::new)
    }

    /// Audits the store, and starts an area on it as a gateway does.
    fn boot(&mut self, mended: bool) -> Result<StateMachine> {
        let store = self.open_store()?;
        self.audit.after_crash(&store, &self.ledger)?;
        let options = Options { kept_entries: Some(5), forgets: false };
        let mut area = StateMachine::new("line", store, self.clock.now(), options)?;
        area.set_surroundings(self.elsewhere.clone());
        let swap = self.traffic.swap(Start::Boot, mended);
        self.bring(swap);
        self.turn(&mut area)?;
        let value = Some(self.audit.seq.to_string());
        self.bring((Job::SetMark { key: format!("{TAIL}audit"), value }, Claim::Nothing));
        self.take_effects();
        Ok(area)
    }

    fn rough_life(&mut self) -> Result<()> {
        // Some crashes come while the store recovers from the last one.
        if self.one_in(10) {
            self.disk.crash_after(Some(self.random.u32(..20)));
            let store = self.open_store();
            self.count("crashes in a recovery", self.disk.has_crashed());
            self.disk.crash();
            drop(store);
            return Ok(());
        }
        let mended = self.random.bool();
        let mut area = self.boot(mended)?;
        self.disk.crash_after(Some(self.random.u32(..400)));
        for _ in 0..self.random.u32(1..40) {
            if !self.disk.has_crashed() {
                self.stir(&mut area);
                self.turn(&mut area)?;
            }
        }
        self.count("crashes at a write or sync", self.disk.has_crashed());
        self.disk.crash();
        Ok(())
    }

    /// Makes something happen.
    fn stir(&mut self, area: &mut StateMachine) {
        match self.random.u8(..100) {
            0..55 => {
                for _ in 0..self.random.u8(1..4) {
                    let next = self.traffic.next();
                    self.bring(next);
                }
            }
            55..70 => self.clock.pass(area.idle_time(self.clock.now())),
            70..80 => self.clock.pass(Duration::from_millis(self.random.u64(..5_000))),
            80..82 => self.clock.set_by(self.random.i64(-10_000..10_000)),
            82..90 => {
                let weather = self.random.choice(BAD_WEATHER).unwrap();
                self.note(format_args!("{weather:?}"));
                self.disk.set_weather(weather);
            }
            _ => self.disk.set_weather(Weather::Fine),
        }
    }

    fn crash(&mut self) {
        let lost_power = !self.one_in(4);
        self.note(format_args!("crash; lost power: {lost_power}"));
        self.count("power cuts", lost_power);
        self.count("kills", !lost_power);
        self.disk.restart(lost_power);
        self.ledger.note_crash();
        self.queue.clear();
        self.askers.clear();
        self.clock.pass(Duration::from_millis(self.random.u64(..2_000)));
    }

    fn calm_life(&mut self) -> Result<()> {
        self.is_rough = false;
        let mut area = self.boot(true)?;
        // Longer than any timer, also if the clock was set back in every life.
        let end = self.clock.now().steady + Duration::from_secs(3_600);
        while self.clock.now().steady < end {
            if self.queue.is_empty() {
                let left = end - self.clock.now().steady;
                self.clock.pass(area.next_due(self.clock.now()).unwrap_or(left));
            }
            self.turn(&mut area)?;
        }
        self.bring((Job::Stop, Claim::Nothing));
        while !area.has_stopped() {
            self.turn(&mut area)?;
        }
        let is_taker = |asker: &Asker| matches!(asker, Asker::Taker);
        ensure!(self.askers.values().all(is_taker), "a job was never answered");
        self.disk.crash();
        drop(area);
        self.disk.restart(true);
        let store = self.open_store()?;
        self.audit.after_crash(&store, &self.ledger)?;
        let first = store.entries_after(0, &Default::default(), 1)?.pop();
        self.count("journals trimmed", first.is_some_and(|first| first.seq > 1));
        self.audit.when_calm(&store, &self.ledger)
    }

    /// One step of the area, and what the world does about it.
    fn turn(&mut self, area: &mut StateMachine) -> Result<()> {
        let clock = self.clock.clone();
        if !self.is_rough || !self.one_in(3) {
            let work = std::mem::take(&mut *self.elsewhere.0.lock().unwrap());
            self.count("blocks compressed", !work.is_empty());
            work.into_iter().for_each(|work| work());
        }
        advance(area, &*clock, self);
        if self.sabotage == Sabotage::AnswerBeforeSync && area.store().commit().is_err() {
            self.disk.crash();
        }
        for output in std::mem::take(&mut self.heard) {
            let Output::Answer(ticket, answer) = output else { continue };
            let asker = self.askers.remove(&ticket).context("a job was answered twice")?;
            self.count("compactions", matches!(answer, Ok(Answer::Compacted(_))));
            self.count("jobs turned away", answer.is_err());
            match (asker, answer) {
                (Asker::Machine(claim), Ok(answer)) => self.ledger.note(claim, answer)?,
                (Asker::Machine(_), Err(_)) => {}
                (Asker::Taker, Ok(Answer::Effects(effects))) => {
                    effects.into_iter().try_for_each(|effect| self.begin(effect))?;
                    self.take_effects();
                }
                (Asker::Sender(effect), Ok(Answer::Whether(true))) => self.send(*effect)?,
                (Asker::Sender(effect), _) => self.release(*effect),
                (Asker::Taker, answer) => bail!("the link got {answer:?}"),
            }
        }
        Ok(())
    }

    fn take_effects(&mut self) {
        let job = Job::TakeEffects { link: WIRE.into(), peers: Peers::new(|_| true), limit: 4 };
        self.ask(job, Asker::Taker);
    }

    /// As a `Delivery` does.
    fn begin(&mut self, effect: Queued) -> Result<()> {
        let options = &effect.effect.options;
        if !options.once && options.key.is_none() {
            return self.send(effect);
        }
        let job = Job::BeginEffect { id: effect.id, once: options.once };
        self.ask(job, Asker::Sender(effect.into()));
        Ok(())
    }

    /// The connection may be lost before the peer has the effect, or after.
    fn send(&mut self, queued: Queued) -> Result<()> {
        let tag = queued.effect.options.tag.clone();
        let name = tag.as_deref().unwrap_or_default();
        let is_lost = self.is_rough && self.one_in(5);
        if !is_lost || self.random.bool() {
            self.ledger.send(name)?;
        }
        if is_lost {
            self.release(queued);
            return Ok(());
        }
        self.ledger.finish(name);
        let outcome = Outcome { link: WIRE.into(), peer: String::new(), tag, status: Status::Sent };
        let job = Job::FinishEffect { id: queued.id, rule: "probe".into(), outcome };
        self.bring((job, Claim::Nothing));
        Ok(())
    }

    fn release(&mut self, Queued { id, effect, .. }: Queued) {
        self.bring((
            Job::ReleaseEffect { id, link: effect.link, peer: effect.peer },
            Claim::Nothing,
        ));
    }
}
