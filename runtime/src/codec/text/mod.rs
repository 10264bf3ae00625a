//! Bytes to text, for files that people and machines save.
//!
//! Unicode shows itself. A legacy code page does not, so one is chosen only where no common
//! rival reads the same bytes as other plausible text.

mod lines;
mod stream;

use encoding_rs::{DecoderResult, Encoding, GBK, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

pub(crate) use lines::{Line, Lines};
pub(crate) use stream::Stream;

/// The mend for a file whose encoding a person may declare.
const NAME_IT: &str =
    "save the file as UTF-8, or name its encoding, as in --encoding gbk or --encoding windows-1252";

/// What a file's first bytes say of its encoding.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Detected {
    pub encoding: &'static Encoding,
    /// The length of the byte-order mark, which is no part of the text.
    pub mark: usize,
}

/// The encoding that a person means by `label`.
pub(crate) fn encoding(label: &str) -> Result<&'static Encoding, String> {
    let name = label.trim().to_ascii_lowercase().replace(['_', ' '], "-");
    let name = match name.as_str() {
        "utf-8-sig" | "utf-8-bom" => "utf-8",
        "utf16" | "utf16le" | "utf-16-le" => "utf-16le",
        "utf16be" | "utf-16-be" => "utf-16be",
        "latin-1" => "latin1",
        "cp936" | "windows-936" => "gbk",
        "cp932" => "shift-jis",
        "cp949" => "euc-kr",
        "cp950" => "big5",
        "macroman" | "mac-roman" => "macintosh",
        other => other,
    };
    Encoding::for_label_no_replacement(name.as_bytes())
        .or_else(|| Encoding::for_label_no_replacement(label.as_bytes()))
        .ok_or_else(|| {
            format!("{label:?} is not a known encoding; use utf-8, utf-16, gbk, windows-1252 or the like")
        })
}

/// As [`encoding`], for text inside a protocol's frames, where ASCII must stay as it is.
pub(crate) fn wire_encoding(label: &str) -> Result<&'static Encoding, String> {
    match encoding(label)? {
        encoding if encoding.is_ascii_compatible() => Ok(encoding),
        _ => Err(format!("a link cannot speak {label}; use utf-8, gbk, windows-1252 or the like")),
    }
}

/// Recognises Unicode from a file's first bytes, which may end inside a character.
///
/// `None` means a legacy code page. ASCII counts as UTF-8, so a streaming reader must still
/// expect a legacy byte further on.
pub(crate) fn detect(head: &[u8]) -> Option<Detected> {
    if let Some((encoding, mark)) = Encoding::for_bom(head) {
        return Some(Detected { encoding, mark });
    }
    let utf8 = || std::str::from_utf8(head).err().and_then(|error| error.error_len()).is_none();
    let encoding = unmarked_utf16(head).or_else(|| utf8().then_some(UTF_8))?;
    Some(Detected { encoding, mark: 0 })
}

/// Refuses the kinds of file that their first bytes give away.
fn check_head(head: &[u8]) -> Result<(), String> {
    if head.starts_with(b"PK\x03\x04") || head.starts_with(b"\xD0\xCF\x11\xE0") {
        return Err("this is a workbook (.xlsx, .xls or .ods) or an archive, not CSV; save the sheet as \"CSV UTF-8\"".into());
    }
    if head.starts_with(b"\xFF\xFE\0\0") || head.starts_with(b"\0\0\xFE\xFF") {
        return Err("the file is in UTF-32; save it as UTF-8".into());
    }
    Ok(())
}

/// The text of a whole file whose encoding a person may declare, as a [`Stream`] reads it.
pub(crate) fn decode(bytes: &[u8], declared: Option<&'static Encoding>) -> Result<String, String> {
    let mut stream = Stream::open(std::io::Cursor::new(bytes), declared)?;
    let mut text = String::new();
    while stream.read_into(&mut text)? {}
    Ok(text)
}

/// The text of a site file, script or scenario, for which no encoding can be declared.
pub(crate) fn source(bytes: &[u8]) -> Result<String, String> {
    let mend = "save the file as UTF-8";
    check_head(bytes)?;
    let chosen = choose(bytes, None);
    let text = strictly(&bytes[chosen.mark..], chosen.encoding).or_else(|line| {
        let guess = if chosen.is_open { code_page(bytes) } else { None };
        let text = guess.and_then(|guess| strictly(bytes, guess).ok());
        text.ok_or_else(|| chosen.malformed(line, mend))
    })?;
    match text.find('\0') {
        Some(at) => Err(zero_byte(last_line(&text[..at]), mend)),
        None => Ok(text),
    }
}

