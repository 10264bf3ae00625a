//! The files of an exchange folder, and their names.

use std::fs::{self, File};
use std::io;
use std::path::Path;

use crate::codec::cable::Report;
use crate::model;

/// Ordered as files are read: a `_client` file is never claimed while an older one waits.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Stage {
    /// `production_client.csv`.
    Client,
    /// `production.linegate-ID.csv`.
    Own(u64),
    /// `production.csv`, which is still the machine's.
    Offered,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Entry {
    pub report: Report,
    pub stage: Stage,
    pub name: String,
}

impl Entry {
    pub fn new(report: Report, stage: Stage) -> Self {
        let stem = report.name();
        let name = match stage {
            Stage::Client => format!("{stem}_client.csv"),
            Stage::Own(id) => format!("{stem}.linegate-{id}.csv"),
            Stage::Offered => format!("{stem}.csv"),
        };
        Self { report, stage, name }
    }

    fn parse(name: String) -> Option<Self> {
        let lower = name.to_ascii_lowercase();
        let (report, rest) = [Report::Production, Report::Subfeedback]
            .into_iter()
            .find_map(|report| Some((report, lower.strip_prefix(report.name())?)))?;
        let stage = match rest.strip_suffix(".csv")? {
            "" => Stage::Offered,
            "_client" => Stage::Client,
            own => Stage::Own(own.strip_prefix(".linegate-")?.parse().ok()?),
        };
        Some(Self { report, stage, name })
    }
}

/// The reports in a folder, in the order in which they are read.
pub(super) fn list(folder: &Path) -> io::Result<Vec<Entry>> {
    let mut entries = Vec::new();
    for found in fs::read_dir(folder)? {
        let found = found?;
        let entry = found.file_name().into_string().ok().and_then(Entry::parse);
        entries.extend(entry.filter(|_| found.file_type().is_ok_and(|kind| kind.is_file())));
    }
    entries.sort();
    Ok(entries)
}

/// An id above `last`, whatever the clock does. The milliseconds put ids in order, and the random
/// digits keep one from recurring after the clock was set back.
pub(super) fn id_after(last: u64) -> u64 {
    const RANDOM: u64 = 1_000_000;
    let millis = model::now().unsigned_abs().max(last / RANDOM + 1);
    millis.saturating_mul(RANDOM).saturating_add(fastrand::u64(..RANDOM))
}

/// Puts a change of names on disk before a bookmark relies on it, in case the power fails. Shares
/// and Windows may not offer this.
pub(super) fn sync(folder: &Path) {
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
}

/// Moves a file, also to another disk. It may be repeated after a crash.
pub(super) fn move_into(from: &Path, folder: &Path, name: &str) -> io::Result<()> {
    fs::create_dir_all(folder)?;
    let to = folder.join(name);
    match fs::rename(from, &to) {
        Err(error) if error.kind() == io::ErrorKind::CrossesDevices => {
            let (mut original, mut copy) = (File::open(from)?, File::create(&to)?);
            io::copy(&mut original, &mut copy)?;
            copy.sync_all()?;
            drop(original);
            fs::remove_file(from)
        }
        moved => moved,
    }
}
