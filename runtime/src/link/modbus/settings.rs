//! The settings of a `modbus` link.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use schemars::JsonSchema;
use serde::Deserialize;

use super::client::Client;
use super::wire::{Medium, Wire};
use crate::link::dial::Target;
use crate::link::serial;
use crate::site::{Site, Span};

/// The most registers that one request can read.
pub(super) const MAX_REGISTERS: u16 = 125;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(in crate::link) struct Settings {
    /// For Modbus TCP: the device, as HOST:PORT. The port is most often 502.
    connect: Option<String>,
    /// For Modbus RTU: the serial port, such as COM3, or tcp://HOST:PORT for a device server.
    port: Option<String>,
    /// Left out, 9600.
    baud: Option<u32>,
    /// Data bits, parity and stop bits. Left out, 8N1.
    format: Option<String>,
    /// Whether the serial port's signal RTS is on. Left out, it is.
    rts: Option<bool>,
    /// Whether its signal DTR is on. Left out, it is.
    dtr: Option<bool>,
    /// The tags, or the name of a CSV file or a workbook that has them.
    #[schemars(with = "Option<serde_json::Value>")]
    pub tags: Option<toml::Value>,
    /// How often every tag is read.
    #[serde(default = "second")]
    pub poll: Span,
    /// How long a device may take to answer.
    #[serde(default = "second")]
    pub timeout: Span,
    /// The unit of the tags that name none. Left out, 1.
    pub unit: Option<u8>,
    /// The order of the tags that name none: ABCD, CDAB, BADC or DCBA. Left out, ABCD.
    pub order: Option<String>,
    /// 6 or 16, for a device that takes only one of these functions for writing.
    pub function: Option<u8>,
    /// How many unused addresses a request may read between two tags.
    #[serde(default)]
    pub max_gap: u16,
    /// The most registers in one request. Left out, 125.
    pub max_registers: Option<u16>,
    /// How long to wait after connecting, such as 500ms. Left out, not at all.
    connect_pause: Option<Span>,
    /// How long to wait between a reply and the next request, such as 20ms. Left out, not at all.
    request_pause: Option<Span>,
    /// Addresses such as 40101 are meant as they stand, and get no warning.
    #[serde(default)]
    pub high_addresses: bool,
}

fn second() -> Span {
    Span::seconds(1)
}

impl Settings {
    pub(super) fn read(site: &Site, name: &str) -> Result<Self> {
        let settings: Self = site.link_settings(name)?;
        let problem = |key, why: &str| site.problem(&["links", name, key], why);
        if settings.max_registers.is_some_and(|most| !(1..=MAX_REGISTERS).contains(&most)) {
            return Err(problem("max_registers", "it must be from 1 to 125"));
        }
        if settings.poll.0 < Duration::from_millis(1) {
            return Err(problem("poll", "it must be 1ms or more"));
        }
        Ok(settings)
    }

    pub(super) fn is_rtu(&self) -> bool {
        self.port.is_some()
    }

    /// The file that has the tags, if they are not in the site file.
    pub(super) fn file(&self, site: &Site) -> Option<PathBuf> {
        Some(site.dir.join(self.tags.as_ref()?.as_str()?))
    }

    pub(super) fn client(&self, site: &Site, name: &str) -> Result<Client> {
        let problem = |key, why: &str| site.problem(&["links", name, key], why);
        let signals = serial::Signals { flow: None, rts: self.rts, dtr: self.dtr };
        let is_serial =
            self.baud.is_some() || self.format.is_some() || signals != Default::default();
        let (target, medium) = match (&self.connect, &self.port) {
            (Some(_), None) if is_serial => {
                let why = "this is Modbus TCP, which has no serial settings; for RTU through a \
                           device server write port = \"tcp://HOST:PORT\"";
                return Err(problem("connect", why));
            }
            (Some(address), None) => {
                (Target::tcp(address).map_err(|why| problem("connect", &why))?, Medium::Tcp)
            }
            (None, Some(port)) => {
                let (baud, format) = (self.baud.unwrap_or(9600), self.format.as_deref());
                let target =
                    serial::target(site, name, port, baud, format.unwrap_or("8N1"), signals)?;
                (target, Medium::Rtu { baud })
            }
            _ => {
                let why = "give either connect, for Modbus TCP, or port, for Modbus RTU";
                return Err(site.problem(&["links", name], why));
            }
        };
        let pause = |span: Option<Span>| span.map_or(Duration::ZERO, |span| span.0);
        let (after_connect, after_reply) = (pause(self.connect_pause), pause(self.request_pause));
        Ok(Client::new(Wire::new(target, medium, self.timeout, after_connect, after_reply)))
    }
}