/// The encoding to read a file in.
#[derive(Clone, Copy)]
struct Chosen {
    encoding: &'static Encoding,
    mark: usize,
    /// Nothing speaks for it, so a code page may be guessed if it fails.
    is_open: bool,
}

/// A byte-order mark outranks what a person declares.
fn choose(head: &[u8], declared: Option<&'static Encoding>) -> Chosen {
    let utf16 = |encoding| encoding == UTF_16LE || encoding == UTF_16BE;
    let found = detect(head).unwrap_or(Detected { encoding: UTF_8, mark: 0 });
    // The label "utf-16" leaves the byte order open.
    let counts = |declared: &_| found.mark == 0 && !(utf16(*declared) && utf16(found.encoding));
    Chosen {
        encoding: declared.filter(counts).unwrap_or(found.encoding),
        mark: found.mark,
        is_open: declared.is_none() && found == Detected { encoding: UTF_8, mark: 0 },
    }
}

impl Chosen {
    fn malformed(&self, line: usize, mend: &str) -> String {
        let name = self.encoding.name();
        match self.mark {
            0 => format!("line {line} is not {name} text; {mend}"),
            _ => format!(
                "line {line} is not {name}, as the file's byte-order mark says; save the file again as UTF-8"
            ),
        }
    }
}

fn zero_byte(line: usize, mend: &str) -> String {
    format!("line {line} holds a zero byte, so the file is damaged or is not text; {mend}")
}

/// The text, or the line of the first malformed byte.
fn strictly(mut bytes: &[u8], encoding: &'static Encoding) -> Result<String, usize> {
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let mut text = String::new();
    loop {
        text.reserve(bytes.len() + 16);
        let (result, read) = decoder.decode_to_string_without_replacement(bytes, &mut text, true);
        match result {
            DecoderResult::InputEmpty => return Ok(text),
            DecoderResult::OutputFull => bytes = &bytes[read..],
            DecoderResult::Malformed(..) => return Err(last_line(&text)),
        }
    }
}

fn last_line(text: &str) -> usize {
    1 + text.matches(['\n', '\r']).count() - text.matches("\r\n").count()
}

/// Separators, digits and line ends put zero bytes on one side of UTF-16's pairs, in any language.
fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let pairs = head.chunks_exact(2).take(2048);
    let zeros =
        |side: usize| pairs.clone().filter(|pair| pair[side] == 0 && pair[1 - side] != 0).count();
    let clear = |most: usize, rest: usize| most > 4 * rest && most * 8 >= pairs.len();
    let (big, little) = (zeros(0), zeros(1));
    if clear(little, big) { Some(UTF_16LE) } else { clear(big, little).then_some(UTF_16BE) }
}

fn code_page(bytes: &[u8]) -> Option<&'static Encoding> {
    match (is_western(bytes), is_chinese(bytes)) {
        (true, false) => Some(WINDOWS_1252),
        (false, true) => Some(GBK),
        _ => None,
    }
}

/// Accented letters inside Latin words, and a few signs. Letters whose bytes are other letters
/// in the Central European or Turkish code page (è is č, ñ is ń) prove nothing.
fn is_western(bytes: &[u8]) -> bool {
    let (text, _) = WINDOWS_1252.decode_without_bom_handling(bytes);
    let chars: Vec<char> = format!(" {text} ").chars().collect();
    chars.windows(3).all(|around| {
        let (before, here, after) = (around[0], around[1], around[2]);
        let letters = [before, after].iter().filter(|side| side.is_ascii_alphabetic()).count();
        here.is_ascii()
            || ("äöüßáéíóúâîôëçÄÖÜÁÉÍÓÚÇ".contains(here) && letters > 0)
            || ("°µ±²§€×®©–—’\u{a0}".contains(here) && before.is_ascii() && after.is_ascii())
            || ("„“”".contains(here) && letters < 2 && before.is_ascii() && after.is_ascii())
    })
}

