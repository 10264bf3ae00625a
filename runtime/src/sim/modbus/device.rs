//! Units with their registers, and what they answer.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

const ILLEGAL_FUNCTION: u8 = 1;
const ILLEGAL_ADDRESS: u8 = 2;
const ILLEGAL_VALUE: u8 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, clap::ValueEnum)]
pub(crate) enum Table {
    Coil,
    Discrete,
    Input,
    Holding,
}

/// Any number of units behind one connection. Its clones share their registers.
///
/// It has only the addresses that were set, and refuses a request that touches another. A unit
/// that has none does not answer.
#[derive(Clone, Default)]
pub(crate) struct Device(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    units: BTreeMap<u8, Unit>,
    is_unplugged: bool,
    /// Hears of each write that a client has made.
    listener: Option<Listener>,
}

type Listener = Box<dyn Fn(u8, Table, u16, &[u16]) + Send>;

/// A coil or a discrete input is a register of 0 or 1.
#[derive(Default)]
struct Unit(BTreeMap<(Table, u16), u16>);

impl Unit {
    fn get(&self, table: Table, start: u16, count: u16) -> Option<Vec<u16>> {
        let last = start.checked_add(count.checked_sub(1)?)?;
        let found = Vec::from_iter(self.0.range((table, start)..=(table, last)).map(|it| *it.1));
        (found.len() == usize::from(count)).then_some(found)
    }

    fn set(&mut self, table: Table, start: u16, values: &[u16]) {
        self.0.extend((start..=u16::MAX).zip(values).map(|(at, value)| ((table, at), *value)));
    }
}

impl Device {
    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Sets registers from this address on, and adds those that it did not have.
    pub(crate) fn set(&self, unit: u8, table: Table, start: u16, values: &[u16]) {
        self.state().units.entry(unit).or_default().set(table, start, values);
    }

    pub(crate) fn get(&self, unit: u8, table: Table, address: u16) -> Option<u16> {
        self.state().units.get(&unit)?.0.get(&(table, address)).copied()
    }

    /// Without its cable it hears nothing and says nothing, and its connections stay open.
    pub(crate) fn set_plugged(&self, is_plugged: bool) {
        self.state().is_unplugged = !is_plugged;
    }

    /// `listener` must not use the device.
    pub(super) fn on_write(&self, listener: impl Fn(u8, Table, u16, &[u16]) + Send + 'static) {
        self.state().listener = Some(Box::new(listener));
    }

    /// The reply to a request, both from their function on.
    pub(super) fn answer(&self, id: u8, request: &[u8]) -> Option<Vec<u8>> {
        let State { units, is_unplugged, listener } = &mut *self.state();
        let unit = units.get_mut(&id).filter(|_| !*is_unplugged)?;
        let (&function, data) = request.split_first()?;
        let reply = match function {
            1 => read(unit, Table::Coil, data),
            2 => read(unit, Table::Discrete, data),
            3 => read(unit, Table::Holding, data),
            4 => read(unit, Table::Input, data),
            _ => written(function, data).and_then(|(table, start, values)| {
                unit.get(table, start, values.len() as u16).ok_or(ILLEGAL_ADDRESS)?;
                unit.set(table, start, &values);
                listener.iter().for_each(|listener| listener(id, table, start, &values));
                Ok(data[..4].to_vec())
            }),
        };
        Some(match reply {
            Ok(data) => [&[function], &data[..]].concat(),
            Err(exception) => vec![function | 0x80, exception],
        })
    }
}

fn words(bytes: &[u8]) -> Vec<u16> {
    bytes.as_chunks::<2>().0.iter().map(|pair| u16::from_be_bytes(*pair)).collect()
}

fn read(unit: &Unit, table: Table, data: &[u8]) -> Result<Vec<u8>, u8> {
    let has_bits = matches!(table, Table::Coil | Table::Discrete);
    let [start, count] = words(data)[..] else { return Err(ILLEGAL_VALUE) };
    if count == 0 || count > if has_bits { 2_000 } else { 125 } {
        return Err(ILLEGAL_VALUE);
    }
    let values = unit.get(table, start, count).ok_or(ILLEGAL_ADDRESS)?;
    let pack =
        |bits: &[u16]| bits.iter().rev().fold(0, |byte, bit| byte << 1 | u8::from(*bit != 0));
    let mut bytes: Vec<u8> = match has_bits {
        true => values.chunks(8).map(pack).collect(),
        false => values.into_iter().flat_map(u16::to_be_bytes).collect(),
    };
    bytes.insert(0, bytes.len() as u8);
    Ok(bytes)
}

/// Where a request writes, and what.
fn written(function: u8, data: &[u8]) -> Result<(Table, u16, Vec<u16>), u8> {
    if !matches!(function, 5 | 6 | 15 | 16) {
        return Err(ILLEGAL_FUNCTION);
    }
    let [start, second, ..] = words(data)[..] else { return Err(ILLEGAL_VALUE) };
    let (count, bytes) = (usize::from(second), data.get(5..).unwrap_or_default());
    let (table, values) = match function {
        5 if matches!(second, 0 | 0xff00) => (Table::Coil, vec![u16::from(second != 0)]),
        6 => (Table::Holding, vec![second]),
        15 if count > 0 && bytes.len() == count.div_ceil(8) => {
            (Table::Coil, (0..count).map(|at| u16::from(bytes[at / 8] >> (at % 8) & 1)).collect())
        }
        16 if count > 0 && bytes.len() == count * 2 => (Table::Holding, words(bytes)),
        _ => return Err(ILLEGAL_VALUE),
    };
    Ok((table, start, values))
}
