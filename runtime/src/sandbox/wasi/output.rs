//! Standard output and standard error, which go to the rule's log line by line.

use wasmtime::Result;
use wasmtime::component::{ComponentType, LinkerInstance, Lower, Resource};

use super::{Context, Handle};
use crate::sandbox::host::{Host, MAX_TEXT};
use crate::wit::log::Level;

/// How many bytes a guest is told that it may write at once.
const PERMIT: u64 = 64 << 10;

/// Only its type is needed, since no write fails.
#[derive(ComponentType, Lower)]
#[component(variant)]
#[expect(dead_code)]
enum StreamError {
    #[component(name = "last-operation-failed")]
    Failed(Resource<Handle>),
    #[component(name = "closed")]
    Closed,
}

/// The start of the line that is being written.
#[derive(Default)]
pub(super) struct Line(Vec<u8>);

impl Line {
    fn push(&mut self, bytes: &[u8]) {
        let room = MAX_TEXT.saturating_sub(self.0.len());
        self.0.extend(&bytes[..room.min(bytes.len())]);
    }

    /// Ends the line, and gives it unless it is blank.
    pub(super) fn take(&mut self) -> Option<String> {
        let bytes = std::mem::take(&mut self.0);
        let line = bytes.trim_ascii_end();
        (!line.is_empty()).then(|| String::from_utf8_lossy(line).into_owned())
    }
}

impl Host {
    fn write_output(&mut self, stream: &Resource<Handle>, bytes: &[u8]) -> Result<()> {
        self.charge(bytes.len())?;
        let stream = *self.wasi.handles.get(stream)?;
        for piece in bytes.split_inclusive(|&byte| byte == b'\n') {
            let (line, level) = match stream {
                Handle::Stdout => (&mut self.wasi.stdout, Level::Info),
                Handle::Stderr => (&mut self.wasi.stderr, Level::Warn),
                _ => break,
            };
            line.push(piece);
            if piece.ends_with(b"\n")
                && let Some(line) = line.take()
            {
                self.charge(0)?;
                self.log(level, &line);
            }
        }
        Ok(())
    }
}

pub(super) fn define(
    linker: &mut LinkerInstance<Host>,
    interface: &str,
    name: &str,
) -> Option<Result<()>> {
    let opening = |handle| move |mut store: Context, ()| Ok((store.data_mut().open(handle)?,));
    Some(match (interface, name) {
        ("cli/stdout", "get-stdout") => linker.func_wrap(name, opening(Handle::Stdout)),
        ("cli/stderr", "get-stderr") => linker.func_wrap(name, opening(Handle::Stderr)),
        // A C library hands over each line to a terminal. For anything else it keeps them in its
        // memory, where they would come out during some later event, or never.
        ("cli/terminal-stdout", "get-terminal-stdout")
        | ("cli/terminal-stderr", "get-terminal-stderr") => linker
            .func_wrap(name, |mut store: Context, ()| {
                Ok((Some(store.data_mut().open(Handle::Inert)?),))
            }),
        ("io/streams", "[method]output-stream.check-write") => {
            linker.func_wrap(name, |mut store: Context, _: (Resource<Handle>,)| {
                store.data_mut().charge(0)?;
                Ok((Ok::<_, StreamError>(PERMIT),))
            })
        }
        (
            "io/streams",
            "[method]output-stream.write" | "[method]output-stream.blocking-write-and-flush",
        ) => linker.func_wrap(
            name,
            |mut store: Context, (stream, bytes): (Resource<Handle>, Vec<u8>)| {
                store.data_mut().write_output(&stream, &bytes)?;
                Ok((Ok::<_, StreamError>(()),))
            },
        ),
        _ => return None,
    })
}