/// Nearly all pairs are GB 2312's everyday characters and punctuation, and they spread beyond
/// the bytes that Korean (first byte up to C8) and Cyrillic (both from C0) would use.
fn is_chinese(bytes: &[u8]) -> bool {
    let (mut everyday, mut rare, mut not_korean, mut not_cyrillic) = (0, 0, false, false);
    let mut bytes = bytes.iter().copied();
    while let Some(first) = bytes.find(|byte| !byte.is_ascii()) {
        match (first, bytes.next()) {
            (0xB0..=0xD7, Some(second @ 0xA1..=0xFE)) => {
                everyday += 1;
                not_korean |= first > 0xC8;
                not_cyrillic |= first < 0xC0 || second < 0xC0;
            }
            (0xA1..=0xA3, Some(0xA1..=0xFE)) => {}
            _ => rare += 1,
        }
    }
    everyday >= 4 && everyday >= 9 * rare && not_korean && not_cyrillic
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_legacy_byte_may_come_late_and_a_line_end_may_span_two_pieces() {
        for pad in 0..3 {
            let text = format!("{}{}Müller", "-".repeat(pad), "a\n".repeat(50_000));
            let saved = text.replace('\n', "\r\n");
            assert!(decode(&WINDOWS_1252.encode(&saved).0, None).unwrap() == text);
        }
    }

    fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
        text.encode_utf16().flat_map(order).collect()
    }

    #[test]
    fn unicode_is_read_with_or_without_a_mark() {
        let text = "Id,名称\nE1,化成柜\n";
        for marked in [text.to_owned(), format!("\u{feff}{text}")] {
            let forms = [
                utf16(&marked, u16::to_le_bytes),
                utf16(&marked, u16::to_be_bytes),
                marked.into_bytes(),
            ];
            for bytes in &forms {
                assert_eq!(decode(bytes, None).unwrap(), text);
            }
            assert_eq!(decode(&forms[1], encoding("UTF-16").ok()).unwrap(), text);
        }
        assert_eq!(decode(b"\xEF\xBB\xBF\xC3\xA4", Some(GBK)).unwrap(), "ä");
    }

    #[test]
    fn a_head_may_end_inside_a_character() {
        assert_eq!(detect(b"a;\xE5\x8C"), Some(Detected { encoding: UTF_8, mark: 0 }));
        assert_eq!(detect(b"\xFF\xFEa"), Some(Detected { encoding: UTF_16LE, mark: 2 }));
        assert_eq!(detect(b"M\xFCller"), None);
        assert!(decode(b"a\nb;\xE5\x8C", None).unwrap_err().starts_with("line 2 "));
    }

    #[test]
    fn a_code_page_is_chosen_only_on_clear_evidence() {
        for (page, text, clear) in [
            ("latin1", "Müller, Größe 2, 45 °C", true),
            ("gbk", "一次老化设备，张伟", true),
            ("gbk", "张三", false),
            ("latin1", "pièce", false),
            ("cp1250", "Dvořák", false),
            ("cp1254", "Işık", false),
            ("cp1251", "Иван Петров", false),
            ("cp1251", "ИВАН ПЕТРОВ", false),
            ("cp949", "충전설비 일호기", false),
            ("cp932", "充電装置の一号機", false),
            ("big5", "一次老化設備", false),
            ("macroman", "Müller", false),
        ] {
            let (page, text) = (encoding(page).unwrap(), format!("Name\n{text}\n"));
            let bytes = page.encode(&text).0;
            assert_eq!(decode(&bytes, Some(page)).unwrap(), text);
            match decode(&bytes, None) {
                Ok(read) => assert!(clear && read == text, "{text} was read as {read}"),
                Err(error) => assert!(
                    !clear && error.contains("line 2") && error.contains("--encoding"),
                    "{text}"
                ),
            }
        }
    }

    #[test]
    fn what_is_not_text_is_refused() {
        assert!(
            decode(b"Id,Name\nE1,Oven one\n\0\0\0\0", None)
                .unwrap_err()
                .contains("line 3 holds a zero")
        );
        assert!(decode(b"\xFF\xFE\0\0a\0\0\0", None).unwrap_err().contains("UTF-32"));
        assert_eq!(
            source(b"a\n\xe8c").unwrap_err(),
            "line 2 is not UTF-8 text; save the file as UTF-8"
        );
        assert!(encoding("ansi").unwrap_err().contains("gbk"));
        assert_eq!(encoding("ASCII"), Ok(WINDOWS_1252));
    }
}
