//! Strings in SML. Stacks disagree on the backslash: some escape with it, and others log it as it is.
//!
//! Between single quotes, which is how linegate writes, it is a character like any other, unless a
//! `\'` cannot be the string's end. Between double quotes it escapes, unless the string then has an
//! escape that does not exist, as `"C:\data\new"` has.

pub(super) struct Quoted<'a> {
    /// What stands between the quotes.
    pub text: &'a str,
    has_escapes: bool,
}

/// The string that `source` begins with, and what follows it. It ends on its own line.
pub(super) fn split(source: &str) -> Option<(Quoted<'_>, &str)> {
    let mut characters = source.chars();
    let first = characters.next()?;
    let inside = characters.as_str();
    let ends: &[char] = match first {
        '\'' => &['\''],
        '"' => &['"'],
        '‘' | '’' => &['’', '‘', '\''],
        _ => &['”', '“', '"'],
    };
    let plain = reading(inside, ends, false)?;
    if !plain.0.text.contains('\\') && may_follow(plain.1) {
        return Some(plain);
    }
    let escaped = || reading(inside, ends, true).filter(|(_, rest)| may_follow(rest));
    if may_follow(plain.1) {
        return Some(if first == '"' { escaped().unwrap_or(plain) } else { plain });
    }
    escaped().or_else(|| with_bare_quotes(inside, ends)).or(Some(plain))
}

/// Up to the first quote that is not escaped. None if an escape is unknown, or the line ends first.
fn reading<'a>(inside: &'a str, ends: &[char], has_escapes: bool) -> Option<(Quoted<'a>, &'a str)> {
    let mut rest = inside;
    loop {
        let text = &inside[..inside.len() - rest.len()];
        let next = rest.chars().next().filter(|next| *next != '\n')?;
        rest = &rest[next.len_utf8()..];
        if ends.contains(&next) {
            return Some((Quoted { text, has_escapes }, rest));
        }
        if has_escapes && next == '\\' {
            (_, rest) = escape(rest)?;
        }
    }
}

/// Some stacks log a quote inside a string as it is. The string then ends with its item.
fn with_bare_quotes<'a>(inside: &'a str, ends: &[char]) -> Option<(Quoted<'a>, &'a str)> {
    let line = inside.split('\n').next()?;
    line.match_indices(ends).find_map(|(at, quote)| {
        let rest = &inside[at + quote.len()..];
        let next = rest.trim_start();
        let is_end = next.starts_with('>') || rest.starts_with(" 0x");
        is_end.then_some((Quoted { text: &inside[..at], has_escapes: false }, rest))
    })
}

/// Whether an item can go on like this after a string.
fn may_follow(rest: &str) -> bool {
    let next = rest.trim_start_matches(|c: char| c.is_whitespace() || c == ',');
    let starts = ["0x", "0X", "0b", "0B", "0o", "0O", "//", "/*"];
    next.starts_with(['>', '*', '#', '\'', '"', '‘', '“'])
        || starts.iter().any(|start| next.starts_with(start))
}

/// The bytes of the escape that follows a backslash, and the rest.
fn escape(source: &str) -> Option<(Vec<u8>, &str)> {
    let number = |digits: usize| {
        let (digits, rest) = source[1..].split_at_checked(digits)?;
        let is_hex = digits.bytes().all(|digit| digit.is_ascii_hexdigit());
        Some((u32::from_str_radix(digits, 16).ok().filter(|_| is_hex)?, rest))
    };
    let byte = match source.bytes().next()? {
        same @ (b'\\' | b'"' | b'\'') => same,
        b'n' => b'\n',
        b'r' => b'\r',
        b't' => b'\t',
        b'0' if !source[1..].starts_with(|next: char| next.is_ascii_digit()) => 0,
        b'x' => return number(2).map(|(byte, rest)| (vec![byte as u8], rest)),
        b'u' => {
            let (code, rest) = number(4)?;
            return Some((char::from_u32(code)?.to_string().into(), rest));
        }
        _ => return None,
    };
    Some((vec![byte], &source[1..]))
}

impl Quoted<'_> {
    pub(super) fn bytes(&self) -> Vec<u8> {
        let (mut bytes, mut rest) = (Vec::new(), self.text);
        while self.has_escapes
            && let Some((before, after)) = rest.split_once('\\')
            && let Some((escaped, after)) = escape(after)
        {
            bytes.extend(before.as_bytes());
            bytes.extend(escaped);
            rest = after;
        }
        bytes.extend(rest.as_bytes());
        bytes
    }
}
