//! Blocks that retention has moved out of the database, into files of their own.
//!
//! The table `archived` lists the files, each with the entries that it holds for this store. A
//! restored copy therefore reads what its forebear archived before the backup, and nothing that
//! the forebear archived afterwards.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use rusqlite::{Connection, OpenFlags};

use super::{BLOCK_ENTRIES, Block, Shelf};
use crate::site::{folder_of, sync_folder};
use crate::store::search::{Gap, Search, Visitor};
use crate::store::{Store, schema, signed, unsigned};

/// The mark with the folder as the site file names it, so that a reader needs only the store.
const FOLDER: &str = "archive";

/// A file that has this many bytes is not added to again.
const FILE_BYTES: u64 = 256 << 20;

/// Blocks on their way into the archive.
pub(crate) struct Shipment {
    blocks: Vec<Block>,
    folder: PathBuf,
    /// The file that the blocks before these went into, if this store wrote it.
    open_file: Option<String>,
    new_file: String,
}

/// Blocks that are safe in a file of the archive.
pub(crate) struct Archived {
    blocks: Vec<Block>,
    file: String,
}

impl Shipment {
    /// Returns once the blocks are on the archive's disk. Doing it again is harmless.
    pub(crate) fn write(self) -> Result<Archived> {
        let Self { blocks, folder, open_file, new_file } = self;
        let has_room =
            |file: &String| folder.join(file).metadata().is_ok_and(|it| it.len() < FILE_BYTES);
        // A file that cannot be added to, as a damaged one, must not hold up the archive for ever.
        let added = open_file.filter(|file| has_room(file) && add(&folder, file, &blocks).is_ok());
        let file = match added {
            Some(file) => file,
            None => add(&folder, &new_file, &blocks)
                .map(|()| new_file)
                .with_context(|| format!("cannot write to {}", folder.display()))?,
        };
        Ok(Archived { blocks, file })
    }
}

fn add(folder: &Path, file: &str, blocks: &[Block]) -> Result<()> {
    if !folder.is_dir() {
        // Not its parents: where those are missing, a share is not mounted.
        std::fs::create_dir(folder)?;
        sync_folder(folder_of(folder))?;
    }
    let mut connection = Connection::open(folder.join(file))?;
    // A rollback journal works on a network share, and EXTRA syncs the folder after each commit.
    connection.execute_batch("PRAGMA synchronous = EXTRA; PRAGMA fullfsync = ON")?;
    let transaction = connection.transaction()?;
    if schema::version(&transaction, schema::MIGRATIONS)? == 0 {
        transaction.execute_batch(schema::ARCHIVE_FILE)?;
    }
    for block in blocks {
        // An attempt that the database has forgotten may have left these entries, cut otherwise.
        let sql = "DELETE FROM blocks WHERE first > ?1 - ?2 AND last >= ?1";
        transaction.execute(sql, [signed(block.first), signed(BLOCK_ENTRIES)])?;
        Shelf(&transaction).put(block, &block.items().unwrap_or_default())?;
    }
    Ok(transaction.commit()?)
}

/// For writing if that is allowed, since a reader may have to undo what a power cut left half done.
fn open(path: &Path) -> Result<Connection> {
    let connection = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
    schema::version(&connection, schema::MIGRATIONS)?;
    Ok(connection)
}

/// A row of `archived`.
struct File {
    first: u64,
    last: u64,
    name: String,
}

impl File {
    fn gap(&self, folder: &Path, error: &anyhow::Error) -> Gap {
        let cause = match folder.join(&self.name).exists() {
            true => format!("in {}, which cannot be read: {error:#}", self.name),
            false => format!("missing from the archive {}", folder.display()),
        };
        Gap { first: self.first, last: self.last, cause }
    }
}

impl Store {
    /// Notes where the archive is now. Without the setting, what was archived stays where it was.
    pub(crate) fn set_archive_folder(&self, folder: &str) -> Result<()> {
        self.set_mark(FOLDER, Some(folder))
    }

    pub(crate) fn archive_setting(&self) -> Result<Option<String>> {
        self.mark(FOLDER)
    }

    /// A relative path begins at the site's folder, which holds `data/`.
    fn archive_folder(&self) -> Result<PathBuf> {
        let database = PathBuf::from(self.path());
        Ok(folder_of(folder_of(&database)).join(self.archive_setting()?.unwrap_or_default()))
    }

