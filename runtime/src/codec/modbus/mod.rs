//! Modbus: its four tables, values in registers, and telling which request a reply answers.
//!
//! tokio-modbus encodes the requests and decodes the replies.

mod reply;
#[cfg(test)]
mod tests;
mod value;

use std::fmt;

pub(crate) use reply::{Expected, MBAP, tcp_frame};
pub(crate) use value::{Format, Order, Type};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Table {
    Coil,
    Discrete,
    Input,
    Holding,
}

impl Table {
    pub(crate) fn has_bits(self) -> bool {
        matches!(self, Self::Coil | Self::Discrete)
    }

    /// As the site file writes it.
    pub(crate) fn key(self) -> &'static str {
        match self {
            Self::Coil => "coil",
            Self::Discrete => "discrete",
            Self::Input => "input",
            Self::Holding => "holding",
        }
    }

    /// Manuals often put a digit for the table before an address, and count from 1. If this number
    /// looks like one of those, says what to write in its place.
    pub(crate) fn doubt(self, number: u32) -> Option<String> {
        let scale = if number < 100_000 { 10_000 } else { 100_000 };
        let table = match (number / scale, self.has_bits()) {
            (4, false) => Self::Holding,
            (3, false) => Self::Input,
            (1, true) => Self::Discrete,
            _ => return None,
        };
        let address = u16::try_from((number % scale).checked_sub(1)?).ok()?;
        Some(format!(
            "addresses are as on the wire, from 0; for a manual's {number} write {} = {address}",
            table.key()
        ))
    }
}

/// Registers or bits that follow each other in one unit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Range {
    pub unit: u8,
    pub table: Table,
    pub start: u16,
    pub count: u16,
}

impl Range {
    /// The address after its last.
    pub(crate) fn end(self) -> u32 {
        u32::from(self.start) + u32::from(self.count)
    }
}

impl fmt::Display for Range {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "unit {}, {} {}", self.unit, self.table.key(), self.start)?;
        match self.count {
            0 | 1 => Ok(()),
            _ => write!(formatter, " to {}", self.end() - 1),
        }
    }
}
