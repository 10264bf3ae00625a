//! Certificates and keys that are read again when their files change.
//!
//! Each handshake takes what was last read well, so open connections go on, and so does a link
//! whose new certificate has come before its key.

use std::fmt;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use anyhow::Result;
use rustls::client::ResolvesClientCert;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{DigitallySignedStruct, Error, SignatureScheme};
use sha2::{Digest, Sha256};
use tracing::info;

/// All that this process has read, for as long as something uses it.
static IN_USE: Mutex<Vec<Weak<dyn Renew>>> = Mutex::new(Vec::new());

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Reads again whatever has changed. Gives why each of those that cannot be used cannot.
pub(crate) fn renew() -> Vec<String> {
    let in_use = Vec::from_iter(locked(&IN_USE).iter().filter_map(Weak::upgrade));
    let errors = in_use.iter().filter_map(|renewed| renewed.renew().err());
    let mut problems = Vec::from_iter(errors.map(|error| format!("{error:#}")));
    problems.sort();
    problems.dedup();
    problems
}

trait Renew: Send + Sync {
    fn renew(&self) -> Result<()>;
}

/// What `read` makes of some files.
pub(crate) struct Renewed<T> {
    files: Vec<PathBuf>,
    read: Box<dyn Fn() -> Result<T> + Send + Sync>,
    current: Mutex<Reading<T>>,
}

struct Reading<T> {
    value: T,
    /// Of the files, taken before they were read, so that no later change is missed.
    digest: [u8; 32],
}

fn digest(files: &[PathBuf]) -> [u8; 32] {
    let mut digest = Sha256::new();
    files.iter().for_each(|file| digest.update(std::fs::read(file).unwrap_or_default()));
    digest.finalize().into()
}

impl<T: Clone + Send + 'static> Renewed<T> {
    pub(super) fn new(
        files: Vec<PathBuf>,
        read: impl Fn() -> Result<T> + Send + Sync + 'static,
    ) -> Result<Arc<Self>> {
        let current = Mutex::new(Reading { digest: digest(&files), value: read()? });
        let renewed = Arc::new(Self { files, read: Box::new(read), current });
        let mut in_use = locked(&IN_USE);
        in_use.retain(|other| other.strong_count() > 0);
        in_use.push(Arc::downgrade(&renewed) as Weak<dyn Renew>);
        Ok(renewed)
    }

    pub(super) fn current(&self) -> T {
        locked(&self.current).value.clone()
    }
}

impl<T: Send> Renew for Renewed<T> {
    fn renew(&self) -> Result<()> {
        let digest = digest(&self.files);
        if digest != locked(&self.current).digest {
            let value = (self.read)()?;
            *locked(&self.current) = Reading { value, digest };
            info!(files = ?self.files, "renewed certificates are in use");
        }
        Ok(())
    }
}

impl<T> fmt::Debug for Renewed<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.files.fmt(formatter)
    }
}

impl ResolvesClientCert for Renewed<Arc<SingleCertAndKey>> {
    fn resolve(&self, issuers: &[&[u8]], schemes: &[SignatureScheme]) -> Option<Arc<CertifiedKey>> {
        self.current().resolve(issuers, schemes)
    }

    fn has_certs(&self) -> bool {
        true
    }
}

impl ServerCertVerifier for Renewed<Arc<dyn ServerCertVerifier>> {
    fn verify_server_cert(
        &self,
        shown: &CertificateDer,
        chain: &[CertificateDer],
        name: &ServerName,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        self.current().verify_server_cert(shown, chain, name, ocsp, now)
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        shown: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.current().verify_tls12_signature(message, shown, signed)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        shown: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.current().verify_tls13_signature(message, shown, signed)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.current().supported_verify_schemes()
    }
}
