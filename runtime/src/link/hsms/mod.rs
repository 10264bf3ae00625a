//! The link `hsms`: SECS-II over one TCP connection, as equipment or host, passive or active.
//!
//! Each module uses only those that are named before it. A `session` is one connection with its
//! `settings` and buffers. On it, `outbound` sends the rules' primaries, `inbound` hands the peer's
//! to the area, and `control` answers Select and its kin. `timers` holds them all to their times,
//! and `serve` is the loop.

mod control;
mod deciding;
pub(crate) mod inbound;
pub(crate) mod outbound;
mod serve;
mod session;
mod settings;
mod timers;

use std::sync::Arc;

use anyhow::Result;
use tokio::sync::{Notify, Semaphore};

use super::dial::{Dialer, End};
use super::{Context, Link};
use crate::codec::text;
use crate::site::Site;
use session::{Session, Shared};
use settings::Role;
pub(super) use settings::Settings;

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
