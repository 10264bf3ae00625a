//! Rows in memory that stand in front of those of a table.

use std::collections::BTreeMap;
use std::ops::Bound;

use anyhow::Result;

use super::Json;

/// Takes a key and a document, and returns whether to go on.
pub(crate) type Visit<'a> = dyn FnMut(&str, &str) -> Result<bool> + 'a;

/// What an overlay holds for a row. No document hides the row behind it.
pub(crate) trait Cover {
    fn document(&self) -> Option<&str>;
}

impl Cover for Option<Json> {
    fn document(&self) -> Option<&str> {
        self.as_ref().map(Json::text)
    }
}

/// By table and key.
#[derive(Clone)]
pub(crate) struct Overlay<T = Option<Json>>(pub BTreeMap<String, BTreeMap<String, T>>);

impl<T> Default for Overlay<T> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

impl<T: Cover> Overlay<T> {
    pub(crate) fn len(&self) -> usize {
        self.0.values().map(BTreeMap::len).sum()
    }

    pub(crate) fn find(&self, table: &str, key: &str) -> Option<&T> {
        self.0.get(table)?.get(key)
    }

    pub(crate) fn table(&mut self, table: &str) -> &mut BTreeMap<String, T> {
        self.0.entry(table.to_owned()).or_default()
    }

    pub(crate) fn get(
        &self,
        table: &str,
        key: &str,
        behind: impl FnOnce() -> Result<Option<String>>,
    ) -> Result<Option<String>> {
        self.find(table, key).map_or_else(behind, |cover| Ok(cover.document().map(str::to_owned)))
    }

    /// Merges its rows into a scan that begins at `from`. Returns how many hidden rows it stepped
    /// over.
    pub(crate) fn scan(
        &self,
        table: &str,
        from: &str,
        behind: impl FnOnce(&mut Visit) -> Result<()>,
        visit: &mut Visit,
    ) -> Result<usize> {
        let range = (Bound::Included(from), Bound::Unbounded);
        let rows = self.0.get(table).into_iter().flat_map(|rows| rows.range::<str, _>(range));
        let (mut rows, mut hidden, mut more) = (rows.peekable(), 0, true);
        let mut offer = |key: &str, document: Option<&str>| {
            hidden += usize::from(document.is_none());
            document.map_or(Ok(true), |document| visit(key, document))
        };
        behind(&mut |key, stored| {
            while let Some((next, cover)) = rows.next_if(|(next, _)| next.as_str() <= key) {
                more = offer(next, cover.document())?;
                if !more || next == key {
                    return Ok(more);
                }
            }
            more = offer(key, Some(stored))?;
            Ok(more)
        })?;
        while more && let Some((key, cover)) = rows.next() {
            more = offer(key, cover.document())?;
        }
        Ok(hidden)
    }
}
