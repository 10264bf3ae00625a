//! The rules' tables, and the password hashes kept beside them.

use anyhow::Result;

use super::{Store, text};
use crate::model::Write;

impl Store {
    pub(crate) fn get(&self, table: &str, key: &str) -> Result<Option<String>> {
        self.value("SELECT doc FROM state WHERE tbl = ? AND key = ?", [table, key])
    }

    /// Visits keys and documents in order, from the key `from`, until `visit` returns false.
    pub(crate) fn scan(
        &self,
        table: &str,
        from: &str,
        mut visit: impl FnMut(&str, &str) -> Result<bool>,
    ) -> Result<()> {
        let sql = "SELECT key, doc FROM state WHERE tbl = ? AND key >= ? ORDER BY key";
        self.visit(sql, [table, from], |row| visit(text(row, 0)?, text(row, 1)?))
    }

    /// The tables that hold a row.
    pub(crate) fn tables(&self) -> Result<Vec<String>> {
        let mut tables: Vec<String> = Vec::new();
        let sql = "SELECT min(tbl) FROM state WHERE tbl > ?";
        while let Some(table) = self.value(sql, [tables.last().map_or("", String::as_str)])? {
            tables.push(table);
        }
        Ok(tables)
    }

    pub(super) fn write(&self, Write { table, key, new, .. }: &Write) -> Result<()> {
        if let Some(document) = new {
            self.execute("REPLACE INTO state VALUES (?, ?, ?)", [table, key, document.text()])?;
        } else {
            self.execute("DELETE FROM state WHERE tbl = ? AND key = ?", [table, key])?;
            self.execute("DELETE FROM secrets WHERE tbl = ? AND key = ?", [table, key])?;
        }
        Ok(())
    }

    pub(crate) fn secret(&self, table: &str, key: &str) -> Result<Option<String>> {
        self.value("SELECT hash FROM secrets WHERE tbl = ? AND key = ?", [table, key])
    }

    pub(crate) fn set_secret(&self, table: &str, key: &str, hash: &str) -> Result<()> {
        self.execute("REPLACE INTO secrets VALUES (?, ?, ?)", [table, key, hash]).map(drop)
    }
}
