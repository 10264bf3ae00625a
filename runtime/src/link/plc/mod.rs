//! The link `plc`: control boxes on a half-duplex serial line.

mod line;

use std::num::NonZeroU8;
use std::time::Duration;

use anyhow::Result;
use schemars::JsonSchema;
use serde::Deserialize;

use super::dial::{Dialer, Target};
use super::{Context, Link, serial};
use crate::codec::plc::Checksum;
use crate::model::Effect;
use crate::site::{Site, Span};
use line::Line;

#[derive(Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Settings {
    /// The serial port, such as COM3 or /dev/ttyUSB0, or tcp://HOST:PORT for a device server.
    port: String,
    /// The speed of the line.
    baud: u32,
    /// Data bits, parity and stop bits.
    format: String,
    /// Flow control. Left out, none.
    flow: Option<serial::Flow>,
    /// Whether the signal RTS is on. Left out, it is.
    rts: Option<bool>,
    /// Whether the signal DTR is on. Left out, it is.
    dtr: Option<bool>,
    checksum: Checksum,
    /// The silence before a frame is sent.
    gap: Span,
    /// How long a box has to report an EID before it is sent its assignment again.
    repeat: Span,
    poll: Option<Poll>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Poll {
    /// The boxes that report only when they are asked.
    addresses: Vec<NonZeroU8>,
    /// How often each is asked, such as 500ms.
    every: Span,
    /// The command that asks.
    #[serde(default)]
    command: u8,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            port: String::new(),
            baud: 38_400,
            format: "8N1".into(),
            flow: None,
            rts: None,
            dtr: None,
            checksum: Checksum::default(),
            gap: Span(Duration::from_millis(10)),
            repeat: Span::seconds(1),
            poll: None,
        }
    }
}

struct Plc(Target, Settings);

pub(super) fn prepare(site: &Site, name: &str) -> Result<Box<dyn Link>> {
    let settings: Settings = site.link_settings(name)?;
    if !matches!(settings.checksum, Checksum { skip: 0..=6, bits: 8 | 16, .. }) {
        return Err(
            site.problem(&["links", name, "checksum"], "skip is from 0 to 6, and bits is 8 or 16")
        );
    }
    if settings.poll.as_ref().is_some_and(|poll| matches!(poll.command, 1 | 2 | 4 | 6 | 8)) {
        let why = "that command carries data, which would restart a box's test; choose another";
        return Err(site.problem(&["links", name, "poll", "command"], why));
    }
    let Settings { port, baud, format, flow, rts, dtr, .. } = &settings;
    let signals = serial::Signals { flow: *flow, rts: *rts, dtr: *dtr };
    let target = serial::target(site, name, port, *baud, format, signals)?;
    Ok(Box::new(Plc(target, settings)))
}

impl Link for Plc {
    fn start(self: Box<Self>, link: Context) {
        let Self(target, settings) = *self;
        link.clone().spawn(async move {
            let last_seq = link.area.read(|store| store.last_seq()).await;
            let mut fresh_from = last_seq.map_or(u64::MAX, |seq| Effect::id(seq + 1, 0));
            let mut dialer = Dialer::new(&link, target);
            while let Some(stream) = dialer.open().await {
                let port = dialer.target.name();
                link.joined(port).await;
                let Err(why) =
                    Line::new(&link, &settings, stream, port, &mut fresh_from).serve().await;
                link.left(port, &why).await;
            }
        });
    }
}
