//! Whom the file `ca` makes trusted: those that its certificates have signed, and whoever has the
//! key of one of them.
//!
//! `openssl req -x509` marks a self-signed certificate as an authority, which webpki refuses to
//! see at the end of a chain. Taking it gives nothing away, since that key could sign any other.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context as _, Result};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{WebPkiServerVerifier, verify_server_name};
use rustls::crypto::CryptoProvider;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::server::{ParsedCertificate, WebPkiClientVerifier};
use rustls::{
    CertificateError, DigitallySignedStruct, DistinguishedName, Error, RootCertStore,
    SignatureScheme,
};

use super::explain::webpki_error;
use super::files;

pub(super) struct Trust {
    listed: Vec<CertificateDer<'static>>,
    roots: Arc<RootCertStore>,
}

impl Trust {
    pub(super) fn read(path: &Path) -> Result<Self> {
        let (listed, mut roots) = (files::certificates(path)?, RootCertStore::empty());
        for certificate in &listed {
            roots.add(certificate.clone()).with_context(|| path.display().to_string())?;
        }
        Ok(Self { listed, roots: roots.into() })
    }

    pub(super) fn of_servers(
        self,
        provider: &Arc<CryptoProvider>,
    ) -> Result<Arc<dyn ServerCertVerifier>> {
        let usual = WebPkiServerVerifier::builder_with_provider(self.roots, provider.clone());
        Ok(Arc::new(Verifier { usual: usual.build()?, listed: self.listed }))
    }

    pub(super) fn of_clients(
        self,
        provider: &Arc<CryptoProvider>,
    ) -> Result<Arc<dyn ClientCertVerifier>> {
        let usual = WebPkiClientVerifier::builder_with_provider(self.roots, provider.clone());
        Ok(Arc::new(Verifier { usual: usual.build()?, listed: self.listed }))
    }
}

#[derive(Debug)]
struct Verifier<V: ?Sized> {
    usual: Arc<V>,
    listed: Vec<CertificateDer<'static>>,
}

impl<V: ?Sized> Verifier<V> {
    /// Whether the usual verifier has refused one of the listed for being an authority. It checks
    /// the dates before that.
    fn is_listed_authority(&self, shown: &CertificateDer, error: &Error) -> bool {
        matches!(webpki_error(error), Some(webpki::Error::CaUsedAsEndEntity))
            && self.listed.iter().any(|listed| listed == shown)
    }
}

impl ServerCertVerifier for Verifier<WebPkiServerVerifier> {
    fn verify_server_cert(
        &self,
        shown: &CertificateDer,
        chain: &[CertificateDer],
        name: &ServerName,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        match self.usual.verify_server_cert(shown, chain, name, ocsp, now) {
            Err(error) if self.is_listed_authority(shown, &error) => {}
            verdict => return verdict,
        }
        match verify_server_name(&ParsedCertificate::try_from(shown)?, name) {
            // It names no host at all, as when it was made with a common name alone.
            Err(Error::InvalidCertificate(CertificateError::NotValidForNameContext {
                presented,
                ..
            })) if presented.is_empty() => {}
            named => named?,
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        shown: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.usual.verify_tls12_signature(message, shown, signed)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        shown: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.usual.verify_tls13_signature(message, shown, signed)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.usual.supported_verify_schemes()
    }
}

impl ClientCertVerifier for Verifier<dyn ClientCertVerifier> {
    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        self.usual.root_hint_subjects()
    }

    fn verify_client_cert(
        &self,
        shown: &CertificateDer,
        chain: &[CertificateDer],
        now: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        match self.usual.verify_client_cert(shown, chain, now) {
            Err(error) if self.is_listed_authority(shown, &error) => {
                Ok(ClientCertVerified::assertion())
            }
            verdict => verdict,
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        shown: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.usual.verify_tls12_signature(message, shown, signed)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        shown: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.usual.verify_tls13_signature(message, shown, signed)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.usual.supported_verify_schemes()
    }
}
