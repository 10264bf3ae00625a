//! A JSON parser that does in one pass what serde_json cannot: it lets a trailing comma and
//! numbers that are not finite by, keeps repeated keys and the spelling of numbers, and notes where
//! each password stands.
//!
//! No message quotes the text, since the place of an error may lie inside a password.

use std::borrow::Cow;
use std::ops::Range;

use super::node::{Member, Node};
use super::redact;

pub(super) const MAX_DEPTH: usize = 32;

/// Up to this many keys, comparing each pair is quicker than sorting.
const FEW_KEYS: usize = 24;

#[derive(Default)]
pub(super) struct Document<'a> {
    /// The outermost object's members, as far as they could be read.
    pub members: Vec<Member<'a>>,
    pub error: Option<String>,
    /// The values that hold passwords, in order.
    pub secrets: Vec<Range<usize>>,
    pub trailing_commas: Vec<usize>,
    /// Keys of one object that are alike but for case and padding, and differ in value.
    pub clashes: Vec<(String, String)>,
}

pub(super) fn parse(text: &str) -> Document<'_> {
    let mut parser = Parser { text, at: 0, found: Document::default() };
    let mut members = Vec::with_capacity(12);
    let error = parser.whole(&mut members).err().map(|problem| {
        let before = &text[..text.floor_char_boundary(parser.at)];
        let ends = if parser.at >= text.len() { "the text ends; " } else { "" };
        format!("the body is not valid JSON at {}: {ends}{problem}", place(before))
    });
    Document { members, error, ..parser.found }
}

/// The line and column, in characters, of what follows this text.
pub(super) fn place(before: &str) -> String {
    places(before, &[before.len()]).collect()
}

/// The line and column of each of these ascending offsets.
pub(super) fn places(text: &str, offsets: &[usize]) -> impl Iterator<Item = String> {
    let (mut from, mut line, mut column, mut previous) = (0, 1, 1, ' ');
    offsets.iter().map(move |&to| {
        for character in text[from..to].chars() {
            match character {
                '\n' if previous == '\r' => {}
                '\n' | '\r' => (line, column) = (line + 1, 1),
                _ => column += 1,
            }
            previous = character;
        }
        from = to;
        format!("line {line}, column {column}")
    })
}

/// What is wrong at the parser's position.
type Parsed<T> = Result<T, Cow<'static, str>>;

struct Parser<'a> {
    text: &'a str,
    at: usize,
    found: Document<'a>,
}

impl<'a> Parser<'a> {
    fn whole(&mut self, members: &mut Vec<Member<'a>>) -> Parsed<()> {
        if self.peek() != Some(b'{') {
            return Err("expected an object, which starts with {".into());
        }
        self.object(members, 1)?;
        self.peek().map_or(Ok(()), |_| Err("expected nothing after the closing }".into()))
    }

    /// The next byte that is not white space.
    fn peek(&mut self) -> Option<u8> {
        self.skip(|byte| matches!(byte, b' ' | b'\t' | b'\r' | b'\n'));
        self.text.as_bytes().get(self.at).copied()
    }

    fn skip(&mut self, wanted: impl Fn(u8) -> bool) -> usize {
        let count = self.text.as_bytes()[self.at..].iter().take_while(|&&it| wanted(it)).count();
        self.at += count;
        count
    }

    fn eat(&mut self, word: &str) -> bool {
        let found = self.text.as_bytes()[self.at..].starts_with(word.as_bytes());
        self.at += if found { word.len() } else { 0 };
        found
    }

