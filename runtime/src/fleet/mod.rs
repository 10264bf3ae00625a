//! A plant's gateways, joined by NATS JetStream.
//!
//! The `cluster` keeps three `streams`: journals, `files`, and the latest `records` on each
//! subject. A gateway's `member` holds one of the `names`. Under it, it ships its `journal`,
//! `report`s, takes `snapshots` and `follow`s rollouts. Nothing on the line waits for any of it.
//!
//! The commands need only the cluster. They read `entries` through a `reader`, work out the
//! `reach` of a restore, and `restore`.

mod cluster;
mod connection;
mod entries;
mod files;
mod follow;
mod id_filter;
mod journal;
mod member;
mod names;
pub(crate) mod reach;
mod reader;
pub(crate) mod records;
mod report;
pub(crate) mod restore;
mod settings;
mod snapshots;
mod streams;

pub(crate) use cluster::Cluster;
pub(crate) use member::Member;
pub(crate) use settings::{Access, Settings};
