//! The sum or CRC that guards a frame.

use crc::Crc;
use serde::Deserialize;

use super::ByteOrder;

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Algorithm {
    Sum8,
    Sum16,
    Xor,
    /// The two's complement of `Sum8`.
    Lrc,
    Crc8,
    Crc16Arc,
    Crc16CcittFalse,
    Crc16Kermit,
    Crc16Modbus,
    Crc16X25,
    Crc16Xmodem,
    Crc32,
}

impl Algorithm {
    fn bytes(self) -> usize {
        match self {
            Self::Sum8 | Self::Xor | Self::Lrc | Self::Crc8 => 1,
            Self::Crc32 => 4,
            _ => 2,
        }
    }

    /// The order in which its own standard sends it.
    fn usual_order(self) -> ByteOrder {
        match self {
            Self::Crc16Arc
            | Self::Crc16Kermit
            | Self::Crc16Modbus
            | Self::Crc16X25
            | Self::Crc32 => ByteOrder::Little,
            _ => ByteOrder::Big,
        }
    }

    /// Only its low [`Algorithm::bytes`] count.
    fn of(self, bytes: &[u8]) -> u32 {
        macro_rules! crc {
            ($width:ty, $name:ident) => {{
                static CRC: Crc<$width> = Crc::<$width>::new(&crc::$name);
                CRC.checksum(bytes)
            }};
        }
        let sum = || bytes.iter().fold(0u32, |sum, &byte| sum.wrapping_add(byte.into()));
        match self {
            Self::Sum8 | Self::Sum16 => sum(),
            Self::Lrc => sum().wrapping_neg(),
            Self::Xor => bytes.iter().fold(0u8, |sum, byte| sum ^ byte).into(),
            Self::Crc8 => crc!(u8, CRC_8_SMBUS).into(),
            Self::Crc16Arc => crc!(u16, CRC_16_ARC).into(),
            Self::Crc16CcittFalse => crc!(u16, CRC_16_IBM_3740).into(),
            Self::Crc16Kermit => crc!(u16, CRC_16_KERMIT).into(),
            Self::Crc16Modbus => crc!(u16, CRC_16_MODBUS).into(),
            Self::Crc16X25 => crc!(u16, CRC_16_IBM_SDLC).into(),
            Self::Crc16Xmodem => crc!(u16, CRC_16_XMODEM).into(),
            Self::Crc32 => crc!(u32, CRC_32_ISO_HDLC),
        }
    }
}

/// It covers the bytes before it on the wire.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Check {
    pub kind: Algorithm,
    pub order: Option<ByteOrder>,
    /// How many of the first bytes it leaves out, if not just the start marker.
    pub skip: Option<usize>,
    /// It is written as hexadecimal digits.
    #[serde(default)]
    pub hex: bool,
    /// It follows the delimiter, and so covers that too.
    #[serde(default)]
    pub after_delimiter: bool,
}

impl Check {
    /// Its bytes on the wire.
    pub(super) fn width(&self) -> usize {
        self.kind.bytes() * if self.hex { 2 } else { 1 }
    }

    pub(super) fn of(&self, covered: &[u8]) -> Vec<u8> {
        let mut bytes = self.kind.of(covered).to_le_bytes()[..self.kind.bytes()].to_vec();
        let usual = if self.hex { ByteOrder::Big } else { self.kind.usual_order() };
        if self.order.unwrap_or(usual) == ByteOrder::Big {
            bytes.reverse();
        }
        if self.hex { hex::encode_upper(bytes).into() } else { bytes }
    }

    pub(super) fn verify(&self, covered: &[u8], found: &[u8]) -> Result<(), String> {
        let expected = self.of(covered);
        if expected == found || (self.hex && expected.eq_ignore_ascii_case(found)) {
            return Ok(());
        }
        let shown = |bytes: &[u8]| match self.hex {
            true => bytes.escape_ascii().to_string(),
            false => hex::encode_upper(bytes),
        };
        Err(format!(
            "a frame's check is {}, and its bytes give {}; check the wiring and framing.check",
            shown(found),
            shown(&expected)
        ))
    }
}
