//! The settings of `tcp` and `serial` links, and the way on and off the wire that they describe.

use std::net::SocketAddr;

use anyhow::Result;
use encoding_rs::Encoding;
use serde::Deserialize;

use crate::codec::framing::{Cut, Framing, Prefix, encode_text};
use crate::codec::text;
use crate::site::{Site, Span};
use crate::wit::types::Content;

const DEFAULT_MAX: usize = 64 << 10;
const LARGEST_MAX: usize = 16 << 20;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Settings {
    pub listen: Option<SocketAddr>,
    pub connect: Option<String>,
    pub port: Option<String>,
    pub baud: Option<u32>,
    pub format: Option<String>,
    framing: FramingSettings,
    timeout: Option<Span>,
    refusal: Option<String>,
    #[serde(default)]
    park: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct FramingSettings {
    delimiter: Option<Delimiter>,
    length: Option<usize>,
    prefix: Option<Prefix>,
    idle: Option<Span>,
    max: Option<usize>,
    encoding: Option<String>,
}

#[derive(Deserialize)]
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
