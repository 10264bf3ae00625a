//! The links `alc-binary` and `alc-json`: linegate as the server of an automated cell's modules.

mod channels;
mod registry;
mod session;
mod wire;

use std::net::SocketAddr;
use std::sync::Arc;

use anyhow::Result;
use serde::Deserialize;

use super::{Context, Link, connections};
use crate::codec::alc::binary::Format;
use crate::codec::framing::ByteOrder;
use crate::codec::text;
use crate::site::{Site, Span};
use registry::Registry;
use session::Session;
use wire::Wire;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Settings {
    listen: SocketAddr,
    encoding: Option<String>,
    timeout: Option<Span>,
    msg_length: Option<u16>,
    byte_order: Option<ByteOrder>,
    max_line: Option<u32>,
}

struct Alc {
    listen: SocketAddr,
    wire: Wire,
    /// How long a module may take to register, to finish a message, or to take one.
    timeout: Span,
    registry: Registry,
}

pub(super) fn prepare(site: &Site, name: &str) -> Result<Box<dyn Link>> {
    let settings: Settings = site.link_settings(name)?;
    let encoding = text::wire_encoding(settings.encoding.as_deref().unwrap_or("utf-8"))
        .map_err(|why| site.problem(&["links", name, "encoding"], why))?;
    let wire = if site.settings.links[name].kind == "alc-binary" {
        site.forbid_link_keys(name, &["max_line"])?;
        let msg_length = settings.msg_length.unwrap_or(32).into();
        Wire::Binary(Format { order: settings.byte_order, msg_length, encoding }, ByteOrder::Little)
    } else {
        site.forbid_link_keys(name, &["msg_length", "byte_order"])?;
        Wire::Json { encoding, max_line: settings.max_line.unwrap_or(64 << 10) as usize }
    };
    let timeout = settings.timeout.unwrap_or(Span::seconds(30));
    Ok(Box::new(Alc { listen: settings.listen, wire, timeout, registry: Registry::default() }))
}

impl Link for Alc {
    fn listens(&self) -> Option<SocketAddr> {
        Some(self.listen)
    }

    fn start(self: Box<Self>, link: Context) -> Result<()> {
        let server = Arc::<Self>::from(self);
        let registry = server.registry.clone();
        link.spawn(connections::fail_strays(link.clone(), move |peer| !registry.knows(peer)));
        link.clone().listen(server.listen, move |stream, address| {
            let (link, server) = (link.clone(), server.clone());
            async move { Session::new(&link, &server, stream, address).run().await }
        })
    }
}
