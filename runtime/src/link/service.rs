//! Another system's HTTP service, which is reached at one origin and nowhere else.

use std::path::Path;
use std::time::Duration;

use anyhow::{Context as _, Result, ensure};
use hyper::header::{ACCEPT_ENCODING, CONTENT_ENCODING, CONTENT_LENGTH, HeaderValue, LOCATION};
use hyper::{HeaderMap, Method, StatusCode};
use reqwest::redirect::Policy;
use reqwest::{Client, Request, RequestBuilder, Response, Url};

use super::tls;
use super::web::unpack;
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
    /// Unpacked, if it came compressed.
    pub body: Vec<u8>,
}

pub(super) struct NoAnswer {
    pub why: String,
    pub stage: Stage,
}

/// How far a request came.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stage {
    /// HTTP cannot carry it.
    Building,
    Connecting,
    Securing,
    /// It may have arrived.
    Asking,
    /// The answer has this status, and is too large.
    Reading(StatusCode),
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
        let codings = [(ACCEPT_ENCODING, HeaderValue::from_static("gzip, deflate"))];
        let client = Client::builder()
            .tls_backend_preconfigured(tls.config(dir, url.scheme() == "https")?)
            .no_proxy()
            .default_headers(codings.into_iter().collect())
            // reqwest would follow some redirects of a POST with a GET.
            .redirect(Policy::none())
            .retry(reqwest::retry::never())
            // Sooner than the whole, so that a peer which cannot be reached is known as such.
            .connect_timeout(timeout.0 * 9 / 10)
            .build()?;
        Ok(Self { url, client, timeout, max_body })
    }

    /// Where it is, without any credentials in its URL.
    pub(super) fn name(&self) -> String {
        self.url.origin().ascii_serialization()
    }

    pub(super) async fn ask(&self, request: RequestBuilder) -> Result<Answer, NoAnswer> {
        self.ask_within(request, self.timeout.0).await
    }

    /// For a request that has used up a part of the timeout already.
    pub(super) async fn ask_within(
        &self,
        request: RequestBuilder,
        left: Duration,
    ) -> Result<Answer, NoAnswer> {
        let exchange = async { self.read(self.follow(request).await?).await };
        let answer = tokio::time::timeout(left, exchange).await;
        answer.unwrap_or_else(|_| Err(NoAnswer { why: self.timed_out(), stage: Stage::Asking }))
    }

    /// Sends the request, and again as it is to each place that it is redirected to.
    async fn follow(&self, request: RequestBuilder) -> Result<Response, NoAnswer> {
        let mut request = request.build().map_err(|error| self.failure(error))?;
        let mut redirects = 0;
        loop {
            let copy = request.try_clone().filter(|_| redirects < MAX_REDIRECTS);
            let response = self.client.execute(request).await;
            let response = response.map_err(|error| self.failure(error))?;
            match copy.and_then(|copy| redirected(copy, &response)) {
                Some(next) => request = next,
                None => return Ok(response),
            }
            redirects += 1;
        }
    }

    async fn read(&self, mut response: Response) -> Result<Answer, NoAnswer> {
        let (status, mut body) = (response.status(), Vec::new());
        let mut headers = std::mem::take(response.headers_mut());
        let check_size = |size: usize| match size <= self.max_body {
            true => Ok(()),
            false => {
                let (name, limit) = (self.name(), self.max_body);
                let why = format!("{name} answered with more than {limit} bytes (max_body)");
                Err(NoAnswer { why, stage: Stage::Reading(status) })
            }
        };
        while let Some(chunk) = response.chunk().await.map_err(|error| self.failure(error))? {
            check_size(body.len() + chunk.len())?;
            body.extend_from_slice(&chunk);
        }
        if let Some(unpacked) = unpack(&headers, &body, self.max_body.saturating_add(1)) {
            check_size(unpacked.len())?;
            headers.remove(CONTENT_ENCODING);
            headers.remove(CONTENT_LENGTH);
            body = unpacked;
        }
        Ok(Answer { status, headers, body })
    }

    fn timed_out(&self) -> String {
        format!("{} timed out: it gave no answer within {}", self.name(), self.timeout)
    }

    fn failure(&self, error: reqwest::Error) -> NoAnswer {
        let (name, insecure) = (self.name(), tls::explain(&error, self.url.host_str()));
        let stage = match insecure {
            _ if error.is_builder() => Stage::Building,
            _ if !error.is_connect() => Stage::Asking,
            Some(_) => Stage::Securing,
            None => Stage::Connecting,
        };
        let why = match insecure {
            Some(why) => format!("{name} is unreachable: TLS fails: {why}"),
            None if error.is_timeout() => self.timed_out(),
            None => {
                let error = anyhow::Error::new(error.without_url());
                format!("{name} is unreachable: {}", error.root_cause())
            }
        };
        NoAnswer { why, stage }
    }
}

/// The request at its new address, if the response is a redirect that may be followed.
fn redirected(mut request: Request, response: &Response) -> Option<Request> {
    let keeps_method = match response.status().as_u16() {
        301 | 307 | 308 => true,
        // After a POST these lead to a result or to a login page, where it does not belong.
        302 => request.method() != Method::POST,
        303 => matches!(*request.method(), Method::GET | Method::HEAD),
        _ => false,
    };
    let location = str::from_utf8(response.headers().get(LOCATION)?.as_bytes()).ok()?;
    let url = request.url().join(location).ok()?;
    (keeps_method && url.origin() == request.url().origin()).then(|| {
        *request.url_mut() = url;
        request
    })
}
