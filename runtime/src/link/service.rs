//! Another system's HTTP service, which is reached at one origin and nowhere else.

use std::path::Path;

use anyhow::{Context as _, Result, ensure};
use hyper::{HeaderMap, StatusCode};
use reqwest::redirect::Policy;
use reqwest::{Client, RequestBuilder, Url};

use super::tls;
use crate::site::Span;

const MAX_REDIRECTS: usize = 5;

pub(super) struct Service {
    pub url: Url,
    pub client: Client,
    timeout: Span,
    max_body: usize,
}

pub(super) struct Answer {
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: Vec<u8>,
}

pub(super) struct NoAnswer {
    pub why: String,
    /// False if the request cannot have arrived.
    pub may_have_arrived: bool,
    /// False if asking again would end the same way.
    pub may_pass: bool,
}

impl Service {
    pub(super) fn new(
        url: &str,
        dir: &Path,
        tls: &tls::Client,
        timeout: Span,
        max_body: usize,
    ) -> Result<Self> {
        let mend = "write one such as \"http://mes.example:8080/api\"";
        let url = Url::parse(url).with_context(|| format!("it is no URL; {mend}"))?;
        ensure!(matches!(url.scheme(), "http" | "https"), "it is no HTTP URL; {mend}");
        let origin = url.origin();
        let redirects = Policy::custom(move |attempt| {
            let follows =
                attempt.url().origin() == origin && attempt.previous().len() <= MAX_REDIRECTS;
            if follows { attempt.follow() } else { attempt.stop() }
        });
        let client = Client::builder()
            .tls_backend_preconfigured(tls.config(dir, url.scheme() == "https")?)
            .no_proxy()
            .redirect(redirects)
            .referer(false)
            .retry(reqwest::retry::never())
            // Sooner than the whole, so that a peer which cannot be reached is known as such.
            .connect_timeout(timeout.0 * 9 / 10)
            .timeout(timeout.0)
            .build()?;
        Ok(Self { url, client, timeout, max_body })
    }

    /// Where it is, without any credentials in its URL.
    pub(super) fn name(&self) -> String {
        self.url.origin().ascii_serialization()
    }

    pub(super) async fn ask(&self, request: RequestBuilder) -> Result<Answer, NoAnswer> {
        let failed = |error: reqwest::Error| {
            let (name, may_have_arrived) =
                (self.name(), !error.is_connect() && !error.is_builder());
            let why = match error.is_timeout() {
                true => format!("{name} timed out: it gave no answer within {}", self.timeout),
                false => format!(
                    "{name} is unreachable: {}",
                    anyhow::Error::new(error.without_url()).root_cause()
                ),
            };
            NoAnswer { why, may_have_arrived, may_pass: true }
        };
        let mut response = request.send().await.map_err(failed)?;
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(failed)? {
            if body.len() + chunk.len() > self.max_body {
                let why = format!(
                    "{} answered with more than {} bytes (max_body)",
                    self.name(),
                    self.max_body
                );
                return Err(NoAnswer { why, may_have_arrived: true, may_pass: false });
            }
            body.extend_from_slice(&chunk);
        }
        Ok(Answer {
            status: response.status(),
            headers: std::mem::take(response.headers_mut()),
            body,
        })
    }
}