    fn value(&mut self, depth: usize) -> Parsed<Node<'a>> {
        match self.peek() {
            Some(b'"') => self.text_value(),
            Some(b'{' | b'[') if depth == MAX_DEPTH => {
                Err(format!("it is nested deeper than {MAX_DEPTH} levels").into())
            }
            Some(b'{') => {
                let mut members = Vec::new();
                self.object(&mut members, depth + 1)?;
                Ok(Node::Object(members))
            }
            Some(b'[') => {
                let mut items = Vec::new();
                self.entries(b']', |parser| parser.value(depth + 1).map(|it| items.push(it)))?;
                Ok(Node::List(items))
            }
            Some(b'-') if self.eat("-Infinity") => Ok(Node::NotFinite("-Infinity")),
            Some(b'-' | b'0'..=b'9') => self.number(),
            _ if self.eat("true") => Ok(Node::Bool(true)),
            _ if self.eat("false") => Ok(Node::Bool(false)),
            _ if self.eat("null") => Ok(Node::Null),
            _ if self.eat("Infinity") => Ok(Node::NotFinite("Infinity")),
            _ if self.eat("NaN") => Ok(Node::NotFinite("NaN")),
            _ => Err("expected a value; text goes in double quotes".into()),
        }
    }

    /// Reads from an opening bracket to its `close`.
    fn entries(&mut self, close: u8, mut entry: impl FnMut(&mut Self) -> Parsed<()>) -> Parsed<()> {
        self.at += 1;
        while self.peek() != Some(close) {
            entry(self)?;
            if self.peek() == Some(close) {
                break;
            }
            let comma = self.at;
            if !self.eat(",") {
                return Err(format!("expected a comma or {}", char::from(close)).into());
            }
            if self.peek() == Some(close) {
                self.found.trailing_commas.push(comma);
            }
        }
        self.at += 1;
        Ok(())
    }

    fn object(&mut self, members: &mut Vec<Member<'a>>, depth: usize) -> Parsed<()> {
        self.entries(b'}', |parser| parser.member(depth).map(|member| members.push(member)))?;
        self.settle_repeats(members);
        Ok(())
    }

    fn member(&mut self, depth: usize) -> Parsed<Member<'a>> {
        if self.peek() != Some(b'"') {
            return Err("expected a key in double quotes".into());
        }
        let sent = self.string()?;
        let key = match &sent {
            Cow::Borrowed(key) => Cow::Borrowed(key.trim()),
            Cow::Owned(key) => Cow::Owned(key.trim().to_owned()),
        };
        self.peek();
        if !self.eat(":") {
            return Err("expected a colon".into());
        }
        self.peek();
        let (start, secrets, clashes) =
            (self.at, self.found.secrets.len(), self.found.clashes.len());
        let mut value = self.value(depth)?;
        if redact::is_password_key(&key) && !matches!(value, Node::Null) {
            self.found.secrets.truncate(secrets);
            self.found.clashes.truncate(clashes);
            self.found.secrets.push(start..self.at);
            value = Node::Secret(Box::new(value));
        }
        Ok(Member { padded: key.len() != sent.len(), key, repeat: false, value })
    }

    /// Leaves one member to speak for each key. A null gives way to a value.
    fn settle_repeats(&mut self, members: &mut [Member]) {
        let is_new = |(i, it): (usize, &Member)| !members[..i].iter().any(|seen| seen.is(&it.key));
        if members.len() <= FEW_KEYS && members.iter().enumerate().all(is_new) {
            return;
        }
        let mut order: Vec<usize> = (0..members.len()).collect();
        order.sort_by_cached_key(|&i| {
            (members[i].key.to_ascii_lowercase(), matches!(members[i].value, Node::Null))
        });
        let mut speaker = order[0];
        for &i in &order[1..] {
            let (first, this) = (&members[speaker], &members[i]);
            if !first.is(&this.key) {
                speaker = i;
                continue;
            }
            if !matches!(this.value, Node::Null) && !first.value.agrees(&this.value) {
                self.found.clashes.push((redact::brief(&first.key), redact::brief(&this.key)));
            }
            members[i].repeat = true;
        }
    }

    fn text_value(&mut self) -> Parsed<Node<'a>> {
        let start = self.at;
        let text = self.string()?;
        // JSON inside a string needs escapes, so borrowed text holds none.
        if (matches!(text, Cow::Owned(_)) || text.contains('=')) && redact::embeds_password(&text) {
            self.found.secrets.push(start..self.at);
            return Ok(Node::Text(redact::MASK.trim_matches('"').into()));
        }
        Ok(Node::Text(text))
    }

    fn string(&mut self) -> Parsed<Cow<'a, str>> {
        let start = self.at;
        let mut escaped = false;
        self.at += 1;
        loop {
            self.skip(|byte| byte >= b' ' && byte != b'"' && byte != b'\\');
            match self.text.as_bytes().get(self.at) {
                Some(b'"') => break,
                Some(b'\\') => self.escape()?,
                Some(_) => {
                    return Err("a string is not closed, or holds a control character \
                        that needs an escape such as \\n"
                        .into());
                }
                None => return Err("expected a closing quote".into()),
            }
            escaped = true;
        }
        self.at += 1;
        if !escaped {
            return Ok(Cow::Borrowed(&self.text[start + 1..self.at - 1]));
        }
        serde_json::from_str::<String>(&self.text[start..self.at]).map(Cow::Owned).map_err(|_| {
            self.at = start;
            "this string holds half of a surrogate pair".into()
        })
    }

    fn escape(&mut self) -> Parsed<()> {
        self.at += match &self.text.as_bytes()[self.at + 1..] {
            [b'"' | b'\\' | b'/' | b'b' | b'f' | b'n' | b'r' | b't', ..] => 2,
            [b'u', a, b, c, d, ..] if [a, b, c, d].iter().all(|it| it.is_ascii_hexdigit()) => 6,
            _ => return Err("this is no escape; a backslash is written \\\\".into()),
        };
        Ok(())
    }

    fn number(&mut self) -> Parsed<Node<'a>> {
        let start = self.at;
        self.skip(|byte| matches!(byte, b'0'..=b'9' | b'-' | b'+' | b'.' | b'e' | b'E'));
        let text = &self.text[start..self.at];
        if serde_json::from_str::<f64>(text).is_ok() {
            return Ok(Node::Number(text));
        }
        // LabVIEW writes an open limit as 1.0e999.
        if text.parse().is_ok_and(f64::is_infinite) {
            return Ok(Node::NotFinite(text));
        }
        self.at = start;
        Err("this is no JSON number; put it in double quotes".into())
    }
}
