//! `master-data/AREA/TABLE.csv`, loaded when an area's database is new.

use std::path::PathBuf;

use anyhow::{Context, Result};

use crate::admin::tables::{ImportOptions, import_file};
use crate::area::Area;
use crate::site::Site;
use crate::store::Store;

/// Set once every file is in, so that a start which was cut short loads them again.
const LOADED: &str = "master-data";

pub(crate) fn is_loaded(store: &Store) -> Result<bool> {
    Ok(store.mark(LOADED)?.is_some())
}

/// An area's files, each with its table.
pub(super) fn files(site: &Site, area: &str) -> Result<Vec<(String, PathBuf)>> {
    let dir = site.dir.join("master-data").join(area);
    if !dir.is_dir() {
        return Ok(Vec::new());
    }
    let mut files = Vec::new();
    for file in std::fs::read_dir(&dir).with_context(|| format!("cannot read {}", dir.display()))? {
        let path = file?.path();
        let table = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        // Spreadsheets and file managers leave such files beside one that is open.
        let is_litter = table.starts_with(['.', '~']);
        if !is_litter && path.extension().is_some_and(|end| end.eq_ignore_ascii_case("csv")) {
            files.push((table, path));
        }
    }
    files.sort();
    Ok(files)
}

pub(super) async fn load(site: &Site, area: &Area) -> Result<()> {
    for (table, path) in files(site, area.name())? {
        let file =
            std::fs::read(&path).with_context(|| format!("cannot read {}", path.display()))?;
        let (options, zone) = (ImportOptions::default(), &site.settings.site.zone);
        import_file(area, &table, &file, &options, zone, "master-data")
            .await
            .with_context(|| path.display().to_string())?;
    }
    Ok(area.set_mark(LOADED, Some("loaded".into())).await?)
}
