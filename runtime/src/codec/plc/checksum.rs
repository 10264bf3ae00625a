//! The sum at a frame's end. The specification says only that it has two bytes.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::codec::framing::ByteOrder;

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Checksum {
    /// The byte order of the sum.
    pub order: ByteOrder,
    /// How many bytes at the frame's start are not summed.
    pub skip: u8,
    /// 16, or 8 for a sum that wraps at a byte.
    pub bits: u8,
}

impl Default for Checksum {
    fn default() -> Self {
        Self { order: ByteOrder::Big, skip: 0, bits: 16 }
    }
}

impl Checksum {
    pub(crate) fn of(self, bytes: &[u8]) -> [u8; 2] {
        let summed = bytes.iter().skip(self.skip.into());
        let sum = summed.fold(0u16, |sum, &byte| sum.wrapping_add(byte.into()));
        let sum = if self.bits == 8 { sum & 0xff } else { sum };
        match self.order {
            ByteOrder::Big => sum.to_be_bytes(),
            ByteOrder::Little => sum.to_le_bytes(),
        }
    }

    /// The conventions that a PLC's programmer may have chosen, the likeliest first.
    pub(crate) fn all() -> impl Iterator<Item = Self> {
        let orders = |(bits, skip)| {
            [ByteOrder::Big, ByteOrder::Little].map(|order| Self { order, skip, bits })
        };
        [16, 8].into_iter().flat_map(|bits| [0, 1, 4].map(|skip| (bits, skip))).flat_map(orders)
    }
}

/// As the site file spells it.
impl std::fmt::Display for Checksum {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let order = if self.order == ByteOrder::Big { "big" } else { "little" };
        write!(formatter, "{{ order = \"{order}\", skip = {}, bits = {} }}", self.skip, self.bits)
    }
}
