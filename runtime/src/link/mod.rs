//! The transports, a module per kind of link.
//!
//! A link frames and decodes what arrives, submits it to its area, and words the outcome in its
//! own protocol. Every kind has a `prepare` that reads its settings without touching anything,
//! and gives a [`Link`] to start. `model::LinkKind` lists the kinds, and `kind` finds their code.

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
mod kind;
mod listen;
pub(crate) mod modbus;
pub(crate) mod mom;
mod mqtt;
mod plc;
mod resource;
mod serial;
mod service;
pub(crate) mod tags;
pub(crate) mod tls;
pub(crate) mod web;

pub(crate) use context::{Context, Start};
pub(crate) use kind::{KindForm, kinds, prepare};
pub(crate) use listen::{Acceptor, Arrival, Socket};
pub(crate) use resource::{Resource, clashes};

/// A link whose settings have been checked.
pub(crate) trait Link: Send + Sync {
    /// Spawns its tasks. A missing peer, port or folder is a link that is down and retries.
    fn start(self: Box<Self>, context: Context);

    /// What its settings allow and hardly mean, given the link's name.
    fn doubts(&self, _name: &str) -> Vec<String> {
        Vec::new()
    }
}

/// Stands in for a link that cannot run, and is down for this reason.
pub(crate) struct Broken(pub String);

impl Link for Broken {
    fn start(self: Box<Self>, context: Context) {
        context.health.awaiting(&self.0);
    }
}
