//! One attempt at a request, and what it shows of the service.

use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use hyper::header::{HeaderMap, HeaderValue};
use hyper::{Method, StatusCode};
use reqwest::RequestBuilder;
use tokio::net::TcpStream;
use tokio::time::{Instant, sleep, timeout};

use super::pace::Pace;
use crate::link::service::{Answer, NoAnswer, Service, Stage};
use crate::link::{Context, web};
use crate::wit::http::Outgoing;

/// How often a link with nothing to send looks whether its service is back.
const PROBE: Duration = Duration::from_secs(6);

pub(super) struct Client {
    pub service: Service,
    /// Added to every request.
    headers: HeaderMap,
    pub pace: Pace,
    /// When the last attempt ended, if it found nothing to connect to.
    unreachable: Mutex<Option<Instant>>,
}

pub(super) type Attempt = Result<Answer, NoAnswer>;

/// Whether the service is away or busy, so that the same request may do better later.
pub(super) fn may_pass(attempt: &Attempt) -> bool {
    match attempt {
        Ok(Answer { status, .. }) | Err(NoAnswer { stage: Stage::Reading(status), .. }) => {
            matches!(status.as_u16(), 408 | 429 | 502..=504)
        }
        Err(failure) => failure.stage != Stage::Building,
    }
}

impl Client {
    pub(super) fn new(service: Service, headers: HeaderMap) -> Self {
        Self { service, headers, pace: Pace::default(), unreachable: Mutex::default() }
    }

    /// Sends the request once, and says whether the link is up.
    pub(super) async fn attempt(&self, link: &Context, request: RequestBuilder) -> Attempt {
        let attempt = self.service.ask(request).await;
        let is_unreachable = matches!(attempt, Err(NoAnswer { stage: Stage::Connecting, .. }));
        self.replace_unreachable(is_unreachable.then(Instant::now));
        let is_away = may_pass(&attempt);
        if let Ok(answer) = &attempt {
            link.health.heard();
            if is_away {
                self.pace.heed(&answer.headers);
            }
        }
        match &attempt {
            Err(NoAnswer { stage: Stage::Building, .. }) => {}
            Err(failure) if is_away => link.set_up(false, &failure.why).await,
            Ok(answer) if is_away => link.set_up(false, &self.answers(answer.status)).await,
            _ => link.set_up(true, &format!("{} answers", self.service.name())).await,
        }
        attempt
    }

    pub(super) fn answers(&self, status: StatusCode) -> String {
        format!("{} answers {status}", self.service.name())
    }

    fn replace_unreachable(&self, now: Option<Instant>) -> Option<Instant> {
        let mut at = self.unreachable.lock().unwrap_or_else(PoisonError::into_inner);
        std::mem::replace(&mut at, now)
    }

    /// Never ends. A link whose last request has ended undelivered would otherwise stay down until
    /// its next one, long after the service is back.
    pub(super) async fn probe(&self, link: &Context) {
        let url = &self.service.url;
        let host = url.host_str().unwrap_or_default();
        let address = format!("{host}:{}", url.port_or_known_default().unwrap_or_default());
        loop {
            sleep(PROBE).await;
            let failed = *self.unreachable.lock().unwrap_or_else(PoisonError::into_inner);
            if failed.is_some_and(|at| at.elapsed() > PROBE)
                && let Ok(Ok(_)) = timeout(PROBE, TcpStream::connect(&address)).await
                && self.replace_unreachable(None).is_some()
            {
                link.set_up(true, &format!("{} takes connections", self.service.name())).await;
            }
        }
    }

    pub(super) fn request(&self, outgoing: &Outgoing, id: &str) -> Result<RequestBuilder, String> {
        let Outgoing { method, path, query, headers, body } = outgoing;
        let method = Method::try_from(method.to_ascii_uppercase().as_str())
            .ok()
            .filter(|it| it != Method::CONNECT);
        let method = method.ok_or("the request's method is none that can be sent")?;
        // A URL cannot spell these as names: they would lead away from where the rule meant.
        if path
            .iter()
            .any(|segment| matches!(segment.replace(['\t', '\r', '\n'], "").as_str(), "." | ".."))
        {
            return Err("a segment of the path is . or ..".into());
        }
        let mut url = self.service.url.clone();
        if let (false, Ok(mut segments)) = (path.is_empty(), url.path_segments_mut()) {
            segments.pop_if_empty().extend(path);
        }
        if !query.is_empty() {
            url.query_pairs_mut().extend_pairs(query);
        }
        let mut headers = web::rule_headers(headers, body);
        if let Ok(id) = HeaderValue::try_from(id) {
            headers.entry("idempotency-key").or_insert(id);
        }
        headers.extend(self.headers.clone());
        Ok(self.service.client.request(method, url).headers(headers).body(body.as_bytes().to_vec()))
    }
}
