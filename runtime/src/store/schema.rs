//! The file's format, and the steps that bring an older file up to it.

use anyhow::{Result, ensure};
use rusqlite::Connection;

/// Step `n` takes a file from format `n` to `n + 1`. A released step never changes.
const MIGRATIONS: &[&str] = &["
    CREATE TABLE state (
        tbl TEXT NOT NULL, key TEXT NOT NULL, doc TEXT NOT NULL, PRIMARY KEY (tbl, key)
    ) WITHOUT ROWID;
    CREATE TABLE secrets (
        tbl TEXT NOT NULL, key TEXT NOT NULL, hash TEXT NOT NULL, PRIMARY KEY (tbl, key)
    ) WITHOUT ROWID;
    CREATE TABLE journal (
        seq INTEGER PRIMARY KEY, time INTEGER NOT NULL, link TEXT, entry TEXT NOT NULL
    );
    CREATE TABLE about (
        id TEXT NOT NULL, seq INTEGER NOT NULL, PRIMARY KEY (id, seq)
    ) WITHOUT ROWID;
    CREATE TABLE timers (
        rule TEXT NOT NULL, key TEXT NOT NULL, due INTEGER NOT NULL, data TEXT NOT NULL,
        PRIMARY KEY (rule, key)
    ) WITHOUT ROWID;
    CREATE INDEX timers_by_due ON timers (due);
    CREATE TABLE alarms (
        source TEXT NOT NULL, key TEXT NOT NULL, raised TEXT NOT NULL, since INTEGER NOT NULL,
        latest INTEGER NOT NULL, count INTEGER NOT NULL, acknowledged_by TEXT,
        PRIMARY KEY (source, key)
    ) WITHOUT ROWID;
    CREATE TABLE outbox (
        id INTEGER PRIMARY KEY, link TEXT NOT NULL, peer TEXT NOT NULL, key TEXT,
        ends INTEGER, fate INTEGER NOT NULL, effect TEXT NOT NULL
    );
    CREATE INDEX outbox_by_peer ON outbox (link, peer);
    CREATE INDEX outbox_by_key ON outbox (link, peer, key) WHERE key IS NOT NULL;
    CREATE INDEX outbox_by_end ON outbox (ends) WHERE ends IS NOT NULL;
    CREATE TABLE parked (
        seq INTEGER PRIMARY KEY, stream TEXT NOT NULL, time INTEGER NOT NULL,
        reason TEXT NOT NULL, event TEXT NOT NULL
    );
    CREATE INDEX parked_by_stream ON parked (stream);
    CREATE TABLE swaps (seq INTEGER PRIMARY KEY, time INTEGER NOT NULL, swap TEXT NOT NULL);
    CREATE TABLE marks (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
    INSERT INTO marks VALUES ('identity', lower(hex(randomblob(6))));
"];

/// The file's format. One that a later release wrote is an error.
pub(super) fn version(connection: &Connection) -> Result<usize> {
    let version: u32 = connection.pragma_query_value(None, "user_version", |row| row.get(0))?;
    let known = MIGRATIONS.len();
    ensure!(
        version as usize <= known,
        "it has format {version} and this linegate reads up to {known}; install a newer linegate"
    );
    Ok(version as usize)
}

pub(super) fn prepare(connection: &mut Connection) -> Result<()> {
    let found = version(connection)?;
    connection.execute_batch(
        "PRAGMA journal_mode = WAL;
         PRAGMA synchronous = FULL;
         PRAGMA fullfsync = ON;
         PRAGMA cache_size = -16384;
         PRAGMA journal_size_limit = 67108864;",
    )?;
    for (from, step) in MIGRATIONS.iter().enumerate().skip(found) {
        let transaction = connection.transaction()?;
        transaction.execute_batch(step)?;
        transaction.pragma_update(None, "user_version", u32::try_from(from + 1)?)?;
        transaction.commit()?;
    }
    Ok(())
}
