//! Printing records.

use std::borrow::Cow;
use std::io::{BufWriter, ErrorKind, Stdout};

pub(super) fn stdout() -> BufWriter<Stdout> {
    BufWriter::new(std::io::stdout())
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
