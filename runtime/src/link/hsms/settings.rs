//! What the site file says of an `hsms` link.

use std::net::SocketAddr;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::site::Span;

#[derive(Clone, Copy, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Role {
    Equipment,
    Host,
}

#[derive(Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(in crate::link) struct Settings {
    /// The address to listen on, such as 0.0.0.0:7701.
    pub(super) listen: Option<SocketAddr>,
    /// In place of listen: the peer to connect to, as HOST:PORT.
    pub(super) connect: Option<String>,
    /// What linegate is to its peer.
    pub(super) role: Role,
    /// From 0 to 32767.
    pub(super) device_id: u16,
    /// The encoding of text.
    pub(super) encoding: String,
    /// The most bytes in a message.
    pub(super) max_message: u32,
    /// Whether effects wait until the peer communicates.
    pub(super) establish: bool,
    /// The silence after which the peer is tested.
    pub(super) linktest: Span,
    /// How long a reply may take.
    pub(super) t3: Span,
    /// The pause between attempts to connect.
    pub(super) t5: Span,
    /// How long the reply to a control message may take.
    pub(super) t6: Span,
    /// How long a connection may stay unselected.
    pub(super) t7: Span,
    /// The longest silence inside a message.
    pub(super) t8: Span,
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
