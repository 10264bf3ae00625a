//! A rule's ed25519 signature, which travels at the end of its own file.
//!
//! In a component it is a custom section, and in a script a last line of comment. It covers every
//! byte before it, and nothing may follow it.

use anyhow::{Context, Result, ensure};
use ed25519_dalek::{Signature, Signer, SigningKey, VerifyingKey};
use serde::{Deserialize, Deserializer};

/// Keeps a signature made for a rule from passing for anything else.
const PURPOSE: &[u8] = b"linegate rule\0";

/// A custom section of 115 bytes: its name, the key and the signature.
const SECTION: &[u8] = b"\0\x73\x12linegate-signature";
const COMMENT: &[u8] = b"// linegate-signature: ";

/// The bytes of a key and a signature.
const SEAL: usize = 96;

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct PublicKey(pub VerifyingKey);

impl std::fmt::Display for PublicKey {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(&hex::encode(self.0))
    }
}

impl<'de> Deserialize<'de> for PublicKey {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let bytes = hex::decode(String::deserialize(deserializer)?.trim()).unwrap_or_default();
        let why =
            "it is no public key; `linegate rule keygen` prints one, of 64 hexadecimal digits";
        VerifyingKey::try_from(&bytes[..]).map(Self).map_err(|_| serde::de::Error::custom(why))
    }
}

fn is_component(file: &[u8]) -> bool {
    file.starts_with(b"\0asm")
}

/// The signed bytes and the seal, if the file has one.
fn split(file: &[u8]) -> Option<(&[u8], Vec<u8>)> {
    if is_component(file) {
        let (rest, seal) = file.split_last_chunk::<SEAL>()?;
        return Some((rest.strip_suffix(SECTION)?, seal.into()));
    }
    let (rest, digits) = file.trim_ascii_end().split_last_chunk::<{ 2 * SEAL }>()?;
    Some((rest.strip_suffix(COMMENT)?, hex::decode(digits).ok()?))
}

/// The file without its signature.
pub(crate) fn unsigned(file: &[u8]) -> &[u8] {
    split(file).map_or(file, |(signed, _)| signed)
}

/// The key that has signed the file, or none if it is unsigned.
pub(crate) fn signer(file: &[u8]) -> Result<Option<PublicKey>> {
    let Some((signed, seal)) = split(file) else { return Ok(None) };
    let (key, signature) = seal.split_at(32);
    let check = || {
        let key = VerifyingKey::try_from(key)?;
        key.verify_strict(&[PURPOSE, signed].concat(), &Signature::from_slice(signature)?)
            .map(|()| key)
    };
    check()
        .ok()
        .context("it has been altered since it was signed; sign it again")
        .map(|key| Some(PublicKey(key)))
}

/// The file with this key's signature in place of any earlier one.
pub(crate) fn sign(file: &[u8], key: &SigningKey) -> Result<Vec<u8>> {
    let mut signed = unsigned(file).to_vec();
    if !is_component(file) {
        ensure!(
            str::from_utf8(file).is_ok() && !file.contains(&0),
            "save the script as UTF-8 first"
        );
        signed.extend((!signed.ends_with(b"\n")).then_some(b'\n'));
    }
    let signature = key.sign(&[PURPOSE, &signed].concat());
    let seal = [&key.verifying_key().to_bytes()[..], &signature.to_bytes()].concat();
    Ok(match is_component(file) {
        true => [&signed, SECTION, &seal].concat(),
        false => [&signed, COMMENT, hex::encode(seal).as_bytes(), b"\n"].concat(),
    })
}
