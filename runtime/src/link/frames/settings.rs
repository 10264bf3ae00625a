//! The settings of `tcp` and `serial` links, and the way on and off the wire that they describe.

use std::net::SocketAddr;

use anyhow::Result;
use encoding_rs::Encoding;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::codec::framing::{Cut, Framing, Prefix, encode_text};
use crate::codec::text;
use crate::site::{Site, Span};
use crate::wit::types::Content;

const DEFAULT_MAX: usize = 64 << 10;
const LARGEST_MAX: usize = 16 << 20;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(in crate::link) struct Settings {
    /// The address to listen on, such as 0.0.0.0:7701.
    pub listen: Option<SocketAddr>,
    /// In place of listen: the peer to connect to, as HOST:PORT.
    pub connect: Option<String>,
    /// The serial port, such as COM3 or /dev/ttyUSB0, or tcp://HOST:PORT for a device server.
    pub port: Option<String>,
    /// Left out, 9600.
    pub baud: Option<u32>,
    /// Data bits, parity and stop bits. Left out, 8N1.
    pub format: Option<String>,
    framing: FramingSettings,
    /// How long a frame may take to arrive, or to be taken. Left out, 30s.
    timeout: Option<Span>,
    /// What the peer is sent for a refused frame, with {reason} for why. Left out, nothing.
    refusal: Option<String>,
    /// For a sender that never repeats: a frame on which a rule faults is parked, and not refused.
    #[serde(default)]
    park: bool,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct FramingSettings {
    /// What ends a frame: text such as \r\n, or a list of bytes.
    delimiter: Option<Delimiter>,
    /// In place of a delimiter: how many bytes each frame has.
    length: Option<usize>,
    prefix: Option<Prefix>,
    /// In place of a delimiter: the silence that ends a frame, such as 50ms.
    idle: Option<Span>,
    /// The most bytes in a frame. Left out, 65536.
    max: Option<usize>,
    /// The encoding of text, such as gb18030. Left out, utf-8.
    encoding: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(untagged, expecting = "write text such as \"\\r\\n\", or bytes such as [0x03]")]
enum Delimiter {
    Text(String),
    Bytes(Vec<u8>),
}

pub(super) struct Wire {
    pub framing: Framing,
    pub encoding: &'static Encoding,
    /// The silence that ends a frame, if that is how frames end.
    pub idle: Option<Span>,
    /// How long a frame may take to arrive, or to be taken.
    pub timeout: Span,
    pub park: bool,
    /// A serial line cannot be hung up on, so a bad frame is skipped instead.
    pub is_serial: bool,
    refusal: Option<String>,
}

impl Wire {
    pub(super) fn new(
        site: &Site,
        name: &str,
        settings: Settings,
        is_serial: bool,
    ) -> Result<Self> {
        let problem = |why: &str| site.problem(&["links", name, "framing"], why);
        let FramingSettings { delimiter, length, prefix, idle, max, encoding } = settings.framing;
        let encoding = text::wire_encoding(encoding.as_deref().unwrap_or("utf-8"))
            .map_err(|why| problem(&why))?;
        let cut = match (delimiter, length, prefix, idle) {
            (Some(Delimiter::Bytes(bytes)), None, None, None) => Cut::Delimiter(bytes),
            (Some(Delimiter::Text(text)), None, None, None) => {
                Cut::Delimiter(encode_text(&text, encoding).map_err(|why| problem(&why))?)
            }
            (None, Some(length), None, None) => Cut::Fixed(length),
            (None, None, Some(prefix), None) => Cut::Prefix(prefix),
            (None, None, None, Some(_)) => Cut::Idle,
            _ => return Err(problem("give one of delimiter, length, prefix and idle")),
        };
        let max = max.unwrap_or(DEFAULT_MAX);
        match &cut {
            _ if !(1..=LARGEST_MAX).contains(&max) => {
                Err(problem("max must be from 1 to 16777216"))
            }
            Cut::Delimiter(bytes) if !(1..=16).contains(&bytes.len()) => {
                Err(problem("a delimiter has 1 to 16 bytes"))
            }
            Cut::Delimiter(bytes) if bytes.starts_with(b"\\r") || bytes.starts_with(b"\\n") => {
                Err(problem("TOML reads a backslash only between double quotes; write \"\\r\\n\""))
            }
            Cut::Fixed(length) if !(1..=max).contains(length) => {
                Err(problem("length must be from 1 to max"))
            }
            Cut::Prefix(prefix) if !(1..=8).contains(&prefix.width) => {
                Err(problem("a prefix is 1 to 8 bytes wide"))
            }
            _ => Ok(Self {
                framing: Framing { cut, max },
                encoding,
                idle,
                timeout: settings.timeout.unwrap_or(Span::seconds(30)),
                park: settings.park,
                is_serial,
                refusal: settings.refusal,
            }),
        }
    }

    pub(super) fn encode(&self, content: &Content) -> Result<Vec<u8>, String> {
        match content {
            Content::Text(text) => self.framing.encode(&encode_text(text, self.encoding)?),
            Content::Bytes(bytes) => self.framing.encode(bytes),
        }
    }

    pub(super) fn tells_refusals(&self) -> bool {
        self.refusal.is_some()
    }

    /// What the peer is told of a refusal, if anything. A reason that cannot be sent is left out.
    pub(super) fn refusal(&self, reason: &str) -> Option<Vec<u8>> {
        let template = self.refusal.as_ref()?;
        let worded =
            |reason: &str| self.encode(&Content::Text(template.replace("{reason}", reason)));
        worded(&reason.replace(char::is_control, " ")).or_else(|_| worded("")).ok()
    }
}
