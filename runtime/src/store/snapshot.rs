//! Copies of a whole store, and whether a file is sound.

use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};

use super::sealed::Shelf;
use super::search::stored_row;
use super::{Fate, Gap, MEND, Store, schema};
use crate::model::Entry;

impl Store {
    /// Reads the whole file.
    pub(crate) fn verify(&self) -> Result<()> {
        let found: Option<String> = self.value("PRAGMA quick_check(1)", [])?;
        let found = found.unwrap_or_default().replace('\n', " ");
        ensure!(found == "ok", "it is damaged ({found}); {MEND}");
        if schema::version(&self.connection(), schema::MIGRATIONS)? == schema::MIGRATIONS.len() {
            // The newest rows are in the journal alone.
            self.first_buffered().map_err(|error| anyhow!("{error:#}; {MEND}"))?;
        }
        Ok(())
    }

    /// Reads each entry and block of a sound file and of its archive, and gives those that are
    /// damaged or missing. They keep nothing else from working.
    pub(crate) fn journal_damage(path: &Path) -> Result<Vec<Gap>> {
        if !path.metadata().is_ok_and(|file| file.len() > 0) {
            return Ok(Vec::new());
        }
        let (store, mut found) = (Self::open_as_it_is(path)?, Vec::new());
        if schema::version(&store.connection(), schema::MIGRATIONS)? > 1 {
            found.extend(store.archive_damage()?);
            found.extend(Shelf(&store.connection()).damage()?);
        }
        store.visit("SELECT seq, time, link, entry FROM journal ORDER BY seq", [], |row| {
            found.extend(stored_row(row)?.read::<Entry>().err());
            Ok(true)
        })?;
        let mut gaps = Vec::new();
        found.into_iter().for_each(|gap| gap.add_to(&mut gaps));
        Ok(gaps)
    }

    /// Writes the store as it is at one moment to a new file, while the area goes on.
    pub(crate) fn copy_to(&self, path: &Path) -> Result<()> {
        let name =
            path.to_str().with_context(|| format!("the name {} is not Unicode", path.display()))?;
        self.execute("VACUUM INTO ?", [name])
            .map(drop)
            .with_context(|| format!("cannot copy the database to {name}"))
    }

    /// Wipes the password hashes from a copy that is to leave the PC.
    pub(crate) fn forget_secrets(&self) -> Result<()> {
        self.connection().execute_batch("PRAGMA secure_delete = ON; DELETE FROM secrets")?;
        self.checkpoint()
    }

    /// The identity that it was made with, which a restored copy shares with its forebears.
    pub(crate) fn origin(&self) -> Result<String> {
        self.mark("origin")?.map_or_else(|| self.identity(), Ok)
    }

    /// What brokers know it by. A restored copy keeps that, and so gets what they have queued.
    ///
    /// It is not the origin: a copy that release 0.1.0 restored connects under its own identity.
    pub(crate) fn session(&self) -> Result<String> {
        self.mark("session")?.map_or_else(|| self.identity(), Ok)
    }

    /// Readies a copy to serve in the place of a store that may have gone on after it was made.
    ///
    /// That store has used the numbers of the entries and effects to come, so the copy gets an
    /// identity of its own. It may also have sent effects that must go at most once.
    pub(crate) fn succeed(&self) -> Result<()> {
        self.begin()?;
        self.set_mark("origin", Some(&self.origin()?))?;
        self.set_mark("session", Some(&self.session()?))?;
        self.execute(
            "UPDATE marks SET value = lower(hex(randomblob(6))) WHERE key = 'identity'",
            [],
        )?;
        let sql =
            "UPDATE outbox SET ends = 0, fate = ? WHERE fate = ? AND effect ->> '$.options.once'";
        self.execute(sql, (Fate::Unknown as u8, Fate::Expired as u8))?;
        self.commit().map(drop)
    }
}
