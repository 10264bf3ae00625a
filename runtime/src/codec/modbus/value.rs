//! Values in registers: their types, the orders of their bytes, and their scales.

use std::fmt;
use std::str::FromStr;

use serde_json::Value;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Type {
    /// A coil or a discrete input, or a register that is true unless it is 0.
    Bool,
    /// One bit of a register, where 0 is the lowest.
    Bit(u8),
    Integer {
        is_signed: bool,
        registers: u16,
    },
    F32,
    F64,
    /// UTF-8, two bytes to a register.
    Text {
        registers: u16,
    },
}

const fn integer(is_signed: bool, registers: u16) -> Type {
    Type::Integer { is_signed, registers }
}

impl Type {
    pub(crate) const U16: Self = integer(false, 1);

    pub(crate) const NUMBERS: [Self; 8] = [
        Self::U16,
        integer(true, 1),
        integer(false, 2),
        integer(true, 2),
        Self::F32,
        integer(false, 4),
        integer(true, 4),
        Self::F64,
    ];

    /// How many registers or bits it takes.
    pub(crate) fn width(self) -> u16 {
        match self {
            Self::Bool | Self::Bit(_) => 1,
            Self::F32 => 2,
            Self::F64 => 4,
            Self::Integer { registers, .. } | Self::Text { registers } => registers,
        }
    }
}

impl fmt::Display for Type {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Bool => formatter.write_str("bool"),
            Self::Bit(bit) => write!(formatter, "bit {bit}"),
            Self::Integer { is_signed, registers } => {
                write!(formatter, "{}{}", if *is_signed { 'i' } else { 'u' }, registers * 16)
            }
            Self::F32 => formatter.write_str("f32"),
            Self::F64 => formatter.write_str("f64"),
            Self::Text { .. } => formatter.write_str("text"),
        }
    }
}

/// How a value's bytes stand on the wire, where A is the most significant.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Order {
    #[default]
    Abcd,
    /// The lowest register comes first.
    Cdab,
    /// The two bytes of each register are swapped.
    Badc,
    Dcba,
}

impl Order {
    pub(crate) const ALL: [Self; 4] = [Self::Abcd, Self::Cdab, Self::Badc, Self::Dcba];

    /// From the wire's order to ABCD, and equally back.
    fn arrange(self, kind: Type, registers: &mut [u16]) {
        if matches!(self, Self::Cdab | Self::Dcba) && !matches!(kind, Type::Text { .. }) {
            registers.reverse();
        }
        if matches!(self, Self::Badc | Self::Dcba) {
            registers.iter_mut().for_each(|register| *register = register.swap_bytes());
        }
    }
}

impl FromStr for Order {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.replace(' ', "").to_ascii_uppercase().as_str() {
            "ABCD" | "AB" | "ABCDEFGH" => Ok(Self::Abcd),
            "CDAB" | "GHEFCDAB" => Ok(Self::Cdab),
            "BADC" | "BA" | "BADCFEHG" => Ok(Self::Badc),
            "DCBA" | "HGFEDCBA" => Ok(Self::Dcba),
            _ => Err(format!("{text:?} is no order; use ABCD, CDAB, BADC or DCBA")),
        }
    }
}

impl fmt::Display for Order {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&format!("{self:?}").to_uppercase())
    }
}

/// All that stands between registers and a value, which is `raw * scale + offset`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Format {
    pub kind: Type,
    pub order: Order,
    pub scale: f64,
    pub offset: f64,
}

impl Format {
    pub(crate) fn new(kind: Type, order: Order) -> Self {
        Self { kind, order, scale: 1.0, offset: 0.0 }
    }

    fn is_scaled(&self) -> bool {
        self.scale != 1.0 || self.offset != 0.0
    }

