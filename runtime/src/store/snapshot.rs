//! Copies of a whole store or of its state, and whether a file is sound.

use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};
use rusqlite::params_from_iter;

use super::journal::ids;
use super::sealed::Shelf;
use super::search::stored_row;
use super::{Fate, Gap, MEND, Search, Store, schema, signed, write_buffer};
use crate::model::{Entry, Millis};

/// The tables that a copy of the state lacks: the journal's, and the password hashes.
const NOT_STATE: &[&str] = &["journal", "about", "blocks", "block_index", "archived", "secrets"];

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

    /// Writes a new store with this one's state at one moment, fit to leave the PC. Returns the
    /// number and time of its last entry.
    ///
    /// Of the journal it has that entry, and those that a reader other than `shipper` has yet to
    /// pass on.
    pub(crate) fn copy_state_to(&self, path: &Path, shipper: &str) -> Result<(u64, Millis)> {
        let copy = Self::open(path)?;
        copy.begin()?;
        let last = self.at_one_moment(|| {
            let sql =
                "SELECT name FROM sqlite_schema WHERE type = 'table' AND name NOT LIKE 'sqlite%'";
            for table in self.collect(sql, [], |row| Ok(row.get::<_, String>(0)?))? {
                if !NOT_STATE.contains(&table.as_str()) {
                    self.copy_table(&table, &copy)?;
                }
            }
            self.copy_buffered_rows(&copy)?;
            self.copy_last_entries(&copy, shipper)
        })?;
        copy.commit()?;
        copy.checkpoint()?;
        Ok(last)
    }

    fn copy_table(&self, table: &str, copy: &Self) -> Result<()> {
        let mut sql = None;
        self.visit(&format!("SELECT * FROM {table}"), [], |row| {
            let columns = row.as_ref().column_count();
            let sql = sql.get_or_insert_with(|| {
                format!("REPLACE INTO {table} VALUES ({})", vec!["?"; columns].join(", "))
            });
            let values = (0..columns).map(|at| row.get_ref_unwrap(at));
            copy.execute(sql, params_from_iter(values)).map(|_| true)
        })
    }

    /// The copy has no journal to take them from.
    fn copy_buffered_rows(&self, copy: &Self) -> Result<()> {
        self.with_buffer(|buffer| {
            for (table, rows) in buffer.draining.rows.0.iter().chain(&buffer.gathering.rows.0) {
                for (key, new) in rows {
                    match new {
                        Some(new) => copy.execute(
                            "REPLACE INTO state VALUES (?, ?, ?)",
                            (table, key, new.text()),
                        ),
                        None => copy
                            .execute("DELETE FROM state WHERE tbl = ? AND key = ?", (table, key)),
                    }?;
                }
            }
            copy.set_mark(write_buffer::MARK, None)
        })
    }

    fn copy_last_entries(&self, copy: &Self, shipper: &str) -> Result<(u64, Millis)> {
        let (last, mut time) = (self.last_seq()?, 0);
        let tails = self.tails()?.into_iter().filter(|(reader, _)| reader != shipper);
        let after = tails.map(|(_, seq)| seq).fold(last.saturating_sub(1), u64::min);
        self.walk_tiers(&Search::after(after), false, &mut |found| {
            let Ok(stored) = found else { return Ok(true) };
            let seq = signed(stored.seq);
            let row = (seq, stored.time, stored.link, String::from_utf8_lossy(stored.text));
            copy.execute("INSERT INTO journal VALUES (?, ?, ?, ?)", row)?;
            for id in stored.read::<Entry>().iter().flat_map(ids) {
                copy.execute("INSERT OR IGNORE INTO about VALUES (?, ?)", (id, seq))?;
            }
            time = stored.time;
            Ok(true)
        })?;
        if copy.last_seq()? < last {
            // It is damaged, but the next entry's number follows from it.
            copy.execute("INSERT INTO journal VALUES (?, ?, NULL, '')", (signed(last), time))?;
        }
        Ok((last, time))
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
