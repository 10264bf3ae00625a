//! `master-data/AREA/TABLE.csv` and `.xlsx`, loaded when an area's database is new.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use jiff::Timestamp;
use tracing::warn;

use crate::admin::import::{ImportOptions, import_file};
use crate::area::Area;
use crate::site::{Site, check_name};
use crate::store::Store;

pub(super) const FOLDER: &str = "master-data";

/// Set once every file is in, so that a start which was cut short loads them again. It holds the
/// time, except in a store of release 0.1.0.
const LOADED: &str = "master-data";

pub(crate) fn is_loaded(store: &Store) -> Result<bool> {
    Ok(store.mark(LOADED)?.is_some())
}

pub(super) fn loaded_at(store: &Store) -> Result<Option<Timestamp>> {
    Ok(store.mark(LOADED)?.and_then(|time| time.parse().ok()))
}

/// What is in an area's folder.
#[derive(Default)]
pub(super) struct Files {
    /// Each with its table, in the order in which they are loaded.
    pub read: Vec<(String, PathBuf)>,
    /// A warning about each of the others.
    pub unread: Vec<String>,
}

/// What a folder holds, without what spreadsheets and file managers leave beside an open file.
pub(super) fn entries(dir: &Path) -> Result<Vec<PathBuf>> {
    if !dir.is_dir() {
        return Ok(Vec::new());
    }
    let mut paths = Vec::new();
    for entry in std::fs::read_dir(dir).with_context(|| format!("cannot read {}", dir.display()))? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().to_lowercase();
        if !name.starts_with(['.', '~']) && name != "thumbs.db" && name != "desktop.ini" {
            paths.push(entry.path());
        }
    }
    paths.sort();
    Ok(paths)
}

pub(super) fn has_extension(path: &Path, wanted: &str) -> bool {
    path.extension().is_some_and(|end| end.eq_ignore_ascii_case(wanted))
}

pub(super) fn files(site: &Site, area: &str) -> Result<Files> {
    let paths = entries(&site.dir.join(FOLDER).join(area))?;
    let table_of =
        |path: &Path| path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
    let csv_files = paths.iter().filter(|path| has_extension(path, "csv"));
    let csv_files = BTreeMap::from_iter(csv_files.map(|path| (table_of(path), path)));
    let mut files = Files::default();
    for path in &paths {
        let table = table_of(path);
        let is_granted = site.granted_tables(area).any(|granted| granted == table);
        let why = match csv_files.get(&table) {
            _ if has_extension(path, "csv") => None,
            _ if !has_extension(path, "xlsx") => Some("save it as TABLE.csv or TABLE.xlsx".into()),
            Some(csv) => Some(format!("{} is read in its place; remove one", csv.display())),
            // People keep the workbooks that their CSV files were made from beside them.
            None if !is_granted => Some(format!("no rule is granted a table named {table}")),
            None => None,
        };
        match why {
            None => files.read.push((table, path.clone())),
            Some(why) => files.unread.push(format!("{} is not read: {why}", path.display())),
        }
    }
    files.read.sort();
    Ok(files)
}

pub(super) fn open(table: &str, path: &Path) -> Result<File, String> {
    check_name(table)?;
    File::open(path).map_err(|error| format!("the file cannot be read: {error}"))
}

pub(super) async fn load(site: &Site, area: &Area) -> Result<()> {
    let Files { read, unread } = files(site, area.name())?;
    unread.iter().for_each(|warning| warn!(area = area.name(), "{warning}"));
    let mut warnings = Vec::new();
    for (table, path) in read {
        let import = async {
            let file = open(&table, &path).map_err(anyhow::Error::msg)?;
            let options = ImportOptions::default();
            anyhow::Ok(import_file(site, area, &table, file, &options, FOLDER).await?)
        };
        let report = import.await.with_context(|| path.display().to_string())?;
        // A reference may be to a file that comes later, so those are followed at the end.
        warnings.extend(report.header_warning().map(|it| format!("{}: {it}", path.display())));
    }
    area.set_mark(LOADED, Some(Timestamp::now().to_string())).await?;
    area.sync().await?;
    warnings.extend(tokio::task::block_in_place(|| super::audit::as_loaded(site, area.name()))?);
    warnings.iter().for_each(|warning| warn!(area = area.name(), "{warning}"));
    Ok(())
}
