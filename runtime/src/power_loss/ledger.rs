//! All that the area has said to the world, which no crash takes back.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, bail, ensure};
use serde_json::Value;

use super::traffic::Claim;
use crate::area::by_hand::Answer;
use crate::area::{Edited, Receipt, Swapped};
use crate::model::Reply;

/// How often each thing has happened, to show that the simulation does what it says.
pub(super) type Totals = BTreeMap<&'static str, u64>;

#[derive(Default)]
pub(super) struct Ledger {
    /// The events that were accepted.
    pub accepted: BTreeSet<String>,
    /// Those that were parked, and so must be applied one day.
    pub parked: BTreeSet<String>,
    /// Those whose entries were promised.
    pub journalled: BTreeSet<String>,
    /// The highest count that an answer has shown.
    pub count: u64,
    /// The last version that was said to serve.
    pub version: u64,
    /// The effects that the peer has got, by their event.
    pub sent: BTreeSet<String>,
    /// Those of them that the link has reported to this process.
    finished: BTreeSet<String>,
}

impl Ledger {
    pub(super) fn note(&mut self, claim: Claim, answer: Answer) -> Result<()> {
        match (claim, answer) {
            (Claim::Nothing, _) => {}
            (Claim::Done(name), Answer::Receipt(Receipt::Accepted { .. })) => {
                self.accepted.insert(name);
            }
            (Claim::Done(name), Answer::Receipt(Receipt::Parked)) => {
                self.parked.insert(name);
            }
            // A deferred request is refused after its first part has committed.
            (Claim::Done(name), Answer::Receipt(Receipt::Refused(_)))
                if name.starts_with("deferred") =>
            {
                self.accepted.insert(name);
            }
            (Claim::Done(name), Answer::Receipt(Receipt::Refused(_)))
                if name.starts_with("refused") => {}
            (
                Claim::Count,
                Answer::Receipt(Receipt::Accepted { reply: Some(Reply::Json(reply)), .. }),
            ) => {
                let reply: Value = serde_json::from_str(reply.text())?;
                self.count = self.count.max(reply["results"][0].as_u64().unwrap_or(0));
            }
            (
                Claim::Journalled(name),
                Answer::Receipt(Receipt::Accepted { .. })
                | Answer::Edited(Edited { receipt: Receipt::Accepted { .. }, .. }),
            ) => {
                self.journalled.insert(name);
            }
            (Claim::Version(version), Answer::Swapped(Swapped::Serving)) => self.version = version,
            (claim, answer) => bail!("{claim:?} got the answer {answer:?}"),
        }
        Ok(())
    }

    pub(super) fn send(&mut self, name: &str) -> Result<()> {
        let is_first = self.sent.insert(name.to_owned());
        ensure!(is_first || !name.starts_with("once"), "the effect of {name} went twice");
        ensure!(!self.finished.contains(name), "the effect of {name} went again after its outcome");
        Ok(())
    }

    pub(super) fn finish(&mut self, name: &str) {
        self.finished.insert(name.to_owned());
    }

    /// An outcome that was not yet on disk is forgotten, and its effect may go again.
    pub(super) fn note_crash(&mut self) {
        self.finished.clear();
    }
}
