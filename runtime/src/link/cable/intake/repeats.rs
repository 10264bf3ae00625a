//! Noticing a file that has the very bytes of an earlier one.

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::Intake;

/// A file's hash picks one of so many bookmarks, so that they never grow beyond that number.
const PLACES: u64 = 1 << 16;

#[derive(Serialize, Deserialize)]
struct Seen {
    hash: u64,
    name: String,
}

impl Intake<'_> {
    /// The rows of both files count, as a machine may well report the same twice. Only a person
    /// can tell that from a file that was copied back.
    pub(super) fn point_out_repeat(&self, name: &str, hash: u64) -> Result<()> {
        let link = &self.link.name;
        let key = format!("cable-seen:{link}:{}", hash % PLACES);
        let seen = self.stored::<Seen>(&key)?;
        if let Some(first) = seen.filter(|seen| seen.hash == hash && seen.name != name) {
            let message = format!(
                "{name} is the same file as {}, so its rows were counted twice; \
                 find out who delivered it again, and check the pauses and aborts of its jobs",
                first.name
            );
            let alarm = format!("repeated-file:{link}");
            return Ok(self.runtime.block_on(self.link.area.set_alarm(&alarm, Some(message)))?);
        }
        self.store(&key, Some(&Seen { hash, name: name.into() }))
    }
}
