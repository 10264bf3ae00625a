//! What `check` finds in master data: in the files of `master-data/`, and in the stored rows.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};
use jiff::Timestamp;

use super::master_data::{self, FOLDER, Files, has_extension};
use crate::admin::tables::gate_of;
use crate::area;
use crate::codec::table::{
    Change, Declared, Gate, Import, Options, Reference, Report, Row, Stored,
};
use crate::site::{Site, nearest};
use crate::store::Store;

/// A problem keeps a site from starting for the first time. A warning does not.
#[derive(Default)]
pub(super) struct Findings {
    pub problems: Vec<String>,
    pub warnings: Vec<String>,
}

/// The keys of the files that other tables refer to.
type Keys = BTreeMap<String, BTreeSet<String>>;

impl Findings {
    /// What lies in `master-data/` itself, where only areas' folders belong.
    pub fn check_top_folder(&mut self, site: &Site) -> Result<()> {
        for path in master_data::entries(&site.dir.join(FOLDER))? {
            let (name, shown) = (path.file_name().unwrap_or_default(), path.display());
            let name = name.to_string_lossy();
            if has_extension(&path, "csv") {
                self.problems.push(format!("{shown}: move it into the folder of its area"));
            } else if !path.is_dir() {
                self.warnings.push(format!("{shown} is not read: it is in no area's folder"));
            } else if !site.settings.areas.contains_key(&*name) {
                let hint = nearest(&name, site.settings.areas.keys());
                self.warnings.push(format!("{shown} is not read: there is no area {name}{hint}"));
            }
        }
        Ok(())
    }

    pub fn check_area(&mut self, site: &Site, area: &str, declared: &Declared) -> Result<()> {
        let gate = |table: &str| {
            gate_of(site, area, table, declared.get(table).cloned().unwrap_or_default())
        };
        let Files { read, unread } = master_data::files(site, area)?;
        self.warnings.extend(unread);
        // A database that cannot be opened is a problem of its own, which is named elsewhere.
        let store = Store::open_read_only(&site.database(area)).ok();
        let store = store.filter(|store| master_data::is_loaded(store).unwrap_or(false));

        // Once the files are loaded, it is the stored rows whose references count.
        let keys = store.is_none().then(|| referred_keys(&read, declared, gate));
        for (table, path) in &read {
            match check_file(table, path, &gate(table), keys.as_ref()) {
                Ok(warnings) => self.warn(path.display(), warnings),
                Err(why) => self.problems.push(format!("{}: {why}", path.display())),
            }
        }
        let Some(store) = store else { return Ok(()) };
        store.begin()?;
        for (table, path) in &read {
            if is_left_out(&store, table, path, &gate(table)).unwrap_or(false) {
                let why = "it has changed since the area's first start, when alone it is read";
                self.warn(path.display(), vec![format!("{why}; run `linegate import` on it")]);
            }
        }
        for table in declared.keys() {
            self.check_stored(&store, area, table, &gate(table));
        }
        Ok(())
    }

    fn check_stored(&mut self, store: &Store, area: &str, table: &str, gate: &Gate) {
        let has_terms =
            gate.columns.len() > 1 || gate.columns.iter().any(|it| it.refers_to.is_some());
        if !has_terms {
            return;
        }
        let mut report = Report::default();
        let scanned = audit_rows(store, table, gate, &mut report);
        let mut warnings = report.warnings();
        warnings.extend(scanned.err().map(|error| format!("it cannot be read: {error:#}")));
        self.warn(format_args!("area {area}, table {table}"), warnings);
    }

    fn warn(&mut self, place: impl std::fmt::Display, warnings: Vec<String>) {
        self.warnings.extend(warnings.iter().map(|warning| format!("{place}: {warning}")));
    }
}

