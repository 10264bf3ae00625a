//! Certificates and keys, as `openssl` and editors leave them on disk.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context as _, Result, anyhow, bail, ensure};
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::ParsedCertificate;
use rustls::sign::{CertifiedKey, SingleCertAndKey};

use crate::codec::text;

/// None if the file is not text.
fn read(path: &Path) -> Result<Option<String>> {
    let bytes = std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
    let is_pem = |text: &String| text.contains("-----BEGIN");
    // The remarks around the blocks may be in any code page.
    let lossy = || Some(String::from_utf8_lossy(&bytes).into_owned()).filter(is_pem);
    Ok(text::source(&bytes).ok().filter(is_pem).or_else(lossy))
}

fn not_pem(path: &Path, command: &str, part: &str) -> anyhow::Error {
    let file = path.display();
    anyhow!(
        "{file} is not in PEM form; convert it with `openssl {command} -inform DER -in {file} \
         -out new.pem`, or a .pfx or .p12 file with `openssl pkcs12 -in {file} {part} -out new.pem`"
    )
}

pub(super) fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let (file, pem) = (path.display(), read(path)?);
    let pem = pem.ok_or_else(|| not_pem(path, "x509", "-nokeys"))?;
    let all: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(pem.as_bytes()).collect();
    let all = all.map_err(|_| anyhow!("{file} is cut short or damaged; copy it again"))?;
    if all.is_empty() && pem.contains("CERTIFICATE REQUEST-----") {
        bail!(
            "{file} is a request for a certificate; have it signed with `openssl x509 -req -in \
             {file} -CA ca.pem -CAkey ca.key -days 825 -copy_extensions copy -out cert.pem`"
        );
    }
    ensure!(!all.is_empty(), "{file} holds no certificate; name the file with BEGIN CERTIFICATE");
    Ok(all)
}

fn private_key(path: &Path) -> Result<PrivateKeyDer<'static>> {
    let (file, pem) = (path.display(), read(path)?);
    let pem = pem.ok_or_else(|| not_pem(path, "pkey", "-nocerts -nodes"))?;
    PrivateKeyDer::from_pem_slice(pem.as_bytes()).map_err(|_| match pem.contains("ENCRYPTED") {
        true => anyhow!(
            "{file} has a passphrase; write the key without one with \
             `openssl pkey -in {file} -out plain.key`"
        ),
        false => anyhow!("{file} holds no whole key; name the file with BEGIN PRIVATE KEY"),
    })
}

/// What this end shows of itself.
pub(super) fn identity(
    cert: &Path,
    key: &Path,
    provider: &CryptoProvider,
) -> Result<Arc<SingleCertAndKey>> {
    let chain = certificates(cert)?;
    let signer = provider.key_provider.load_private_key(private_key(key)?).map_err(|_| {
        anyhow!(
            "{} is a kind of key that cannot be used; take RSA of 2048 to 4096 bits, P-256, P-384 \
             or Ed25519, as from `openssl genrsa -out key.pem 2048`, and make the certificate again",
            key.display()
        )
    })?;
    // rustls cannot parse a certificate of version 1, which `openssl x509 -req` makes and many
    // peers take. The public key stands in it byte for byte.
    let is_its_key = |public: &[u8]| match ParsedCertificate::try_from(&chain[0]) {
        Ok(parsed) => *parsed.subject_public_key_info() == *public,
        Err(_) => chain[0].windows(public.len()).any(|bytes| bytes == public),
    };
    ensure!(
        signer.public_key().is_none_or(|public| is_its_key(&public)),
        "the key and the certificate do not go together: `openssl pkey -pubout -in {}` and \
         `openssl x509 -pubkey -noout -in {}` must print the same",
        key.display(),
        cert.display()
    );
    Ok(Arc::new(CertifiedKey::new(chain, signer).into()))
}
