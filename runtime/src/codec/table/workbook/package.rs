//! A workbook's archive, and the XML of its parts a node at a time.

use std::collections::HashMap;
use std::fmt::Display;
use std::io::{BufReader, Read, Seek, SeekFrom};

use flate2::read::DeflateDecoder;
use quick_xml::XmlVersion;
use quick_xml::escape::resolve_predefined_entity;
use quick_xml::events::{BytesStart, Event};
use rawzip::{CompressionMethod, RECOMMENDED_BUFFER_SIZE, ZipArchive};

/// The most bytes that a workbook may unpack to. Its texts are held in memory while it is read.
const MAX_UNPACKED: u64 = 256 << 20;
/// The most bytes in one tag or text, which is held whole.
const MAX_NODE: u64 = 4 << 20;
const MAX_DEPTH: usize = 100;
const MAX_PARTS: usize = 10_000;

pub(super) struct Package<R> {
    file: R,
    /// By their names in lower case.
    parts: HashMap<String, Part>,
}

struct Part {
    start: u64,
    end: u64,
    is_deflated: bool,
}

/// Names are without their namespace.
pub(super) enum Node<'a> {
    Open(&'a str, Tag<'a>),
    Close(&'a str),
    Text(&'a str),
}

pub(super) struct Tag<'a>(&'a BytesStart<'a>);

impl Tag<'_> {
    pub fn get(&self, name: &str) -> Option<String> {
        let mut attributes = self.0.attributes().flatten();
        let found = attributes.find(|it| it.key.local_name().into_inner() == name)?;
        Some(found.normalized_value(XmlVersion::Implicit1_0).ok()?.into_owned())
    }

    pub fn number(&self, name: &str) -> Option<usize> {
        self.get(name)?.parse().ok()
    }
}

pub(super) fn damaged(cause: impl Display) -> String {
    format!("this is not a sound .xlsx workbook ({cause}); save it again as .xlsx")
}

/// Whether the file begins as a zip archive does. An older kind of workbook is refused.
pub(in crate::codec::table) fn is_workbook(file: &mut (impl Read + Seek)) -> Result<bool, String> {
    let mut head = Vec::new();
    let read = file.rewind().and_then(|()| file.by_ref().take(4).read_to_end(&mut head));
    read.map_err(|error| format!("the file cannot be read: {error}"))?;
    match head.as_slice() {
        b"PK\x03\x04" | b"PK\x05\x06" => Ok(true),
        b"\xD0\xCF\x11\xE0" => Err(
            "this is an old .xls workbook, or one with a password; save it as .xlsx, without a password"
                .into(),
        ),
        _ => Ok(false),
    }
}

fn unpacked<'a>(packed: impl Read + 'a, is_deflated: bool) -> Box<dyn Read + 'a> {
    if is_deflated { Box::new(DeflateDecoder::new(packed)) } else { Box::new(packed) }
}

/// Unpacks each part once, to check it and because the size that an archive states may be false.
fn find_parts(file: impl Read + Seek) -> Result<HashMap<String, Part>, String> {
    const TOO_LARGE: &str =
        "the workbook unpacks to more than 256 MiB; save the sheet as \"CSV UTF-8\", or split it";
    let mut buffer = vec![0; RECOMMENDED_BUFFER_SIZE];
    let archive = ZipArchive::from_seekable(file, &mut buffer).map_err(damaged)?;
    let mut entries = archive.entries(&mut buffer);
    let (mut parts, mut room) = (HashMap::new(), MAX_UNPACKED);
    while let Some(header) = entries.next_entry().map_err(damaged)? {
        if header.uncompressed_size_hint() > room {
            return Err(TOO_LARGE.into());
        }
        if parts.len() == MAX_PARTS {
            return Err(damaged(format_args!("it has over {MAX_PARTS} parts")));
        }
        let is_deflated = header.compression_method() == CompressionMethod::DEFLATE;
        let entry = archive.get_entry(header.wayfinder()).map_err(damaged)?;
        let part = entry.verifying_reader(unpacked(entry.reader(), is_deflated));
        let size = std::io::copy(&mut part.take(room + 1), &mut std::io::sink());
        room = room.checked_sub(size.map_err(damaged)?).ok_or(TOO_LARGE)?;
        let (start, end) = entry.compressed_data_range();
        let name = String::from_utf8_lossy(header.file_path().as_bytes()).replace('\\', "/");
        parts.insert(name.to_lowercase(), Part { start, end, is_deflated });
    }
    Ok(parts)
}

impl<R: Read + Seek> Package<R> {
    pub fn open(mut file: R) -> Result<Self, String> {
        let parts = find_parts(&mut file)?;
        if parts.contains_key("content.xml") {
            return Err("this is an .ods workbook; save it as .xlsx".into());
        }
        Ok(Self { file, parts })
    }

    /// Visits a part's nodes until `visit` returns false.
    pub fn walk(
        &mut self,
        name: &str,
        visit: &mut dyn FnMut(Node) -> Result<bool, String>,
    ) -> Result<(), String> {
        let part = self.parts.get(&name.to_lowercase());
        let part = part.ok_or_else(|| damaged(format_args!("it lacks {name:?}")))?;
        self.file.seek(SeekFrom::Start(part.start)).map_err(damaged)?;
        let bytes = unpacked(self.file.by_ref().take(part.end - part.start), part.is_deflated);
        let mut xml = quick_xml::Reader::from_reader(BufReader::new(bytes).take(MAX_NODE));
        xml.config_mut().expand_empty_elements = true;
        let (mut buffer, mut depth) = (Vec::new(), 0);
        loop {
            buffer.clear();
            if xml.get_ref().limit() == 0 || depth > MAX_DEPTH {
                return Err(damaged("its XML is too long or too deep in one place"));
            }
            xml.get_mut().set_limit(MAX_NODE);
            let goes_on = match xml.read_event_into(&mut buffer).map_err(damaged)? {
                Event::Start(tag) => {
                    depth += 1;
                    visit(Node::Open(tag.local_name().into_inner(), Tag(&tag)))?
                }
                Event::End(tag) => {
                    depth = depth.saturating_sub(1);
                    visit(Node::Close(tag.local_name().into_inner()))?
                }
                Event::Text(text) => visit(Node::Text(&text.xml10_content()))?,
                Event::CData(text) => visit(Node::Text(&text.xml10_content()))?,
                Event::GeneralRef(name) => match name.resolve_char_ref().map_err(damaged)? {
                    Some(sign) => visit(Node::Text(&sign.to_string()))?,
                    None => {
                        let text = resolve_predefined_entity(&name);
                        visit(Node::Text(text.ok_or_else(|| damaged("an unknown entity"))?))?
                    }
                },
                Event::Eof if depth > 0 => return Err(damaged("its XML breaks off")),
                Event::Eof => false,
                _ => true,
            };
            if !goes_on {
                return Ok(());
            }
        }
    }
}