    /// `registers` are as many as the type is wide. A coil counts as a register of 0 or 1.
    pub(crate) fn decode(&self, registers: &[u16]) -> Result<Value, String> {
        let mut registers = registers.to_vec();
        self.order.arrange(self.kind, &mut registers);
        let bits = registers.iter().fold(0, |bits: u64, next| bits << 16 | u64::from(*next));
        match self.kind {
            Type::Bool => Ok((bits != 0).into()),
            Type::Bit(bit) => Ok((bits >> bit & 1 == 1).into()),
            Type::Integer { is_signed: false, .. } if !self.is_scaled() => Ok(bits.into()),
            Type::Integer { is_signed: false, .. } => self.real(bits as f64),
            Type::Integer { registers, .. } => {
                let unused = 64 - registers * 16;
                let raw = (bits << unused) as i64 >> unused;
                if self.is_scaled() { self.real(raw as f64) } else { Ok(raw.into()) }
            }
            // By way of its shortest spelling, so that 0.1 is not 0.10000000149.
            Type::F32 => {
                self.real(f32::from_bits(bits as u32).to_string().parse().unwrap_or(f64::NAN))
            }
            Type::F64 => self.real(f64::from_bits(bits)),
            Type::Text { .. } => {
                let bytes = registers.iter().flat_map(|register| register.to_be_bytes());
                let bytes = Vec::from_iter(bytes.take_while(|byte| *byte != 0));
                Ok(String::from_utf8_lossy(&bytes).trim_end_matches(' ').into())
            }
        }
    }

    fn real(&self, raw: f64) -> Result<Value, String> {
        let mut value = raw;
        if self.is_scaled() {
            // Without the rounding, 3 * 0.1 is 0.30000000000000004.
            let product = raw * self.scale;
            let size = product.abs().max(self.offset.abs()).max(f64::MIN_POSITIVE);
            let places = (14.0 - size.log10().floor()).clamp(0.0, 340.0) as usize;
            value = format!("{:.places$}", product + self.offset).parse().unwrap_or(f64::NAN);
        }
        match value {
            _ if !value.is_finite() => Err(format!("it holds {raw}, which is no usable number")),
            _ if value.fract() == 0.0 && value.abs() < 1e15 => Ok((value as i64).into()),
            _ => Ok(value.into()),
        }
    }

    /// The error says why the value does not fit.
    pub(crate) fn encode(&self, value: &Value) -> Result<Vec<u16>, String> {
        let bytes = match self.kind {
            Type::Bit(_) => return Err("one bit of a register cannot be written".into()),
            Type::Bool => match value.as_bool().map(u64::from).or(value.as_u64()) {
                Some(flag @ (0 | 1)) => vec![0, flag as u8],
                _ => return Err("it takes true or false".into()),
            },
            Type::Integer { is_signed, registers } => {
                let raw = self.whole(value, is_signed, registers)?;
                raw.to_be_bytes()[16 - 2 * usize::from(registers)..].to_vec()
            }
            Type::F32 => match self.unscaled(value)? as f32 {
                raw if raw.is_finite() => raw.to_be_bytes().to_vec(),
                _ => return Err("it is too large for f32".into()),
            },
            Type::F64 => match self.unscaled(value)? {
                raw if raw.is_finite() => raw.to_be_bytes().to_vec(),
                _ => return Err("it is too large for f64".into()),
            },
            Type::Text { registers } => {
                let room = 2 * usize::from(registers);
                let fits = |text: &&str| text.len() <= room && !text.contains('\0');
                let Some(text) = value.as_str().filter(fits) else {
                    return Err(format!("it takes text of up to {room} bytes"));
                };
                text.bytes().chain(std::iter::repeat(0)).take(room).collect()
            }
        };
        let pairs = bytes.as_chunks::<2>().0.iter();
        let mut registers = Vec::from_iter(pairs.map(|pair| u16::from_be_bytes(*pair)));
        self.order.arrange(self.kind, &mut registers);
        Ok(registers)
    }

    fn unscaled(&self, value: &Value) -> Result<f64, String> {
        Ok((value.as_f64().ok_or("it takes a number")? - self.offset) / self.scale)
    }

    /// A scaled value goes to the nearest step. Without a scale, a fraction is a mistake.
    fn whole(&self, value: &Value, is_signed: bool, registers: u16) -> Result<i128, String> {
        let raw = match value.as_number().and_then(|number| number.as_i128()) {
            Some(exact) if !self.is_scaled() => exact,
            _ => match self.unscaled(value)? {
                raw if self.is_scaled() || raw.fract() == 0.0 => raw.round() as i128,
                _ => return Err(format!("{} takes a whole number", self.kind)),
            },
        };
        let steps = 1i128 << (registers * 16);
        let least = if is_signed { -steps / 2 } else { 0 };
        let most = least + steps - 1;
        if (least..=most).contains(&raw) {
            return Ok(raw);
        }
        let shown = |raw: i128| match self.real(raw as f64) {
            Ok(scaled) if self.is_scaled() => scaled.to_string(),
            _ => raw.to_string(),
        };
        Err(format!("as {} it takes {} to {}", self.kind, shown(least), shown(most)))
    }
}