/// Goes through a table a page at a time, since a store cannot be read from within its own scan.
fn audit_rows(store: &Store, table: &str, gate: &Gate, report: &mut Report) -> Result<()> {
    const PAGE: usize = 100;
    let first_key = |table: &str, from: &str| area::first_key(store, table, from);
    let mut next = Some(String::new());
    while let Some(from) = next.take() {
        let mut page = Vec::new();
        store.scan(table, &from, |key, document| {
            match page.len() {
                PAGE => next = Some(key.to_owned()),
                _ => page.push((key.to_owned(), document.to_owned())),
            }
            Ok(next.is_none())
        })?;
        for (key, document) in page {
            let document = serde_json::from_str(&document)?;
            gate.audit(&key, &document, report);
            gate.follow_references(&key, &document, &first_key, report)?;
        }
    }
    Ok(())
}

/// The warnings about the tables that an area's files have just filled.
pub(super) fn as_loaded(site: &Site, area: &str) -> Result<Vec<String>> {
    let store = Store::open_read_only(&site.database(area))?;
    store.begin()?;
    let mut findings = Findings::default();
    for (table, _) in master_data::files(site, area)?.read {
        let gate = gate_of(site, area, &table, area::columns(&store, &table)?);
        findings.check_stored(&store, area, &table, &gate);
    }
    Ok(findings.warnings)
}

/// Visits a file's rows, and gives a report that names its unknown and missing columns.
fn each_row(
    table: &str,
    path: &Path,
    gate: &Gate,
    mut visit: impl FnMut(Row, &mut Report) -> Result<()>,
) -> Result<Report, String> {
    let options = Options { table, columns: &gate.columns, encoding: None, dates: None };
    let mut import = Import::open(master_data::open(table, path)?, &options)?;
    let mut report = Report::default();
    (report.unknown, report.missing) = gate.compare_names(&import.names());
    import.each(&mut |row| match visit(row, &mut report) {
        Ok(()) => Ok(true),
        Err(error) => Err(format!("{error:#}")),
    })?;
    Ok(report)
}

fn referred_keys(
    files: &[(String, PathBuf)],
    declared: &Declared,
    gate: impl Fn(&str) -> Gate,
) -> Keys {
    let references = declared.values().flatten().filter_map(|column| column.refers_to.as_ref());
    let referred = BTreeSet::from_iter(references.filter_map(Reference::table));
    let mut keys = Keys::new();
    for (table, path) in files.iter().filter(|(table, _)| referred.contains(table.as_str())) {
        let keys = keys.entry(table.clone()).or_default();
        // What is wrong with the file is named when its turn comes.
        let _ = each_row(table, path, &gate(table), |row, _| {
            keys.insert(row.key);
            Ok(())
        });
    }
    keys
}

/// The warnings of importing the file into an empty table.
fn check_file(
    table: &str,
    path: &Path,
    gate: &Gate,
    keys: Option<&Keys>,
) -> Result<Vec<String>, String> {
    let report = each_row(table, path, gate, |row, report| {
        let key = row.key.clone();
        let new = gate.pass(&key, Change::Merge(row), None, report).map_err(|why| anyhow!(why))?;
        let Some(keys) = keys else { return Ok(()) };
        let first_key = |table: &str, from: &str| {
            Ok(keys.get(table).and_then(|keys| keys.range(from.to_owned()..).next()).cloned())
        };
        gate.follow_references(&key, &new.document, &first_key, report)
    })?;
    Ok(report.warnings())
}

/// Whether the file was saved after it was loaded, and has something that the table lacks.
fn is_left_out(store: &Store, table: &str, path: &Path, gate: &Gate) -> Result<bool> {
    let saved = Timestamp::try_from(path.metadata()?.modified()?)?;
    if master_data::loaded_at(store)?.is_none_or(|loaded| saved <= loaded) {
        return Ok(false);
    }
    let mut is_new = false;
    let compared = each_row(table, path, gate, |row, _| {
        let (key, mut report) = (row.key.clone(), Report::default());
        let old = area::stored_row(store, table, &key)?;
        let new = gate.pass(&key, Change::Merge(row), old.as_ref(), &mut report);
        let differs = |new: Stored| match &old {
            Some(old) => old.document != new.document && report.replaced.count == 0,
            None => true,
        };
        is_new |= new.is_ok_and(differs);
        Ok(())
    });
    Ok(compared.is_ok() && is_new)
}
