//! A disk in memory that keeps only what it has promised.
//!
//! A write goes to the cache, where reads find it, and is safe only after a sync. A power cut keeps
//! any of the other writes' sectors, in no order. A sync that fails may lose writes for good while
//! the cache still shows them, as Linux does.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::Duration;

use fastrand::Rng;

use crate::area::by_hand::FalseClock;

const SECTOR: usize = 512;

/// What goes wrong, until the weather changes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Weather {
    #[default]
    Fine,
    /// No file can grow.
    Full,
    /// No write succeeds, as on a full disk that copies on write.
    Unwritable,
    /// One write in ten fails.
    BadWrites,
    /// Every other sync fails.
    BadSyncs,
    /// One read in ten fails.
    BadReads,
    /// A sync takes seconds.
    Stalling,
}

#[derive(Debug, thiserror::Error)]
pub(super) enum Fault {
    #[error("the disk is full")]
    Full,
    #[error("the disk has failed")]
    Io,
}

enum Change {
    Write { at: usize, bytes: Vec<u8> },
    Truncate(usize),
}

#[derive(Default)]
struct File {
    cached: Vec<u8>,
    durable: Vec<u8>,
    unsynced: Vec<Change>,
}

fn write_into(contents: &mut Vec<u8>, at: usize, bytes: &[u8]) {
    if contents.len() < at {
        contents.extend_from_slice(&vec![0; at - contents.len()]);
    }
    let (inside, beyond) = bytes.split_at(bytes.len().min(contents.len() - at));
    contents[at..at + inside.len()].copy_from_slice(inside);
    contents.extend_from_slice(beyond);
}

impl File {
    fn flush(&mut self) {
        for change in self.unsynced.drain(..) {
            match change {
                Change::Write { at, bytes } => write_into(&mut self.durable, at, &bytes),
                Change::Truncate(length) => self.durable.resize(length, 0),
            }
        }
    }

    /// Keeps none of the unsynced sectors, all, or some.
    fn flush_in_part(&mut self, random: &mut Rng) {
        let share = random.choice([0.0, 0.5, 0.95, 1.0]).unwrap();
        for change in self.unsynced.drain(..) {
            match change {
                Change::Truncate(length) if random.f64() < share => self.durable.resize(length, 0),
                Change::Truncate(_) => {}
                Change::Write { mut at, bytes } => {
                    let (first, rest) = bytes.split_at(bytes.len().min(SECTOR - at % SECTOR));
                    for sector in [first].into_iter().chain(rest.chunks(SECTOR)) {
                        if random.f64() < share {
                            write_into(&mut self.durable, at, sector);
                        }
                        at += sector.len();
                    }
                }
            }
        }
    }
}

struct State {
    files: BTreeMap<String, File>,
    random: Rng,
    weather: Weather,
    /// How many more writes and syncs the process lives to make, if it is to crash.
    steps_left: Option<u32>,
    has_crashed: bool,
    skips_syncs: bool,
}

impl State {
    fn one_in(&mut self, weather: Weather, odds: u32) -> bool {
        self.weather == weather && self.random.u32(..odds) == 0
    }

    /// Counts a step that changes the disk. Nothing that a crashed process does has an effect.
    fn step(&mut self) -> Result<(), Fault> {
        self.has_crashed |= self.steps_left == Some(0);
        self.steps_left = self.steps_left.map(|left| left.saturating_sub(1));
        if self.has_crashed { Err(Fault::Io) } else { Ok(()) }
    }

    fn file(&mut self, name: &str) -> &mut File {
        self.files.get_mut(name).expect("the file is open")
    }
}

#[derive(Clone)]
pub(crate) struct Disk {
    state: Rc<RefCell<State>>,
    clock: Rc<FalseClock>,
}

impl Disk {
    /// Its work takes time on this clock.
    pub(crate) fn new(seed: u64, clock: Rc<FalseClock>) -> Self {
        let state = State {
            files: BTreeMap::new(),
            random: Rng::with_seed(seed),
            weather: Weather::Fine,
            steps_left: None,
            has_crashed: false,
            skips_syncs: false,
        };
        Self { state: Rc::new(state.into()), clock }
    }

