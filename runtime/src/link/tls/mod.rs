//! TLS settings, for links that listen and links that connect.

mod explain;
mod files;
mod renewal;
mod trust;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, anyhow, bail, ensure};
use rustls::server::WebPkiClientVerifier;
use rustls::{ClientConfig, RootCertStore, ServerConfig};
use schemars::JsonSchema;
use serde::Deserialize;
use tokio::net::TcpStream;
use tokio_rustls::TlsAcceptor;

use super::dial::Stream;
pub(crate) use explain::explain;
use renewal::Renewed;
pub(crate) use renewal::renew;
use trust::Trust;

const HANDSHAKE_TIME: Duration = Duration::from_secs(10);

/// PEM files, from the site's folder.
#[derive(Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Server {
    /// For TLS: the certificate to show, as a PEM file.
    cert: PathBuf,
    /// Its key, as a PEM file.
    key: PathBuf,
    /// If given, clients must show a certificate that this authority has signed.
    ca: Option<PathBuf>,
}

// PEM files, from the site's folder. A doc comment would become a command's help.
#[derive(Default, Deserialize, JsonSchema, clap::Args)]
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

pub(crate) type Acceptor = Arc<Renewed<TlsAcceptor>>;

impl Server {
    pub(crate) fn acceptor(&self, dir: &Path) -> Result<Acceptor> {
        let files = [&self.cert, &self.key].into_iter().chain(&self.ca).map(|file| dir.join(file));
        let (server, dir) = (self.clone(), dir.to_owned());
        Renewed::new(files.collect(), move || server.read(&dir))
    }

    fn read(&self, dir: &Path) -> Result<TlsAcceptor> {
        let provider = Arc::new(provider());
        let clients = match &self.ca {
            Some(ca) => Trust::read(&dir.join(ca))?.of_clients(&provider)?,
            None => WebPkiClientVerifier::no_client_auth(),
        };
        let own = files::identity(&dir.join(&self.cert), &dir.join(&self.key), &provider)?;
        let config = ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()?
            .with_client_cert_verifier(clients)
            .with_cert_resolver(own);
        Ok(Arc::new(config).into())
    }
}

impl Client {
    /// `secure` tells whether the link's address asks for TLS at all.
    pub(crate) fn config(&self, dir: &Path, secure: bool) -> Result<ClientConfig> {
        let is_set = self.ca.is_some() || self.cert.is_some() || self.key.is_some();
        ensure!(secure || !is_set, "the link's URL does not ask for TLS; change its scheme");
        let provider = Arc::new(provider());
        let builder = ClientConfig::builder_with_provider(provider.clone())
            .with_safe_default_protocol_versions()?;
        let builder = match &self.ca {
            Some(ca) => {
                let (ca, provider) = (dir.join(ca), provider.clone());
                let files = vec![ca.clone()];
                let servers = Renewed::new(files, move || Trust::read(&ca)?.of_servers(&provider))?;
                builder.dangerous().with_custom_certificate_verifier(servers)
            }
            None => {
                let mut roots = RootCertStore::empty();
                if secure {
                    roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
                }
                builder.with_root_certificates(roots)
            }
        };
        match (&self.cert, &self.key) {
            (Some(cert), Some(key)) => {
                let (cert, key) = (dir.join(cert), dir.join(key));
                let files = vec![cert.clone(), key.clone()];
                let own = Renewed::new(files, move || files::identity(&cert, &key, &provider))?;
                Ok(builder.with_client_cert_resolver(own))
            }
            (None, None) => Ok(builder.with_no_client_auth()),
            _ => bail!("give both cert and key, or neither"),
        }
    }
}

/// The connection, after its handshake if there is to be one.
pub(crate) async fn accept(acceptor: Option<&Acceptor>, stream: TcpStream) -> Result<Stream> {
    let Some(acceptor) = acceptor else { return Ok(Box::new(stream)) };
    match tokio::time::timeout(HANDSHAKE_TIME, acceptor.current().accept(stream)).await? {
        Ok(secured) => Ok(Box::new(secured)),
        Err(error) => Err(explain(&error, None).map_or_else(|| error.into(), |why| anyhow!(why))),
    }
}
