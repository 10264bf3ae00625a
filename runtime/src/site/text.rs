//! The site file as it is on disk, for whoever changes it.

use std::path::Path;

use anyhow::{Context, Result};
use toml::Table;

use super::rewrite::rewrite;
use super::source::{Source, parse_set};
use super::{SITE_FILE, Site};

/// It is TOML, and may be wrong in any other way.
pub(crate) struct SiteText {
    pub text: String,
    /// What the text says.
    pub written: Table,
    /// The same under the overrides.
    pub effective: Table,
    /// What the overrides alone say.
    pub overrides: Table,
    sets: Vec<String>,
}

impl SiteText {
    pub(crate) fn read(dir: &Path, sets: &[String]) -> Result<Self> {
        let text = Site::read_text(dir)?;
        let effective = Source::parse(&text, sets)?.table;
        let overrides = Source::parse("", sets)?.table;
        Ok(Self { written: text.parse()?, effective, overrides, text, sets: sets.to_vec() })
    }

    /// The file of a site, under the overrides that it is served with.
    pub(crate) fn of(site: &Site) -> Result<Self> {
        Self::read(&site.dir, &site.source.sets)
    }

    /// The key of an override that sets this key, a table around it, or a key within it.
    pub(crate) fn override_of(&self, key: &[&str]) -> Option<String> {
        let mut paths = self.sets.iter().filter_map(|set| Some(parse_set(set).ok()?.0));
        paths.find(|path| path.iter().zip(key).all(|(a, b)| a == b)).map(|path| path.join("."))
    }

    /// The text with other values, and the comments that it has now.
    pub(crate) fn rewritten(&self, values: &Table) -> Result<String> {
        rewrite(&self.text, values).with_context(|| format!("cannot change {SITE_FILE}"))
    }
}
