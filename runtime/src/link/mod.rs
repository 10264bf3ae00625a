//! The transports, a module per kind of link.
//!
//! A link frames and decodes what arrives, submits it to its area, and words the outcome in its
//! own protocol. Every kind has a `prepare` that reads its settings without touching anything,
//! and gives a [`Link`] to start.

pub(crate) mod alarm;
mod alc;
mod cable;
mod connections;
mod context;
mod dial;
mod feed;
mod frames;
mod health;
pub(crate) mod hsms;
pub(crate) mod http;
mod http_client;
mod listen;
mod mom;
mod mqtt;
mod plc;
mod serial;
mod service;
pub(crate) mod tls;
pub(crate) mod web;

use std::net::SocketAddr;

use anyhow::Result;

pub(crate) use context::Context;
pub(crate) use listen::bind;

use crate::site::Site;

/// A link whose settings have been checked.
pub(crate) trait Link: Send {
    /// The address that it is to listen on, if it does.
    fn listens(&self) -> Option<SocketAddr> {
        None
    }

    /// Binds what it listens on and spawns its tasks. Only a failure to bind is an error: a
    /// missing peer, port or folder is a link that is down and retries.
    fn start(self: Box<Self>, context: Context) -> Result<()>;
}

type Prepare = fn(&Site, &str) -> Result<Box<dyn Link>>;

const KINDS: &[(&str, Prepare)] = &[
    ("tcp", frames::prepare_tcp),
    ("serial", frames::prepare_serial),
    ("http", http::prepare),
    ("http-client", http_client::prepare),
    ("mqtt", mqtt::prepare),
    ("alc-binary", alc::prepare),
    ("alc-json", alc::prepare),
    ("cable", cable::prepare),
    ("mom", mom::prepare),
    ("hsms", hsms::prepare),
    ("plc", plc::prepare),
];

/// Checks the settings of the link of this name.
pub(crate) fn prepare(site: &Site, name: &str) -> Result<Box<dyn Link>> {
    let settings = &site.settings.links[name];
    let Some((_, prepare)) = KINDS.iter().find(|(kind, _)| *kind == settings.kind) else {
        let kinds: Vec<_> = KINDS.iter().map(|(kind, _)| *kind).collect();
        let why = format!("there is no kind {}; use one of {}", settings.kind, kinds.join(", "));
        return Err(site.problem(&["links", name, "kind"], why));
    };
    let link = prepare(site, name)?;
    if link.listens().is_none() && (settings.allow.is_some() || settings.max_connections.is_some())
    {
        let why = "allow and max_connections are for links that listen; remove them";
        return Err(site.problem(&["links", name], why));
    }
    Ok(link)
}