    pub(crate) fn set_weather(&self, weather: Weather) {
        self.state.borrow_mut().weather = weather;
    }

    /// Lets the process make this many more writes and syncs, or any number.
    pub(crate) fn crash_after(&self, steps: Option<u32>) {
        self.state.borrow_mut().steps_left = steps;
    }

    pub(crate) fn crash(&self) {
        self.state.borrow_mut().has_crashed = true;
    }

    pub(crate) fn has_crashed(&self) -> bool {
        self.state.borrow().has_crashed
    }

    /// From now on one sync in four only pretends.
    pub(crate) fn skip_syncs(&self) {
        self.state.borrow_mut().skips_syncs = true;
    }

    /// Readies it for the next process. Where only the process was killed, the cache is still there.
    pub(crate) fn restart(&self, lost_power: bool) {
        let state = &mut *self.state.borrow_mut();
        for file in state.files.values_mut().filter(|_| lost_power) {
            file.flush_in_part(&mut state.random);
            file.cached = file.durable.to_vec();
        }
        state.weather = Weather::Fine;
        state.steps_left = None;
        state.has_crashed = false;
    }

    pub(super) fn create(&self, name: &str) {
        self.state.borrow_mut().files.entry(name.to_owned()).or_default();
    }

    pub(super) fn delete(&self, name: &str) -> Result<(), Fault> {
        let mut state = self.state.borrow_mut();
        state.step().map(|()| drop(state.files.remove(name)))
    }

    pub(super) fn size(&self, name: &str) -> Option<usize> {
        self.state.borrow().files.get(name).map(|file| file.cached.len())
    }

    /// Returns how many bytes there were to read.
    pub(super) fn read(&self, name: &str, at: usize, into: &mut [u8]) -> Result<usize, Fault> {
        let mut state = self.state.borrow_mut();
        if state.one_in(Weather::BadReads, 10) {
            return Err(Fault::Io);
        }
        let rest = state.file(name).cached.get(at..).unwrap_or_default();
        let length = rest.len().min(into.len());
        into[..length].copy_from_slice(&rest[..length]);
        Ok(length)
    }

    /// A write that fails may have written a part.
    pub(super) fn write(&self, name: &str, at: usize, bytes: &[u8]) -> Result<(), Fault> {
        let mut state = self.state.borrow_mut();
        state.step()?;
        self.clock.pass(Duration::from_micros(5));
        let room = state.file(name).cached.len().saturating_sub(at);
        let weather = state.weather;
        let (length, result) = match weather {
            Weather::Unwritable => (0, Err(Fault::Full)),
            Weather::Full if room < bytes.len() => (room, Err(Fault::Full)),
            _ if state.one_in(Weather::BadWrites, 10) => (bytes.len() / 2, Err(Fault::Io)),
            _ => (bytes.len(), Ok(())),
        };
        if length > 0 {
            let file = state.file(name);
            write_into(&mut file.cached, at, &bytes[..length]);
            file.unsynced.push(Change::Write { at, bytes: bytes[..length].to_vec() });
        }
        result
    }

    pub(super) fn truncate(&self, name: &str, length: usize) -> Result<(), Fault> {
        let mut state = self.state.borrow_mut();
        state.step()?;
        let file = state.file(name);
        file.cached.resize(length, 0);
        file.unsynced.push(Change::Truncate(length));
        Ok(())
    }

    pub(super) fn sync(&self, name: &str) -> Result<(), Fault> {
        let state = &mut *self.state.borrow_mut();
        state.step()?;
        let longest = if state.weather == Weather::Stalling { 5_000_000 } else { 2_000 };
        self.clock.pass(Duration::from_micros(state.random.u64(100..longest)));
        if state.one_in(Weather::BadSyncs, 2) {
            state.files.get_mut(name).expect("it is open").flush_in_part(&mut state.random);
            return Err(Fault::Io);
        }
        if !(state.skips_syncs && state.random.u8(..4) == 0) {
            state.file(name).flush();
        }
        // The process may also end between the sync and what it does next.
        state.step()
    }
}
