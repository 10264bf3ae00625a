//! Dates and times as people, machines and spreadsheets spell them.

use std::fmt;

use jiff::Timestamp;
use jiff::civil::{Date, DateTime, Time};
use jiff::tz::{Offset, TimeZone};

/// Which comes first in a date such as 01/02/2024.
#[derive(
    Clone, Copy, Debug, PartialEq, clap::ValueEnum, serde::Deserialize, schemars::JsonSchema,
)]
#[serde(rename_all = "lowercase")]
pub(crate) enum DateOrder {
    /// Day, month, year
    Dmy,
    /// Month, day, year
    Mdy,
}

/// Why a text is no time. It reads on from the text: `"01/02/2024" could be…`.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub(crate) enum Fault {
    #[error("is not a date; write it as 2024-04-10 14:16:31")]
    Spelling,
    #[error("could have the day or the month first; write the year first, as in 2024-04-10")]
    Ambiguous,
    #[error("names a day or a time that does not exist; write it as 2024-04-10 14:16:31")]
    Range,
}

/// A time as it was written. It displays in the one spelling that tables keep.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Written {
    local: DateTime,
    offset: Option<Offset>,
}

/// The instant that `text` names. Without an offset it is a time in `zone`.
pub(crate) fn parse(text: &str, zone: &TimeZone) -> Result<Timestamp, String> {
    Written::read(text, None)
        .and_then(|time| time.instant(zone))
        .map_err(|fault| format!("{text:?} {fault}"))
}

impl Written {
    /// Reads any spelling in one pass, without allocating.
    pub(crate) fn read(text: &str, order: Option<DateOrder>) -> Result<Self, Fault> {
        let mut rest = Cursor(text.trim());
        let date = rest.date(order)?;
        rest.skip(",Tt_-");
        rest.word(&["at"]);
        let (time, offset) = if rest.0.is_empty() {
            (Time::midnight(), None)
        } else {
            (rest.time()?, rest.offset()?)
        };
        if rest.0.is_empty() {
            Ok(Self { local: date.to_datetime(time), offset })
        } else {
            Err(Fault::Spelling)
        }
    }

    /// An hour that a clock change repeats is its first pass; one that it skips is read as if
    /// the clock had not changed yet.
    pub(crate) fn instant(self, zone: &TimeZone) -> Result<Timestamp, Fault> {
        match self.offset {
            Some(offset) => offset.to_timestamp(self.local),
            None => zone.to_timestamp(self.local),
        }
        // 9999-12-31, which ERP systems write for "never", lies just past the last timestamp.
        .or(Ok(Timestamp::MAX))
    }
}

impl fmt::Display for Written {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{} {}", self.local.date(), self.local.time())?;
        match self.offset.map(|offset| offset.seconds() / 60) {
            None => Ok(()),
            Some(0) => out.write_str("Z"),
            Some(minutes) => {
                let sign = if minutes < 0 { '-' } else { '+' };
                write!(out, "{sign}{:02}:{:02}", minutes.abs() / 60, minutes.abs() % 60)
            }
        }
    }
}

/// English and German names, which may be cut short after three letters.
const MONTHS: [&str; 12] = [
    "january januar",
    "february februar",
    "march märz mrz",
    "april",
    "may mai",
    "june juni",
    "july juli",
    "august",
    "september",
    "october oktober",
    "november",
    "december dezember",
];
const WEEKDAYS: [&str; 1] = ["monday tuesday wednesday thursday friday saturday sunday"];

/// The text still to be read.
struct Cursor<'a>(&'a str);

