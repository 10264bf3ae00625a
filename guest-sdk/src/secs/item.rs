//! Items as a tree: short to build and to take apart.

use crate::{Refusal, Result};

/// A SECS-II item. Text, flags and numbers convert to it: a `u32` is a `U4`, an `i16` an `I2`.
#[derive(Clone, Debug, PartialEq)]
#[allow(missing_docs, reason = "the variants are SML's formats")]
pub enum Item {
    L(Vec<Item>),
    A(String),
    /// An `A` item whose bytes are not valid in the link's encoding.
    ABytes(Vec<u8>),
    J(Vec<u8>),
    W(Vec<u8>),
    B(Vec<u8>),
    Boolean(Vec<bool>),
    I1(Vec<i8>),
    I2(Vec<i16>),
    I4(Vec<i32>),
    I8(Vec<i64>),
    U1(Vec<u8>),
    U2(Vec<u16>),
    U4(Vec<u32>),
    U8(Vec<u64>),
    F4(Vec<f32>),
    F8(Vec<f64>),
}

/// A SECS list of whatever converts to an [`Item`](crate::secs::Item): `list![845u32, "PUMP"]`.
#[macro_export]
macro_rules! list {
    ($($item:expr),* $(,)?) => {
        $crate::secs::Item::L(::std::vec![$($crate::secs::Item::from($item)),*])
    };
}

macro_rules! from_one {
    ($($format:ident $type:ty),+) => {$(
        impl From<$type> for Item {
            fn from(value: $type) -> Self {
                Self::$format(vec![value])
            }
        }
    )+};
}
from_one!(Boolean bool, I1 i8, I2 i16, I4 i32, I8 i64, U1 u8, U2 u16, U4 u32, U8 u64, F4 f32, F8 f64);

impl From<String> for Item {
    fn from(text: String) -> Self {
        Self::A(text)
    }
}

impl From<&String> for Item {
    fn from(text: &String) -> Self {
        Self::A(text.clone())
    }
}

impl From<&str> for Item {
    fn from(text: &str) -> Self {
        Self::A(text.into())
    }
}

/// Collects a list.
impl<T: Into<Item>> FromIterator<T> for Item {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        Self::L(items.into_iter().map(Into::into).collect())
    }
}

impl Item {
    /// One byte of the format `B`, as acknowledge codes are sent.
    pub fn byte(value: u8) -> Self {
        Self::B(vec![value])
    }

    /// Whether it holds nothing, whatever its format.
    pub fn is_empty(&self) -> bool {
        self.shape().1 == 0
    }

    /// What a list holds.
    pub fn list(&self) -> Result<&[Item]> {
        match self {
            Self::L(items) => Ok(items),
            _ => Err(self.is_not("a list")),
        }
    }

    /// A list of exactly `N` items, for a pattern: `let [name, value] = pair.items()?;`.
    pub fn items<const N: usize>(&self) -> Result<&[Item; N]> {
        let items = self.list().ok().and_then(|items| items.try_into().ok());
        items.ok_or_else(|| self.is_not(&format!("a list of {N}")))
    }

    /// The text of an `A` item.
    pub fn text(&self) -> Result<&str> {
        match self {
            Self::A(text) => Ok(text),
            _ => Err(self.is_not("text in the link's encoding")),
        }
    }

    /// One whole number, from any integer format or `B`.
    pub fn int<T: TryFrom<i128>>(&self) -> Result<T> {
        match self.integers().as_deref() {
            Some(&[value]) => fit(value),
            _ => Err(self.is_not("one whole number")),
        }
    }

    /// Whole numbers, from a list of them or from one array.
    pub fn ints<T: TryFrom<i128>>(&self) -> Result<Vec<T>> {
        match self.integers() {
            Some(values) => values.into_iter().map(fit).collect(),
            None => self.list()?.iter().map(Self::int).collect(),
        }
    }

    /// One number, from any numeric format.
    pub fn number(&self) -> Result<f64> {
        match self {
            Self::F4(values) if values.len() == 1 => Ok(values[0].into()),
            Self::F8(values) if values.len() == 1 => Ok(values[0]),
            _ => self.int::<i128>().map(|int| int as f64).map_err(|_| self.is_not("one number")),
        }
    }

    /// One `BOOLEAN`, or a whole number that is true unless it is 0.
    pub fn flag(&self) -> Result<bool> {
        match self {
            Self::Boolean(values) if values.len() == 1 => Ok(values[0]),
            _ => self.int::<i128>().map(|int| int != 0).map_err(|_| self.is_not("true or false")),
        }
    }

    /// An id as a table's key: trimmed text, or one whole number of any format in decimal.
    pub fn id(&self) -> Result<String> {
        match self {
            Self::A(text) => Ok(text.trim().into()),
            _ => self.int::<i128>().map(|id| id.to_string()).map_err(|_| self.is_not("an id")),
        }
    }

    fn integers(&self) -> Option<Vec<i128>> {
        fn widen<T: Copy + Into<i128>>(values: &[T]) -> Option<Vec<i128>> {
            Some(values.iter().map(|&value| value.into()).collect())
        }
        match self {
            Self::B(values) | Self::U1(values) => widen(values),
            Self::U2(values) => widen(values),
            Self::U4(values) => widen(values),
            Self::U8(values) => widen(values),
            Self::I1(values) => widen(values),
            Self::I2(values) => widen(values),
            Self::I4(values) => widen(values),
            Self::I8(values) => widen(values),
            _ => None,
        }
    }

    fn shape(&self) -> (&'static str, usize) {
        match self {
            Self::L(values) => ("L", values.len()),
            Self::A(values) => ("A", values.len()),
            Self::ABytes(values) => ("A", values.len()),
            Self::J(values) => ("J", values.len()),
            Self::W(values) => ("W", values.len()),
            Self::B(values) => ("B", values.len()),
            Self::Boolean(values) => ("BOOLEAN", values.len()),
            Self::I1(values) => ("I1", values.len()),
            Self::I2(values) => ("I2", values.len()),
            Self::I4(values) => ("I4", values.len()),
            Self::I8(values) => ("I8", values.len()),
            Self::U1(values) => ("U1", values.len()),
            Self::U2(values) => ("U2", values.len()),
            Self::U4(values) => ("U4", values.len()),
            Self::U8(values) => ("U8", values.len()),
            Self::F4(values) => ("F4", values.len()),
            Self::F8(values) => ("F8", values.len()),
        }
    }

    fn is_not(&self, wanted: &str) -> Refusal {
        let (format, length) = self.shape();
        Refusal::new(format_args!("illegal data: <{format} [{length}]> is not {wanted}"))
    }
}

fn fit<T: TryFrom<i128>>(value: i128) -> Result<T> {
    T::try_from(value)
        .map_err(|_| Refusal::new(format_args!("illegal data: {value} is out of range")))
}
