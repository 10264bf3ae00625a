//! A workbook's cell as the text that its sheet shows.

use jiff::Timestamp;

use super::index::{Index, Runs};
use super::package::{Node, Tag, damaged};
use crate::codec::table::split::Typed;

const DAY_MS: f64 = 86_400_000.0;

/// A `c` element while it is read.
#[derive(Default)]
pub(super) struct Cell {
    kind: String,
    style: usize,
    /// What its `v` element or its inline string holds.
    content: String,
    in_value: bool,
    has_formula: bool,
    runs: Runs,
}

impl Cell {
    pub fn new(tag: &Tag) -> Self {
        let kind = tag.get("t").unwrap_or_default();
        Self { kind, style: tag.number("s").unwrap_or(0), ..Self::default() }
    }

    pub fn follow(&mut self, node: &Node) {
        self.runs.follow(node, &mut self.content);
        match node {
            Node::Open("v", _) => self.in_value = self.kind != "inlineStr",
            Node::Close("v") => self.in_value = false,
            Node::Open("f", _) => self.has_formula = true,
            Node::Text(text) if self.in_value => self.content.push_str(text),
            _ => {}
        }
    }

    /// Programs that write workbooks leave the computing to the spreadsheet that opens them.
    pub fn lacks_result(&self) -> bool {
        self.has_formula && self.content.is_empty() && self.kind != "str"
    }

    pub fn read(self, index: &Index) -> Result<(String, Option<Typed>), String> {
        let value = self.content.trim();
        Ok(match self.kind.as_str() {
            _ if value.is_empty() => (String::new(), None),
            "s" => {
                let text = value.parse().ok().and_then(|number| index.text(number));
                (unescaped(text.ok_or_else(|| damaged("a cell's text is missing"))?), None)
            }
            "str" | "inlineStr" => (unescaped(&self.content), None),
            "b" => ((value == "1" || value == "true").to_string(), None),
            "d" => (value.into(), Some(Typed::Date)),
            "e" => (value.into(), Some(Typed::Error)),
            _ => {
                let parsed = value.parse().ok().filter(|number: &f64| number.is_finite());
                let parsed = parsed.ok_or_else(|| damaged("a cell's number is none"))?;
                let format = index.format(self.style);
                match date(parsed, format, index.is_1904) {
                    Some(text) => (text, Some(Typed::Date)),
                    None => number(parsed, format),
                }
            }
        })
    }
}

/// The format spells a character that XML lacks as `_x000D_`. Lines end in `\n` alone.
fn unescaped(mut rest: &str) -> String {
    let mut text = String::with_capacity(rest.len());
    while let Some((before, after)) = rest.split_once("_x") {
        text.push_str(before);
        let code = after.get(..5).and_then(|code| code.strip_suffix('_'));
        let code = code.filter(|code| code.bytes().all(|digit| digit.is_ascii_hexdigit()));
        let sign = code.and_then(|code| char::from_u32(u32::from_str_radix(code, 16).ok()?));
        match sign {
            Some(sign) => text.push(sign),
            None => text.push_str("_x"),
        }
        rest = &after[if sign.is_some() { 5 } else { 0 }..];
    }
    text.push_str(rest);
    text.replace("\r\n", "\n").replace('\r', "\n")
}

/// A spreadsheet keeps 15 digits. What a file has beyond them is left over from sums in binary.
pub(super) fn rounded(number: f64) -> f64 {
    format!("{number:.14e}").parse().unwrap_or(number)
}

fn number(number: f64, format: &str) -> (String, Option<Typed>) {
    let number = rounded(number);
    let text = dressed(number, format).unwrap_or_else(|| number.to_string());
    (text, Some(Typed::Number(number)))
}

/// The number as a format of zeros and fixed text shows it: 12345 is `0012345` by `0000000`, and
/// `P-012345` by `"P-"000000`. None for any other format, and where it would hide a digit.
fn dressed(number: f64, format: &str) -> Option<String> {
    if let Some(places) = format.strip_prefix("0.").filter(|it| it.bytes().all(|b| b == b'0')) {
        let text = format!("{number:.0$}", places.len());
        return (text.parse() == Ok(number)).then_some(text);
    }
    // None stands for a digit's place.
    let mut mask: Vec<Option<char>> = Vec::new();
    let mut signs = format.chars();
    while let Some(sign) = signs.next() {
        match sign {
            '0' => mask.push(None),
            '"' => mask.extend(signs.by_ref().take_while(|&sign| sign != '"').map(Some)),
            '\\' => mask.push(Some(signs.next()?)),
            '-' | ' ' => mask.push(Some(sign)),
            _ => return None,
        }
    }
    let places = mask.iter().filter(|place| place.is_none()).count();
    if places == 0 || number < 0.0 || number.fract() != 0.0 {
        return None;
    }
    let digits = format!("{number:0places$}");
    // The first place takes the digits that have none of their own.
    let mut parts = (0..places).map(|place| {
        let end = digits.len() - places + place + 1;
        &digits[if place == 0 { 0 } else { end - 1 }..end]
    });
    let fill = |place: Option<char>| match place {
        Some(sign) => sign.to_string(),
        None => parts.next().unwrap_or_default().to_owned(),
    };
    Some(mask.into_iter().map(fill).collect())
}

/// Whether a format has a place for a part of a date or a time.
fn shows_time(format: &str) -> bool {
    let mut signs = format.chars().map(|sign| sign.to_ascii_lowercase());
    while let Some(sign) = signs.next() {
        match sign {
            '"' => _ = signs.find(|&sign| sign == '"'),
            '[' => _ = signs.find(|&sign| sign == ']'),
            '\\' | '_' | '*' => _ = signs.next(),
            'y' | 'm' | 'd' | 'h' | 's' => return true,
            _ => {}
        }
    }
    false
}

/// A number of days as a date, if its format shows it as one.
fn date(days: f64, format: &str, is_1904: bool) -> Option<String> {
    if days < 0.0 || !shows_time(format) {
        return None;
    }
    // Less than a day is a time of day, and hours in brackets are a length of time.
    if days < 1.0 || format.to_ascii_lowercase().contains("[h") {
        let seconds = (days * 86_400.0).round() as u64;
        return Some(format!("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60));
    }
    let days_to_1970 = if is_1904 { 24_107.0 } else { 25_569.0 };
    let millis = ((days - days_to_1970) * DAY_MS).round() as i64;
    // 9999-12-31, which ERP systems write for "never", lies just past the last timestamp.
    let Ok(time) = Timestamp::from_millisecond(millis) else { return Some("9999-12-31".into()) };
    Some(time.to_string().replace("T00:00:00Z", "").replace('T', " ").replace('Z', ""))
}