    /// Readies what [`Store::expired`] gave for the archive.
    pub(crate) fn shipment(&self, blocks: Vec<Block>) -> Result<Shipment> {
        let first = blocks.first().context("there is no block to archive")?.first;
        let database = PathBuf::from(self.path());
        let area = database.file_stem().unwrap_or_default().to_string_lossy();
        let prefix = format!("{area}-{}-", self.identity()?);
        let sql = "SELECT iif(last + 1 = ?, file, NULL) FROM archived ORDER BY first DESC LIMIT 1";
        let open_file: Option<String> = self.value(sql, [signed(first)])?;
        Ok(Shipment {
            blocks,
            folder: self.archive_folder()?,
            open_file: open_file.filter(|file| file.starts_with(&prefix)),
            new_file: format!("{prefix}{first:012}.db"),
        })
    }

    /// Whether these are still the database's first blocks.
    pub(crate) fn begins_with(&self, Archived { blocks, .. }: &Archived) -> Result<bool> {
        let sql = "SELECT first, last FROM blocks ORDER BY first LIMIT ?";
        let ends = |row: &rusqlite::Row| Ok((unsigned(row, 0)?, unsigned(row, 1)?));
        let first = self.collect(sql, [signed(blocks.len() as u64)], ends)?;
        Ok(first.into_iter().eq(blocks.iter().map(|block| (block.first, block.last))))
    }

    /// Deletes archived blocks from the database, and notes where they are.
    pub(crate) fn note_archived(&self, Archived { blocks, file }: &Archived) -> Result<()> {
        self.forget(blocks)?;
        for Block { first, last, earliest, latest, .. } in blocks {
            let row = (signed(*first), signed(*last), earliest, latest, file);
            let sql =
                "INSERT INTO archived VALUES (?1, ?2, ?3, ?4, ?5) ON CONFLICT (file) DO UPDATE
                SET last = ?2, earliest = min(earliest, ?3), latest = max(latest, ?4)";
            self.execute(sql, row)?;
        }
        Ok(())
    }

    fn archive_files(&self, search: &Search) -> Result<Vec<File>> {
        let sql = format!(
            "SELECT first, last, file FROM archived
             WHERE last > ? AND first < ? AND latest >= ? AND earliest < ? ORDER BY first {}",
            search.order.sql()
        );
        let (since, until) = search.filter.times();
        self.collect(&sql, (signed(search.after), signed(search.before), since, until), |row| {
            Ok(File { first: unsigned(row, 0)?, last: unsigned(row, 1)?, name: row.get(2)? })
        })
    }

    /// The first and the last entry of the files that a search must look into.
    pub(in crate::store) fn archived_during(&self, search: &Search) -> Result<Option<(u64, u64)>> {
        let files = self.archive_files(search)?;
        let first = files.iter().map(|file| file.first).min();
        Ok(first.zip(files.iter().map(|file| file.last).max()))
    }

    /// Visits what the search finds in the archive. Returns whether `visit` wants more.
    pub(in crate::store) fn walk_archive(
        &self,
        search: &Search,
        visit: &mut Visitor,
    ) -> Result<bool> {
        for file in self.archive_files(search)? {
            let folder = self.archive_folder()?;
            let within = Search {
                after: search.after.max(file.first - 1),
                before: search.before.min(file.last + 1),
                ..search.clone()
            };
            // The visitor's own errors end the walk. The file's cost only the file.
            let mut failure = None;
            let walked = open(&folder.join(&file.name)).and_then(|connection| {
                Shelf(&connection).walk(&within, &mut |found| {
                    Ok(visit(found).map_err(|error| failure = Some(error)).unwrap_or(false))
                })
            });
            let goes_on = match (failure, walked) {
                (Some(error), _) => return Err(error),
                (None, Ok(goes_on)) => goes_on,
                (None, Err(error)) => visit(Err(file.gap(&folder, &error)))?,
            };
            if !goes_on {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Reads every file of the archive whole, and gives what is damaged or missing.
    pub(in crate::store) fn archive_damage(&self) -> Result<Vec<Gap>> {
        let (folder, mut gaps) = (self.archive_folder()?, Vec::new());
        for file in self.archive_files(&Search::default())? {
            match open(&folder.join(&file.name)).and_then(|file| Shelf(&file).damage()) {
                Ok(found) => gaps.extend(found.into_iter().filter(|gap| gap.first <= file.last)),
                Err(error) => gaps.push(file.gap(&folder, &error)),
            }
        }
        Ok(gaps)
    }
}
