//! The link `hsms`: SECS-II over one TCP connection, as equipment or host, passive or active.
//!
//! A `session` is one connection with its buffers and timers. It handles `control` messages
//! itself, hands the peer's primaries to the area (`inbound`), and sends the rules' (`outbound`).

mod control;
mod deciding;
pub(crate) mod inbound;
pub(crate) mod outbound;
mod session;

use std::net::SocketAddr;
use std::sync::Arc;

use anyhow::Result;
use encoding_rs::Encoding;
use schemars::JsonSchema;
use serde::Deserialize;
use tokio::sync::{Notify, Semaphore};

use super::dial::{Dialer, End};
use super::{Context, Link};
use crate::codec::text;
use crate::site::{Site, Span};
use session::Session;

#[derive(Clone, Copy, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
enum Role {
    Equipment,
    Host,
}

#[derive(Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Settings {
    /// The address to listen on, such as 0.0.0.0:7701.
    listen: Option<SocketAddr>,
    /// In place of listen: the peer to connect to, as HOST:PORT.
    connect: Option<String>,
    /// What linegate is to its peer.
    role: Role,
    /// From 0 to 32767.
    device_id: u16,
    /// The encoding of text.
    encoding: String,
    /// The most bytes in a message.
    max_message: u32,
    /// Whether effects wait until the peer communicates.
    establish: bool,
    /// The silence after which the peer is tested.
    linktest: Span,
    /// How long a reply may take.
    t3: Span,
    /// The pause between attempts to connect.
    t5: Span,
    /// How long the reply to a control message may take.
    t6: Span,
    /// How long a connection may stay unselected.
    t7: Span,
    /// The longest silence inside a message.
    t8: Span,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            listen: None,
            connect: None,
            role: Role::Equipment,
            device_id: 0,
            encoding: "utf-8".into(),
            max_message: 4 << 20,
            establish: true,
            linktest: Span::seconds(30),
            t3: Span::seconds(45),
            t5: Span::seconds(10),
            t6: Span::seconds(5),
            t7: Span::seconds(10),
            t8: Span::seconds(5),
        }
    }
}

/// What a link's connections share.
struct Shared {
    settings: Settings,
    encoding: &'static Encoding,
    /// Held by the one connection that is selected. One that merely stays open blocks nobody.
    selection: Semaphore,
    /// Another connection wants to be selected, perhaps because the selected one is dead.
    rival: Notify,
}

struct Hsms(End, Shared);

pub(super) fn prepare(site: &Site, name: &str) -> Result<Box<dyn Link>> {
    let settings: Settings = site.link_settings(name)?;
    let problem = |key, why: &str| site.problem(&["links", name, key], why);
    if settings.device_id > 0x7fff {
        return Err(problem("device_id", "it must be from 0 to 32767"));
    }
    if settings.max_message < 10 {
        return Err(problem("max_message", "it must be at least 10, the length of a header"));
    }
    let encoding =
        text::wire_encoding(&settings.encoding).map_err(|why| problem("encoding", &why))?;
    let end = End::new(site, name, settings.listen, settings.connect.as_deref())?;
    Ok(Box::new(Hsms(
        end,
        Shared { settings, encoding, selection: Semaphore::new(1), rival: Notify::new() },
    )))
}

impl Link for Hsms {
    fn start(self: Box<Self>, link: Context) {
        let shared = Arc::new(self.1);
        match self.0 {
            End::Listen => {
                let its = link.clone();
                link.listen(move |stream, peer| {
                    let (link, shared) = (its.clone(), shared.clone());
                    async move {
                        Session::new(&link, &shared, Box::new(stream), peer.to_string())
                            .run(false)
                            .await
                    }
                });
                link.health.awaiting("no peer has connected and selected yet");
            }
            End::Dial(target) => link.clone().spawn(async move {
                let mut dialer = Dialer::new(&link, target);
                dialer.backoff.fixed = Some(shared.settings.t5.0);
                while let Some(stream) = dialer.open().await {
                    Session::new(&link, &shared, stream, dialer.target.name().to_owned())
                        .run(true)
                        .await;
                }
            }),
        }
    }
}

/// What a peer's engineer must know of a link, with the defaults filled in.
pub(crate) fn describe(site: &Site, name: &str) -> Result<Vec<(&'static str, String)>> {
    prepare(site, name)?;
    let settings: Settings = site.link_settings(name)?;
    let mode = match settings.listen {
        Some(address) => format!("Passive, listens on {address}"),
        None => format!("Active, connects to {}", settings.connect.unwrap_or_default()),
    };
    Ok(vec![
        ("Role", if settings.role == Role::Host { "Host" } else { "Equipment" }.into()),
        ("Connect mode", mode),
        ("Device id", settings.device_id.to_string()),
        ("Text encoding", settings.encoding),
        ("Longest message", format!("{} bytes", settings.max_message)),
        ("Linktest after a silence of", settings.linktest.to_string()),
        ("T3, reply", settings.t3.to_string()),
        ("T5, between connection attempts", settings.t5.to_string()),
        ("T6, control reply", settings.t6.to_string()),
        ("T7, not selected", settings.t7.to_string()),
        ("T8, inside a frame", settings.t8.to_string()),
    ])
}
