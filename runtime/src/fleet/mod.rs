//! A plant's gateways, joined by NATS JetStream.
//!
//! The `cluster` keeps three streams: journals, files, and the latest `records` on each subject.
//! A gateway's `member` ships its journal, reports, takes snapshots and follows rollouts. Nothing
//! on the line waits for any of it. The commands need only the cluster.

mod cluster;
mod files;
mod follow;
pub(crate) mod journal;
mod member;
mod names;
pub(crate) mod records;
pub(crate) mod restore;
mod settings;
mod snapshots;

pub(crate) use cluster::Cluster;
pub(crate) use member::Member;
pub(crate) use settings::{Access, Settings};
