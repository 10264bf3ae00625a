//! Random numbers that follow from the rule's name and the event's number and time.
//!
//! A journal must replay in every later release, so the formula may never change. That is why it is
//! SHA-256 over a counter, and no library's generator.

use sha2::{Digest, Sha256};
use wasmtime::component::LinkerInstance;
use wasmtime::{Result, ensure};

use super::Context;
use crate::sandbox::host::Host;

/// The most bytes of one draw.
const MAX_DRAW: u64 = 1 << 20;

impl Host {
    fn random_block(&mut self) -> [u8; 32] {
        self.wasi.drawn += 1;
        Sha256::new()
            .chain_update(self.wasi.origin.id.to_le_bytes())
            .chain_update(self.wasi.origin.time.to_le_bytes())
            .chain_update(self.wasi.drawn.to_le_bytes())
            .chain_update([u8::from(self.turn.is_some())])
            .chain_update(self.config.name.as_bytes())
            .finalize()
            .into()
    }

    fn random_bytes(&mut self, length: u64) -> Result<Vec<u8>> {
        ensure!(length <= MAX_DRAW, "it asked for {length} random bytes, and the limit is 1 MiB");
        let length = length as usize;
        self.charge(length)?;
        Ok(std::iter::repeat_with(|| self.random_block()).flatten().take(length).collect())
    }

    fn random_number(&mut self) -> Result<u64> {
        self.charge(0)?;
        let block = self.random_block();
        Ok(u64::from_le_bytes(std::array::from_fn(|place| block[place])))
    }
}

pub(super) fn define(
    linker: &mut LinkerInstance<Host>,
    interface: &str,
    name: &str,
) -> Option<Result<()>> {
    Some(match (interface, name) {
        ("random/random", "get-random-bytes")
        | ("random/insecure", "get-insecure-random-bytes") => linker
            .func_wrap(name, |mut store: Context, (length,): (u64,)| {
                Ok((store.data_mut().random_bytes(length)?,))
            }),
        ("random/random", "get-random-u64") | ("random/insecure", "get-insecure-random-u64") => {
            linker
                .func_wrap(name, |mut store: Context, ()| Ok((store.data_mut().random_number()?,)))
        }
        ("random/insecure-seed", "insecure-seed") => {
            linker.func_wrap(name, |mut store: Context, ()| {
                let host = store.data_mut();
                Ok(((host.random_number()?, host.random_number()?),))
            })
        }
        _ => return None,
    })
}