impl Cursor<'_> {
    fn date(&mut self, order: Option<DateOrder>) -> Result<Date, Fault> {
        self.name(&WEEKDAYS);
        let mut runs_on = self.digits() >= 8;
        let (year, month, day) = if let Some(month) = self.name(&MONTHS) {
            let day = self.number(2)?;
            self.word(&["st", "nd", "rd", "th"]);
            self.skip(",-/");
            (self.year()?, month, day)
        } else if runs_on {
            (self.number(4)?, self.number(2)?, self.number(2)?)
        } else if self.digits() == 4 {
            let year = self.number(4)?;
            self.divider("-/.年")?;
            let month = match self.name(&MONTHS) {
                Some(month) => month,
                None => self.number(2).and_then(|month| self.divider("-/.月").map(|_| month))?,
            };
            let day = self.number(2)?;
            runs_on = self.word(&["日", "号"]).is_some();
            (year, month, day)
        } else {
            self.year_last(order)?
        };
        // 2024-04-1012:00 is a slip, but 20240410120000 and 2024年4月10日12:00 are not.
        if self.digits() > 0 && !runs_on {
            return Err(Fault::Spelling);
        }
        Date::new(year as i16, month as i8, day as i8).map_err(|_| Fault::Range)
    }

    fn year_last(&mut self, order: Option<DateOrder>) -> Result<(i32, i32, i32), Fault> {
        let first = self.number(2)?;
        self.word(&["st", "nd", "rd", "th"]);
        let divider = self.divider("-/.");
        self.skip("");
        if let Some(month) = self.name(&MONTHS) {
            return Ok((self.year()?, month, first));
        }
        let dotted = divider? == '.';
        let second = self.number(2)?;
        self.divider("-/.")?;
        let short = self.digits() == 2;
        let year = self.year()?;
        let order = match order {
            Some(order) => order,
            None if dotted => DateOrder::Dmy,
            // 24/04/10 may as well begin with its year.
            None if short => return Err(Fault::Ambiguous),
            None if first > 12 || first == second => DateOrder::Dmy,
            None if second > 12 => DateOrder::Mdy,
            None => return Err(Fault::Ambiguous),
        };
        Ok(if order == DateOrder::Dmy { (year, second, first) } else { (year, first, second) })
    }

    fn year(&mut self) -> Result<i32, Fault> {
        match self.digits() {
            4 => self.number(4),
            2 => self.number(2).map(|year| year + if year < 69 { 2000 } else { 1900 }),
            _ => Err(Fault::Spelling),
        }
    }

    fn time(&mut self) -> Result<Time, Fault> {
        let mut half = self.word(&["上午", "下午"]);
        self.skip("");
        let compact = matches!(self.digits(), 4 | 6 | 9);
        let mut hour = self.number(2)?;
        let mut parts = [None; 2];
        for (part, dividers) in parts.iter_mut().zip([":：时点", ":：分"]) {
            if (compact || self.divider(dividers).is_ok()) && self.digits() > 0 {
                *part = Some(self.number(2)?);
            }
        }
        let mut nanoseconds = 0;
        if parts[1].is_some() && ((compact && self.digits() > 0) || self.divider(".,").is_ok()) {
            let places = self.digits();
            nanoseconds = self.number(9)? * 10_i32.pow(9 - places.min(9) as u32);
            self.0 = &self.0[places.saturating_sub(9)..];
        }
        self.word(&["秒", "uhr"]);
        half = half.or_else(|| self.word(&["am", "pm", "a.m.", "p.m."]));
        match half {
            Some(_) if hour > 12 => return Err(Fault::Range),
            Some(half) => hour = hour % 12 + 12 * (half as i32 % 2),
            None if parts[0].is_none() => return Err(Fault::Spelling),
            None => {}
        }
        let [minute, second] = parts.map(|part| part.unwrap_or(0) as i8);
        Time::new(hour as i8, minute, second, nanoseconds).map_err(|_| Fault::Range)
    }

    fn offset(&mut self) -> Result<Option<Offset>, Fault> {
        let utc = self.word(&["z", "utc", "gmt"]).map(|_| Offset::UTC);
        let Some(west) = self.word(&["+", "-"]) else { return Ok(utc) };
        let hours = self.number(2)?;
        let minutes =
            if self.divider(":").is_ok() || self.digits() > 0 { self.number(2)? } else { 0 };
        if hours > 18 || minutes > 59 {
            return Err(Fault::Range);
        }
        let seconds = (hours * 60 + minutes) * if west == 1 { -60 } else { 60 };
        Offset::from_seconds(seconds).map(Some).map_err(|_| Fault::Range)
    }

    fn digits(&self) -> usize {
        self.0.bytes().take_while(u8::is_ascii_digit).count()
    }

    /// Takes one digit or more, up to `most`.
    fn number(&mut self, most: usize) -> Result<i32, Fault> {
        let (digits, rest) = self.0.split_at(self.digits().min(most));
        self.0 = rest;
        digits.parse().map_err(|_| Fault::Spelling)
    }

    /// Takes one of `signs`, with the spaces round it.
    fn divider(&mut self, signs: &str) -> Result<char, Fault> {
        let mut chars = self.0.trim_start().chars();
        let sign = chars.next().filter(|&sign| signs.contains(sign)).ok_or(Fault::Spelling)?;
        self.0 = chars.as_str().trim_start();
        Ok(sign)
    }

    fn skip(&mut self, signs: &str) {
        self.0 =
            self.0.trim_start_matches(|sign: char| sign.is_whitespace() || signs.contains(sign));
    }

    /// Takes one of `words`, in any letter case, and tells which.
    fn word(&mut self, words: &[&str]) -> Option<usize> {
        let rest = self.0.trim_start();
        let found = |word: &&str| {
            rest.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word))
        };
        let index = words.iter().position(found)?;
        self.0 = &rest[words[index].len()..];
        Some(index)
    }

    /// Takes a name from `table` with the punctuation after it, and tells its row, from 1.
    fn name(&mut self, table: &[&str]) -> Option<i32> {
        let rest = self.0.trim_start_matches(char::is_alphabetic);
        let word = &self.0.as_bytes()[..self.0.len() - rest.len()];
        if word.len() < 3 {
            return None;
        }
        let begins = |name: &str| {
            name.as_bytes().get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word))
        };
        let index = table.iter().position(|names| names.split(' ').any(begins))?;
        self.0 = rest;
        self.skip(".,-/");
        Some(index as i32 + 1)
    }
}

#[cfg(test)]
mod tests;
