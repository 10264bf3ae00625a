//! Reading SML as it is pasted from logs and manuals.
//!
//! Counts in brackets are ignored, since samples get them wrong. Comments run from `*`, `//` or `#`
//! to the end of the line, or from `/*` to `*/`. A header may have a name and quotes. Quotes may be
//! curly. The final `.` may be missing.

use std::str::FromStr;

use super::string::{self, Quoted};
use crate::codec::secs::item::MAX_ITEMS;
use crate::codec::secs::{MAX_DEPTH, too_deep};
use crate::wit::secs::{Message, Node};

/// Reads any number of messages. The error has the line and the column.
pub(crate) fn parse(text: &str) -> Result<Vec<Message>, String> {
    Parser::run(text, |parser| {
        let mut messages = Vec::new();
        while parser.peek().is_some() {
            messages.push(parser.message()?);
        }
        Ok(messages)
    })
}

/// Reads one item, or none from an empty text.
pub(crate) fn parse_item(text: &str) -> Result<Vec<Node>, String> {
    Parser::run(text, |parser| {
        let item = parser.item()?;
        parser.peek().map_or(Ok(item), |_| Err("something follows the end of the item".into()))
    })
}

const QUOTES: [char; 6] = ['\'', '"', '‘', '’', '“', '”'];

struct Parser<'a> {
    rest: &'a str,
}

enum Value<'a> {
    Quoted(Quoted<'a>),
    Word(&'a str),
}

impl<'a> Parser<'a> {
    fn run<T>(
        text: &'a str,
        read: impl FnOnce(&mut Self) -> Result<T, String>,
    ) -> Result<T, String> {
        let mut parser = Self { rest: text };
        read(&mut parser).map_err(|why| {
            let is_in_comment = parser.rest.starts_with("/*") && !parser.rest.contains("*/");
            let why = if is_in_comment { "the comment is not closed with */".into() } else { why };
            let before = &text[..text.len() - parser.rest.len()];
            let column = before.rsplit('\n').next().unwrap_or_default().chars().count() + 1;
            format!("line {}, column {column}: {why}", before.matches('\n').count() + 1)
        })
    }

    /// The next character that means something.
    fn peek(&mut self) -> Option<char> {
        loop {
            self.rest = self
                .rest
                .trim_start_matches(|c: char| c.is_whitespace() || c == ',' || c == '\u{feff}');
            if self.rest.starts_with(['*', '#']) || self.rest.starts_with("//") {
                self.rest = self.rest.trim_start_matches(|c| c != '\n' && c != '\r');
            } else if let Some(comment) = self.rest.strip_prefix("/*")
                && let Some((_, rest)) = comment.split_once("*/")
            {
                self.rest = rest;
            } else {
                return self.rest.chars().next();
            }
        }
    }

    fn eat(&mut self, wanted: char) -> bool {
        let found = self.peek() == Some(wanted);
        if found {
            self.rest = &self.rest[wanted.len_utf8()..];
        }
        found
    }

    fn take(&mut self, belongs: impl Fn(char) -> bool) -> &'a str {
        self.peek();
        let (taken, rest) =
            self.rest.split_at(self.rest.find(|c| !belongs(c)).unwrap_or(self.rest.len()));
        self.rest = rest;
        taken
    }

    fn message(&mut self) -> Result<Message, String> {
        self.skip_name();
        let is_quoted = self.eat_quote();
        let header = self.take(|c| c.is_ascii_alphanumeric());
        let Some((stream, function)) = numbers(header) else {
            return Err("expected a message's name, such as S1F3, with a stream up to 127".into());
        };
        let mut wait = header.ends_with(['W', 'w']) || self.eat_wait();
        if is_quoted {
            self.eat_quote().then_some(()).ok_or("expected a quote to end the message's name")?;
            wait = wait || self.eat_wait();
        }
        let body = self.item()?;
        self.eat('.');
        Ok(Message { stream, function, wait, body })
    }

    /// Passes over what a stack calls the message, as in `AreYouThere: S1F1`. It may be empty.
    fn skip_name(&mut self) {
        self.peek();
        let belongs = |c: char| c.is_alphanumeric() || " \t_-()".contains(c) || QUOTES.contains(&c);
        if let Some(rest) = self.rest.trim_start_matches(belongs).strip_prefix(':') {
            self.rest = rest;
        }
    }

    fn eat_quote(&mut self) -> bool {
        QUOTES.into_iter().any(|quote| self.eat(quote))
    }

    /// Takes `W` or `[W]`, but not the first letter of the next message's name.
    fn eat_wait(&mut self) -> bool {
        self.peek();
        let mut rests = ["W", "w", "[W]"].into_iter().filter_map(|it| self.rest.strip_prefix(it));
        let rest = rests.find(|rest| !rest.starts_with(|c: char| c.is_alphanumeric() || c == '_'));
        self.rest = rest.unwrap_or(self.rest);
        rest.is_some()
    }

    fn item(&mut self) -> Result<Vec<Node>, String> {
        // The places of the lists that are open.
        let (mut nodes, mut open) = (Vec::new(), Vec::new());
        loop {
            if self.eat('<') {
                if let Some(Node::L(count)) =
                    open.last().and_then(|&list| nodes.get_mut::<usize>(list))
                {
                    *count += 1;
                }
                let node = self.node()?;
                if let Node::L(_) = node {
                    open.push(nodes.len());
                }
                nodes.push(node);
                if open.len() > MAX_DEPTH {
                    return Err(too_deep());
                }
            } else if open.pop().is_some() && !self.eat('>') {
                return Err("expected < for an item, or > to end the list".into());
            }
            if nodes.len() > MAX_ITEMS {
                return Err(format!("the message has over {MAX_ITEMS} items"));
            }
            if open.is_empty() {
                return Ok(nodes);
            }
        }
    }

    /// What follows a `<`. A list is left open.
    fn node(&mut self) -> Result<Node, String> {
        let kind = self.take(|c| c.is_ascii_alphanumeric()).to_ascii_uppercase();
        if self.eat('[') {
            self.take(|c| c.is_ascii_digit() || "/. ".contains(c));
            self.eat(']').then_some(()).ok_or("expected ] to end the count")?;
        }
        Ok(match kind.as_str() {
            "L" => Node::L(0),
            "A" => match self.bytes()? {
                (bytes, false) if !bytes.is_empty() => Node::ABytes(bytes),
                (bytes, _) => String::from_utf8(bytes)
                    .map_or_else(|it| Node::ABytes(it.into_bytes()), Node::A),
            },
            "J" => Node::J(self.bytes()?.0),
            "W" => Node::W(self.bytes()?.0),
            "B" => Node::B(self.values(&kind, integer)?),
            "BOOLEAN" | "BOOL" | "TF" => Node::Boolean(self.values(&kind, flag)?),
            "I1" => Node::I1(self.values(&kind, integer)?),
            "I2" => Node::I2(self.values(&kind, integer)?),
            "I4" => Node::I4(self.values(&kind, integer)?),
            "I8" => Node::I8(self.values(&kind, integer)?),
            "U1" => Node::U1(self.values(&kind, integer)?),
            "U2" => Node::U2(self.values(&kind, integer)?),
            "U4" => Node::U4(self.values(&kind, integer)?),
            "U8" => Node::U8(self.values(&kind, integer)?),
            "F4" => Node::F4(self.values(&kind, float)?),
            "F8" => Node::F8(self.values(&kind, float)?),
            _ => {
                return Err(format!(
                    "there is no item type {kind:?}; use L, A, B, BOOLEAN, I1 to I8, U1 to U8, F4 or F8"
                ));
            }
        })
    }

    /// The next value, or none at the item's end.
    fn value(&mut self) -> Result<Option<Value<'a>>, String> {
        if self.eat('>') {
            return Ok(None);
        }
        if self.peek().is_some_and(|first| QUOTES.contains(&first)) {
            let (quoted, rest) =
                string::split(self.rest).ok_or("the quote is not closed on its line")?;
            self.rest = rest;
            return Ok(Some(Value::Quoted(quoted)));
        }
        match self.take(|c| c.is_ascii_alphanumeric() || "+-.".contains(c)) {
            "" => Err("expected a value, or > to end the item".into()),
            word => Ok(Some(Value::Word(word))),
        }
    }

    fn values<T>(&mut self, kind: &str, read: fn(&str) -> Option<T>) -> Result<Vec<T>, String> {
        let mut values = Vec::new();
        while let Some(Value::Word(word) | Value::Quoted(Quoted { text: word, .. })) =
            self.value()?
        {
            values.push(read(word).ok_or_else(|| format!("{kind} cannot hold {word}"))?);
        }
        Ok(values)
    }

    /// Strings and numbered bytes, joined, and whether there was a string.
    fn bytes(&mut self) -> Result<(Vec<u8>, bool), String> {
        let (mut bytes, mut quoted) = (Vec::new(), false);
        while let Some(value) = self.value()? {
            match value {
                Value::Quoted(text) => {
                    quoted = true;
                    bytes.extend(text.bytes());
                }
                Value::Word(word) => {
                    let byte = integer(word).filter(|_| radix(word).is_some());
                    bytes.push(
                        byte.ok_or_else(|| {
                            format!("put {word} in quotes, or write a byte as 0x41")
                        })?,
                    );
                }
            }
        }
        Ok((bytes, quoted))
    }
}

