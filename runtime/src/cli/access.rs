//! How a command reaches a site's data, whether or not a gateway is serving it.
//!
//! Reads go straight to the database. Changes go through the API: the running gateway's, or else
//! the same routes on areas that the command opens for itself.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail};
use axum::body::Body;
use axum::http::{HeaderMap, HeaderName, Method, Request, header};
use futures_util::TryStreamExt;
use http_body_util::StreamBody;
use hyper::body::Frame;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::Url;
use serde_json::Value;
use tokio::fs::File;
use tokio_util::codec::{BytesCodec, FramedRead};
use tower::ServiceExt;

use crate::admin;
use crate::gateway::{self, Areas};
use crate::site::{Claim, Running, Site};
use crate::store::Store;

/// How long to wait for another command, or for a gateway that is starting.
const PATIENCE: Duration = Duration::from_secs(120);

/// A request to the API.
pub(super) struct Call {
    method: Method,
    url: Url,
    body: Content,
}

enum Content {
    Bytes(Vec<u8>),
    /// It is sent a piece at a time.
    File(File),
}

impl Content {
    fn into_body(self) -> reqwest::Body {
        match self {
            Self::Bytes(bytes) => bytes.into(),
            Self::File(file) => {
                let pieces = FramedRead::with_capacity(file, BytesCodec::new(), 64 << 10);
                let frames = pieces.map_ok(|piece| Frame::data(piece.freeze()));
                reqwest::Body::wrap(StreamBody::new(frames))
            }
        }
    }
}

impl Call {
    /// `path` is what follows `/api/v1/`.
    pub(super) fn new(method: Method, path: &[&str]) -> Result<Self> {
        let mut url = Url::parse("http://localhost/api/v1")?;
        url.path_segments_mut().map_err(|()| anyhow!("the URL has no path"))?.extend(path);
        Ok(Self { method, url, body: Content::Bytes(Vec::new()) })
    }

    pub(super) fn query(mut self, name: &str, value: Option<&str>) -> Self {
        if let Some(value) = value {
            self.url.query_pairs_mut().append_pair(name, value);
        }
        self
    }

    pub(super) fn body(self, body: impl Into<Vec<u8>>) -> Self {
        Self { body: Content::Bytes(body.into()), ..self }
    }

    pub(super) fn file(self, file: File) -> Self {
        Self { body: Content::File(file), ..self }
    }

    pub(super) async fn send(self, site: &Site) -> Result<Value> {
        let began = Instant::now();
        let (succeeded, body) = loop {
            if let Some(running) = Running::find(&site.dir)? {
                break self.over_http(&running).await?;
            }
            if let Some(claim) = Claim::try_take(site)? {
                break self.in_process(site, claim).await?;
            }
            if began.elapsed() > PATIENCE {
                bail!("another linegate has the site {} open; try again", site.dir.display());
            }
            tokio::time::sleep(Duration::from_millis(50)).await;
        };
        match serde_json::from_slice::<Value>(&body) {
            Ok(reply) if succeeded => Ok(reply),
            Ok(reply) => bail!("{}", reply["error"].as_str().unwrap_or("the request failed")),
            Err(_) => bail!("{}", String::from_utf8_lossy(&body)),
        }
    }

    async fn over_http(mut self, running: &Running) -> Result<(bool, bytes::Bytes)> {
        let admin = running.admin;
        let _ = self.url.set_ip_host(admin.ip());
        let _ = self.url.set_port(Some(admin.port()));
        let client = reqwest::Client::builder().no_proxy().tls_certs_only([]).build()?;
        let request =
            client.request(self.method, self.url).bearer_auth(&running.token).headers(user());
        let exchange = async {
            let response = request.body(self.body.into_body()).send().await?;
            reqwest::Result::Ok((response.status().is_success(), response.bytes().await?))
        };
        exchange.await.with_context(|| format!("the gateway at {admin} did not answer; a change may have taken effect all the same, and an import in part"))
    }

    async fn in_process(self, site: &Site, claim: Claim) -> Result<(bool, bytes::Bytes)> {
        let token = admin::new_token()?;
        let mut request = Request::builder()
            .method(self.method)
            .uri(self.url.as_str())
            .header(header::AUTHORIZATION, format!("Bearer {token}"))
            .body(Body::new(self.body.into_body()))?;
        request.headers_mut().extend(user());
        let mut areas = Areas::open(site, claim, None).await?;
        let respond =
            async { anyhow::Ok(admin::router(areas.admin(&token)?).oneshot(request).await?) };
        let response = respond.await;
        areas.close();
        drop(areas);
        let response = response?;
        let succeeded = response.status().is_success();
        Ok((succeeded, axum::body::to_bytes(response.into_body(), usize::MAX).await?))
    }
}

pub(super) fn user_name() -> Option<String> {
    ["SUDO_USER", "USER", "USERNAME"].iter().find_map(|variable| std::env::var(variable).ok())
}

/// The header that tells the journal who runs the command, where the system says.
fn user() -> HeaderMap {
    let name = user_name();
    let value =
        name.and_then(|name| utf8_percent_encode(&name, NON_ALPHANUMERIC).to_string().parse().ok());
    value.map(|value| (HeaderName::from_static(admin::USER_HEADER), value)).into_iter().collect()
}

/// An area's store as it is now, unchanging for as long as it is held.
pub(super) async fn read(site: &Site, area: &str) -> Result<Store> {
    let open = || Store::open_read_only(&site.database(area));
    let sync = Call::new(Method::POST, &["areas", area, "sync"])?;
    if Running::find(&site.dir)?.is_some() {
        // What is on disk is worth reading even if the gateway is stuck.
        let _ = tokio::time::timeout(Duration::from_secs(5), sync.send(site)).await;
    } else if !open().and_then(|store| gateway::is_loaded(&store)).unwrap_or(false) {
        // The site has never been opened: this loads its master data.
        sync.send(site).await?;
    }
    let store = open()?;
    store.begin()?;
    Ok(store)
}

/// The area named, or all of them.
pub(super) fn areas<'a>(site: &'a Site, named: Option<&'a str>) -> Result<Vec<&'a str>> {
    match named {
        Some(_) => Ok(vec![site.area(named)?]),
        None => Ok(site.settings.areas.keys().map(String::as_str).collect()),
    }
}
