//! Clocks that show the event's time, and waiting that takes none.
//!
//! A sleep returns at once and moves the monotonic clock on by its length, since runtimes sleep
//! again until that clock has passed their deadline. The next event sets the clock anew.

use wasmtime::component::{ComponentType, LinkerInstance, Lower, Resource};
use wasmtime::{Result, format_err};

use super::{Context, Handle};
use crate::sandbox::host::Host;

const NANOS_PER_MILLI: u64 = 1_000_000;

#[derive(ComponentType, Lower)]
#[component(record)]
struct Datetime {
    seconds: u64,
    nanoseconds: u32,
}

impl Datetime {
    fn from_millis(millis: u64) -> Self {
        Self { seconds: millis / 1000, nanoseconds: (millis % 1000 * NANOS_PER_MILLI) as u32 }
    }
}

impl Host {
    fn wall_millis(&mut self) -> Result<u64> {
        self.charge(0)?;
        Ok(self.wasi.origin.time.try_into().unwrap_or(0))
    }

    /// It is never zero, which Go's runtime takes for a broken clock.
    fn monotonic(&mut self) -> Result<u64> {
        let began = self.wall_millis()?.max(1).saturating_mul(NANOS_PER_MILLI);
        Ok(began.saturating_add(self.wasi.slept))
    }

    /// The nanoseconds until a pollable is ready.
    fn time_left(&mut self, pollable: &Resource<Handle>) -> Result<u64> {
        let now = self.monotonic()?;
        Ok(match self.wasi.handles.get(pollable)? {
            Handle::Timer(due) => due.saturating_sub(now),
            _ => 0,
        })
    }

    /// Lets time pass until the first is ready, and gives the places of all that then are.
    fn poll(&mut self, pollables: &[Resource<Handle>]) -> Result<Vec<u32>> {
        let left = pollables.iter().map(|pollable| self.time_left(pollable));
        let left = left.collect::<Result<Vec<u64>>>()?;
        let least = *left.iter().min().ok_or_else(|| format_err!("it waited for nothing"))?;
        self.wasi.slept = self.wasi.slept.saturating_add(least);
        Ok((0..).zip(left).filter(|(_, left)| *left == least).map(|(place, _)| place).collect())
    }
}

pub(super) fn define(
    linker: &mut LinkerInstance<Host>,
    interface: &str,
    name: &str,
) -> Option<Result<()>> {
    Some(match (interface, name) {
        ("clocks/wall-clock", "now") => linker.func_wrap(name, |mut store: Context, ()| {
            Ok((Datetime::from_millis(store.data_mut().wall_millis()?),))
        }),
        ("clocks/wall-clock", "resolution") => linker.func_wrap(name, |mut store: Context, ()| {
            store.data_mut().charge(0)?;
            Ok((Datetime::from_millis(1),))
        }),
        ("clocks/monotonic-clock", "now") => {
            linker.func_wrap(name, |mut store: Context, ()| Ok((store.data_mut().monotonic()?,)))
        }
        ("clocks/monotonic-clock", "resolution") => {
            linker.func_wrap(name, |mut store: Context, ()| {
                store.data_mut().charge(0)?;
                Ok((NANOS_PER_MILLI,))
            })
        }
        ("clocks/monotonic-clock", "subscribe-instant") => linker
            .func_wrap(name, |mut store: Context, (due,): (u64,)| {
                Ok((store.data_mut().open(Handle::Timer(due))?,))
            }),
        ("clocks/monotonic-clock", "subscribe-duration") => {
            linker.func_wrap(name, |mut store: Context, (span,): (u64,)| {
                let due = store.data_mut().monotonic()?.saturating_add(span);
                Ok((store.data_mut().open(Handle::Timer(due))?,))
            })
        }
        ("io/poll", "[method]pollable.ready") => {
            linker.func_wrap(name, |mut store: Context, (pollable,): (Resource<Handle>,)| {
                Ok((store.data_mut().time_left(&pollable)? == 0,))
            })
        }
        ("io/poll", "[method]pollable.block") => {
            linker.func_wrap(name, |mut store: Context, (pollable,): (Resource<Handle>,)| {
                store.data_mut().poll(&[pollable]).map(drop)
            })
        }
        ("io/poll", "poll") => {
            linker.func_wrap(name, |mut store: Context, (pollables,): (Vec<Resource<Handle>>,)| {
                Ok((store.data_mut().poll(&pollables)?,))
            })
        }
        _ => return None,
    })
}
