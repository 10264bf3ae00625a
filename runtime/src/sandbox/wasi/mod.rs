//! WASI 0.2, held to what a rule may know: the event's time, random numbers that follow from the
//! event, and output that goes to the log.
//!
//! Each component gets just the functions that it imports, under the patch version that it names.
//! Those of `clocks`, `random` and `output` do something. All others are `inert`: they answer as a
//! system would that has no files, variables or network.

mod clocks;
mod inert;
mod output;
mod random;

use wasmtime::component::types::{ComponentInstance, ComponentItem};
use wasmtime::component::{Linker, LinkerInstance, Resource, ResourceTable, ResourceType};
use wasmtime::{Result, StoreContextMut, bail};

use super::host::Host;
use crate::model::Millis;
use crate::wit::log::Level;

const PACKAGES: [&str; 7] = ["cli", "clocks", "filesystem", "http", "io", "random", "sockets"];

/// The most handles that an instance may hold. They take the host's memory, and not its own.
const MAX_HANDLES: usize = 10_000;

type Context<'a> = StoreContextMut<'a, Host>;

/// What stands behind a resource of any WASI type. Validation keeps a guest from mixing the types.
#[derive(Clone, Copy)]
enum Handle {
    /// It takes anything, gives nothing, and is always ready.
    Inert,
    Stdout,
    Stderr,
    /// It is ready once the monotonic clock shows this.
    Timer(u64),
}

/// The event from which time and random numbers come. It is zero while an instance starts that is
/// to serve many events, so that all such instances start alike.
#[derive(Clone, Copy, Default)]
pub(super) struct Origin {
    pub id: u64,
    pub time: Millis,
}

/// One instance's state. Only `handles` lasts from one call to the next.
#[derive(Default)]
pub(super) struct Wasi {
    handles: ResourceTable,
    held: usize,
    origin: Origin,
    /// The nanoseconds that the rule has asked to sleep in this call.
    slept: u64,
    /// The blocks of random bytes that it has drawn in this call.
    drawn: u64,
    stdout: output::Line,
    stderr: output::Line,
}

impl Wasi {
    pub(super) fn begin(&mut self, origin: Origin) {
        self.origin = origin;
        self.slept = 0;
        self.drawn = 0;
    }

    pub(super) fn has_drawn(&self) -> bool {
        self.drawn > 0
    }
}

impl Host {
    fn open(&mut self, handle: Handle) -> Result<Resource<Handle>> {
        self.charge(0)?;
        if self.wasi.held == MAX_HANDLES {
            self.is_full = true;
            bail!("it holds over {MAX_HANDLES} WASI handles");
        }
        self.wasi.held += 1;
        Ok(self.wasi.handles.push(handle)?)
    }

    fn close(&mut self, handle: Resource<Handle>) -> Result<()> {
        self.wasi.handles.delete(handle)?;
        self.wasi.held -= 1;
        Ok(())
    }

    /// Logs what the rule has written without a line end.
    pub(super) fn flush_output(&mut self) {
        if let Some(line) = self.wasi.stdout.take() {
            self.log(Level::Info, &line);
        }
        if let Some(line) = self.wasi.stderr.take() {
            self.log(Level::Warn, &line);
        }
    }
}

/// Gives `io/poll` for `wasi:io/poll@0.2.6`, and nothing for an import that is not WASI 0.2.
pub(super) fn interface(import: &str) -> Option<&str> {
    let (interface, patch) = import.strip_prefix("wasi:")?.split_once("@0.2.")?;
    let (package, _) = interface.split_once('/')?;
    (PACKAGES.contains(&package) && patch.parse::<u32>().is_ok()).then_some(interface)
}

/// Defines all that a component wants of the WASI interface `import`.
pub(super) fn define(
    linker: &mut Linker<Host>,
    import: &str,
    wanted: &ComponentInstance,
) -> Result<()> {
    let Some(interface) = interface(import) else { return Ok(()) };
    let engine = linker.engine().clone();
    let mut linker = linker.instance(import)?;
    for (name, item) in wanted.exports(&engine) {
        match item.ty {
            ComponentItem::Resource(_) => {
                linker.resource(name, ResourceType::host::<Handle>(), |mut store, rep| {
                    store.data_mut().close(Resource::new_own(rep))
                })?;
            }
            ComponentItem::ComponentFunc(_) => define_function(&mut linker, interface, name)?,
            _ => {}
        }
    }
    Ok(())
}

fn define_function(linker: &mut LinkerInstance<Host>, interface: &str, name: &str) -> Result<()> {
    let real = [clocks::define, random::define, output::define];
    match real.iter().find_map(|define| define(linker, interface, name)) {
        Some(defined) => defined,
        None if interface == "cli/exit" => {
            linker.func_new(name, |_, _, _, _| bail!("it called exit; a handler must return"))
        }
        None => inert::define(linker, interface, name),
    }
}
