//! Turning a file into code that is ready to instantiate.

use std::path::PathBuf;

use anyhow::{Result, anyhow, ensure};
use sha2::{Digest, Sha256};
use wasmtime::component::{Component, HasSelf, InstancePre, Linker};
use wasmtime::{Config, Engine};

use super::cache::Cache;
use super::host::Host;
use crate::wit::Imports;

/// How deep a rule may recurse. Every thread that calls a rule has at least twice this.
const STACK: usize = 1 << 20;

pub(crate) struct Sandbox {
    engine: Engine,
    linker: Linker<Host>,
    cache: Option<Cache>,
}

/// One version of a rule, compiled and linked.
#[derive(Clone)]
pub(crate) struct Code {
    pub hash: String,
    pub(super) linked: InstancePre<Host>,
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
        Ok(Self { engine, linker, cache })
    }

    pub(crate) fn compile(&self, bytes: &[u8]) -> Result<Code> {
        let hash = hash(bytes);
        let component = self.component(&hash, bytes)?;
        let linked = self.linker.instantiate_pre(&component).map_err(|error| {
            anyhow!("it needs an import that this linegate does not offer: {error:#}")
        })?;
        Ok(Code { hash, linked })
    }

    fn component(&self, hash: &str, bytes: &[u8]) -> Result<Component> {
        if let Some(cached) = self.cache.as_ref().and_then(|cache| cache.load(&self.engine, hash)) {
            return Ok(cached);
        }
        ensure!(!bytes.is_empty(), "the file is empty");
        ensure!(bytes.starts_with(b"\0asm"), "it is not a WebAssembly component");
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
