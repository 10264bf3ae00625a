//! Printing records.

use std::borrow::Cow;
use std::io::{BufWriter, ErrorKind, Seek, Stdout, Write};

use anyhow::Result;

use crate::store::Store;

pub(super) fn stdout() -> BufWriter<Stdout> {
    BufWriter::new(std::io::stdout())
}

/// Has `write` read a store's snapshot, and ends that before `out` gets a byte. While a pager or a
/// pipe held the snapshot, the area's write-ahead log would grow until the disk was full.
pub(super) fn spool(
    store: Store,
    mut out: impl Write,
    write: impl FnOnce(&Store, &mut dyn Write) -> Result<()>,
) -> Result<()> {
    let mut spool = BufWriter::new(tempfile::spooled_tempfile(8 << 20));
    write(&store, &mut spool)?;
    drop(store);
    let mut spool = spool.into_inner().map_err(|error| error.into_error())?;
    spool.rewind()?;
    std::io::copy(&mut spool, &mut out)?;
    Ok(out.flush()?)
}

/// Whether the reader has had enough, as `head` does. That is no failure.
pub(super) fn is_closed_pipe(error: &anyhow::Error) -> bool {
    let direct = error.downcast_ref::<std::io::Error>();
    let in_csv = error.downcast_ref::<csv::Error>().and_then(|error| match error.kind() {
        csv::ErrorKind::Io(error) => Some(error),
        _ => None,
    });
    error.chain().count() == 1
        && direct.or(in_csv).is_some_and(|error| error.kind() == ErrorKind::BrokenPipe)
}

/// Text from a machine, made safe for one line of a terminal.
pub(super) fn plain(text: &str) -> Cow<'_, str> {
    if !text.contains(char::is_control) {
        return text.into();
    }
    let escape =
        |c: char| if c.is_control() { c.escape_default().collect() } else { c.to_string() };
    text.chars().map(escape).collect::<String>().into()
}

/// Prints the warnings in the reply to a change.
pub(super) fn print_warnings(reply: &serde_json::Value) {
    for warning in reply["warnings"].as_array().into_iter().flatten() {
        eprintln!("warning: {}", plain(warning.as_str().unwrap_or_default()));
    }
}
