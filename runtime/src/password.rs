//! Employees' passwords, which the host keeps only as argon2 hashes.

use anyhow::{Result, anyhow};
use argon2::{Argon2, PasswordHasher, PasswordVerifier};
use tokio::sync::Semaphore;

use crate::area::{Area, Unavailable};

/// A check takes a core and 19 MiB for tens of milliseconds. One at a time leaves the rest of the
/// PC to the line, however many arrive.
static CHECKING: Semaphore = Semaphore::const_new(1);

pub(crate) fn hash(password: &str) -> Result<String> {
    let hash = Argon2::default().hash_password(password.as_bytes());
    Ok(hash.map_err(|error| anyhow!("cannot hash a password: {error}"))?.to_string())
}

/// Whether this is the password of a table's row. It is not if the row has none.
pub(crate) async fn matches(
    area: &Area,
    table: &str,
    key: &str,
    password: String,
) -> Result<bool, Unavailable> {
    let (table, key) = (table.to_owned(), key.to_owned());
    let Some(hash) = area.read(move |store| store.secret(&table, &key)).await? else {
        return Ok(false);
    };
    let turn = CHECKING.acquire().await;
    let check = move || {
        let _turn = turn;
        Argon2::default().verify_password(password.as_bytes(), hash.as_str()).is_ok()
    };
    Ok(tokio::task::spawn_blocking(check).await.unwrap_or(false))
}
