//! The links `alc-binary` and `alc-json`: linegate as the server of an automated cell's modules.

mod channels;
mod registry;
mod session;
mod wire;

use std::net::SocketAddr;
use std::sync::Arc;

use anyhow::Result;
use encoding_rs::Encoding;
use schemars::JsonSchema;
use serde::Deserialize;

use super::{Context, Link, connections};
use crate::codec::alc::binary::Format;
use crate::codec::framing::ByteOrder;
use crate::codec::text;
use crate::site::{Site, Span};
use registry::Registry;
use session::Session;
use wire::Form;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Settings {
    /// The address to listen on, such as 0.0.0.0:7701.
    #[expect(dead_code, reason = "the gateway binds it")]
    listen: SocketAddr,
    /// The encoding of text, such as gb18030. Left out, utf-8.
    encoding: Option<String>,
    /// How long a module may take to register, to finish a message, or to take one. Left out, 30s.
    timeout: Option<Span>,
    /// How many bytes the text of a frame, msg, has. Left out, 32.
    msg_length: Option<u16>,
    /// Left out, that of each module's register frame.
    byte_order: Option<ByteOrder>,
    /// The most bytes in a message. Left out, 65536.
    max_line: Option<u32>,
}

struct Alc {
    form: Form,
    /// How long a module may take to register, to finish a message, or to take one.
    timeout: Span,
    registry: Registry,
}

pub(super) fn prepare_binary(site: &Site, name: &str) -> Result<Box<dyn Link>> {
    prepare(site, name, |settings, encoding| {
        let msg_length = settings.msg_length.unwrap_or(32).into();
        Form::Binary(Format { order: settings.byte_order, msg_length, encoding })
    })
}

pub(super) fn prepare_json(site: &Site, name: &str) -> Result<Box<dyn Link>> {
    prepare(site, name, |settings, encoding| Form::Json {
        encoding,
        max_line: settings.max_line.unwrap_or(64 << 10) as usize,
    })
}

fn prepare(
    site: &Site,
    name: &str,
    form: fn(&Settings, &'static Encoding) -> Form,
) -> Result<Box<dyn Link>> {
    let settings: Settings = site.link_settings(name)?;
    let encoding = text::wire_encoding(settings.encoding.as_deref().unwrap_or("utf-8"))
        .map_err(|why| site.problem(&["links", name, "encoding"], why))?;
    let form = form(&settings, encoding);
    let timeout = settings.timeout.unwrap_or(Span::seconds(30));
    Ok(Box::new(Alc { form, timeout, registry: Registry::default() }))
}

impl Link for Alc {
    fn start(self: Box<Self>, link: Context) {
        let server = Arc::<Self>::from(self);
        let registry = server.registry.clone();
        link.spawn(connections::fail_strays(link.clone(), move |peer| !registry.knows(peer)));
        link.clone().listen(move |stream, address| {
            let (link, server) = (link.clone(), server.clone());
            async move { Session::new(&link, &server, stream, address).run().await }
        });
    }
}