/// The stream and the function of a header such as `S1F3` or `s01f03W`.
fn numbers(header: &str) -> Option<(u8, u8)> {
    let header = header.to_ascii_uppercase();
    let (stream, function) = header.trim_end_matches('W').strip_prefix('S')?.split_once('F')?;
    Some((stream.parse().ok().filter(|stream| *stream <= 127)?, function.parse().ok()?))
}

/// The base and the digits of a number that begins with `0x`, `0o` or `0b`.
fn radix(word: &str) -> Option<(u32, &str)> {
    match word.split_at_checked(2)? {
        ("0x" | "0X", digits) => Some((16, digits)),
        ("0o" | "0O", digits) => Some((8, digits)),
        ("0b" | "0B", digits) => Some((2, digits)),
        _ => None,
    }
}

fn integer<T: TryFrom<i128>>(word: &str) -> Option<T> {
    let (base, digits) = radix(word).unwrap_or((10, word));
    i128::from_str_radix(digits, base).ok()?.try_into().ok()
}

/// A number too large for the type is not taken for infinity.
fn float<T: FromStr + Copy + Into<f64>>(word: &str) -> Option<T> {
    word.parse().ok().filter(|&number: &T| {
        number.into().is_finite() || !word.contains(|c: char| c.is_ascii_digit())
    })
}

fn flag(word: &str) -> Option<bool> {
    match word.to_ascii_lowercase().as_str() {
        "true" | "t" => Some(true),
        "false" | "f" => Some(false),
        number => integer::<u8>(number).map(|byte| byte != 0),
    }
}
