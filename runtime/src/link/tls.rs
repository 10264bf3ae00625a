//! TLS settings, for links that listen and links that connect.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context as _, Result, bail, ensure};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::{ClientConfig, RootCertStore, ServerConfig};
use serde::Deserialize;
use tokio::net::TcpStream;
use tokio_rustls::TlsAcceptor;

use super::dial::Stream;

const HANDSHAKE_TIME: Duration = Duration::from_secs(10);

/// PEM files, from the site's folder.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Server {
    cert: PathBuf,
    key: PathBuf,
    /// With it, clients must show a certificate that it has signed.
    ca: Option<PathBuf>,
}

// PEM files, from the site's folder. A doc comment would become a command's help.
#[derive(Default, Deserialize, clap::Args)]
#[serde(deny_unknown_fields)]
pub(crate) struct Client {
    /// For TLS: the authority to trust in place of the system's
    #[arg(long, global = true, help_heading = "Connection", value_name = "PEM")]
    ca: Option<PathBuf>,
    /// For TLS: a certificate to show
    #[arg(long, global = true, help_heading = "Connection", value_name = "PEM")]
    cert: Option<PathBuf>,
    /// Its key
    #[arg(long, global = true, help_heading = "Connection", value_name = "PEM")]
    key: Option<PathBuf>,
}

/// ring lacks post-quantum key exchange, for which rustls deprecates it. The other provider is a
/// large C and assembly build, which an install on a line PC should not need.
#[allow(deprecated)]
pub(crate) fn provider() -> rustls::crypto::CryptoProvider {
    rustls::crypto::ring::default_provider()
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let read = CertificateDer::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    let all = read.with_context(|| format!("cannot read {}", path.display()))?;
    ensure!(!all.is_empty(), "{} holds no certificate in PEM form", path.display());
    Ok(all)
}

fn key(path: &Path) -> Result<PrivateKeyDer<'static>> {
    PrivateKeyDer::from_pem_file(path)
        .with_context(|| format!("cannot read an unencrypted PEM key from {}", path.display()))
}

fn authorities(path: &Path) -> Result<RootCertStore> {
    let mut roots = RootCertStore::empty();
    for certificate in certificates(path)? {
        roots.add(certificate).with_context(|| path.display().to_string())?;
    }
    Ok(roots)
}

impl Server {
    pub(crate) fn acceptor(&self, dir: &Path) -> Result<TlsAcceptor> {
        let clients = match &self.ca {
            Some(ca) => WebPkiClientVerifier::builder_with_provider(
                authorities(&dir.join(ca))?.into(),
                provider().into(),
            )
            .build()?,
            None => WebPkiClientVerifier::no_client_auth(),
        };
        let config = ServerConfig::builder_with_provider(provider().into())
            .with_safe_default_protocol_versions()?
            .with_client_cert_verifier(clients)
            .with_single_cert(certificates(&dir.join(&self.cert))?, key(&dir.join(&self.key))?)
            .context("the key and the certificate do not go together")?;
        Ok(Arc::new(config).into())
    }
}

impl Client {
    /// `secure` tells whether the link's address asks for TLS at all.
    pub(crate) fn config(&self, dir: &Path, secure: bool) -> Result<ClientConfig> {
        let is_set = self.ca.is_some() || self.cert.is_some() || self.key.is_some();
        ensure!(secure || !is_set, "the link's URL does not ask for TLS; change its scheme");
        let mut roots = RootCertStore::empty();
        match &self.ca {
            Some(ca) => roots = authorities(&dir.join(ca))?,
            None if secure => drop(
                roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs),
            ),
            None => {}
        }
        let builder = ClientConfig::builder_with_provider(provider().into())
            .with_safe_default_protocol_versions()?
            .with_root_certificates(roots);
        match (&self.cert, &self.key) {
            (Some(cert), Some(its_key)) => builder
                .with_client_auth_cert(certificates(&dir.join(cert))?, key(&dir.join(its_key))?)
                .context("the key and the certificate do not go together"),
            (None, None) => Ok(builder.with_no_client_auth()),
            _ => bail!("give both cert and key, or neither"),
        }
    }
}

/// The connection, after its handshake if there is to be one.
pub(crate) async fn accept(acceptor: Option<&TlsAcceptor>, stream: TcpStream) -> Result<Stream> {
    let Some(acceptor) = acceptor else { return Ok(Box::new(stream)) };
    Ok(Box::new(tokio::time::timeout(HANDSHAKE_TIME, acceptor.accept(stream)).await??))
}
