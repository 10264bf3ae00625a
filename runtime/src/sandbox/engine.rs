//! Turning a file into code that is ready to instantiate.

use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use anyhow::{Result, anyhow, ensure};
use sha2::{Digest, Sha256};
use wasmtime::component::types::ComponentItem;
use wasmtime::component::{Component, HasSelf, InstancePre, Linker};
use wasmtime::{Config, Engine};

use super::cache::Cache;
use super::host::Host;
use crate::codec::text;
use crate::wit::Imports;

/// How deep a rule may recurse. Every thread that calls a rule has at least twice this.
const STACK: usize = 1 << 20;

/// The component that runs any script.
const SCRIPT_ENGINE: &[u8] = include_bytes!("../../script/engine.wasm");

pub(crate) struct Sandbox {
    engine: Engine,
    linker: Linker<Host>,
    cache: Option<Cache>,
    /// Compiled when the first script needs it.
    script_engine: OnceLock<InstancePre<Host>>,
}

/// One version of a rule, compiled and linked.
#[derive(Clone)]
pub(crate) struct Code {
    pub hash: String,
    pub(super) linked: InstancePre<Host>,
    /// The source, if `linked` is the script engine.
    pub(super) script: Option<Arc<str>>,
}

impl Code {
    /// The interfaces through which it can send. None for a script, which is offered them all.
    pub(crate) fn senders(&self) -> Option<Vec<String>> {
        let engine = self.linked.engine();
        let component = self.linked.component().component_type();
        let senders = component.imports(engine).filter_map(|(name, import)| {
            let ComponentItem::ComponentInstance(import) = import.ty else { return None };
            let interface = name.strip_prefix("linegate:rules/")?.split('@').next()?;
            let mut functions = import.exports(engine).map(|(name, _)| name);
            let sends = functions.any(|name| matches!(name, "send" | "publish" | "disconnect"));
            sends.then(|| interface.to_owned())
        });
        self.script.is_none().then(|| senders.collect())
    }
}

/// Whether a rule's bytes are a script, and not WebAssembly.
pub(crate) fn is_script(bytes: &[u8]) -> bool {
    !bytes.starts_with(b"\0asm")
}

/// The SHA-256 by which a version is known.
pub(crate) fn hash(bytes: &[u8]) -> String {
    hex::encode(Sha256::digest(bytes))
}

impl Sandbox {
    /// Keeps compiled code in the folder `cache`, if one is given.
    pub(crate) fn new(cache: Option<PathBuf>) -> Result<Self> {
        let mut config = Config::new();
        config
            .consume_fuel(true)
            .max_wasm_stack(STACK)
            // With these two, a rule computes the same on every processor.
            .cranelift_nan_canonicalization(true)
            .relaxed_simd_deterministic(true);
        let engine = Engine::new(&config)?;
        let mut linker = Linker::new(&engine);
        Imports::add_to_linker::<_, HasSelf<_>>(&mut linker, |host| host)?;
        let cache = cache.map(|dir| Cache::new(dir, &engine));
        Ok(Self { engine, linker, cache, script_engine: OnceLock::new() })
    }

    /// Compiles a component, or readies a script.
    pub(crate) fn compile(&self, bytes: &[u8]) -> Result<Code> {
        let version = hash(bytes);
        if !is_script(bytes) {
            return Ok(Code { linked: self.link(&version, bytes)?, hash: version, script: None });
        }
        let source = text::source(bytes).map_err(anyhow::Error::msg)?;
        let linked = match self.script_engine.get() {
            Some(linked) => linked,
            None => {
                let linked = self.link(&hash(SCRIPT_ENGINE), SCRIPT_ENGINE)?;
                self.script_engine.get_or_init(|| linked)
            }
        };
        Ok(Code { hash: version, linked: linked.clone(), script: Some(source.into()) })
    }

    fn link(&self, hash: &str, bytes: &[u8]) -> Result<InstancePre<Host>> {
        let linked = self.linker.instantiate_pre(&self.component(hash, bytes)?);
        linked.map_err(|error| {
            anyhow!("it needs an import that this linegate does not offer: {error:#}")
        })
    }

    fn component(&self, hash: &str, bytes: &[u8]) -> Result<Component> {
        if let Some(cached) = self.cache.as_ref().and_then(|cache| cache.load(&self.engine, hash)) {
            return Ok(cached);
        }
        ensure!(
            !bytes.starts_with(b"\0asm\x01\0\0\0"),
            "it is a core WebAssembly module, not a component; wrap it into one"
        );
        let component = Component::from_binary(&self.engine, bytes).map_err(|error| {
            anyhow!("it is not a valid component, and may be truncated or damaged: {error:#}")
        })?;
        if let Some(cache) = &self.cache {
            cache.save(hash, &component);
        }
        Ok(component)
    }
}
