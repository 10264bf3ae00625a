//! The link `http-client`: rules' requests to one service.

use std::collections::BTreeMap;
use std::num::NonZeroU8;
use std::sync::Arc;

use anyhow::Result;
use hyper::header::{HeaderMap, HeaderName, HeaderValue};
use hyper::{Method, StatusCode};
use reqwest::RequestBuilder;
use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::dial::Backoff;
use super::service::{Answer, Service};
use super::{Context, Link, tls, web};
use crate::area::Delivery;
use crate::model::Body;
use crate::site::{Site, Span};
use crate::wit::effects::Status;
use crate::wit::http::Outgoing;
use crate::wit::types::Content;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Settings {
    url: String,
    timeout: Option<Span>,
    retries: Option<u16>,
    /// How many requests may be under way at once. Only one keeps them in order.
    parallel: Option<NonZeroU8>,
    /// Added to every request. Rules and the journal never see them.
    #[serde(default)]
    headers: BTreeMap<String, String>,
    max_body: Option<usize>,
    #[serde(default)]
    tls: tls::Client,
}

struct HttpClient {
    service: Service,
    retries: u16,
    parallel: u8,
    headers: HeaderMap,
}

pub(super) fn prepare(site: &Site, name: &str) -> Result<Box<dyn Link>> {
    let settings: Settings = site.link_settings(name)?;
    let timeout = settings.timeout.unwrap_or(Span::seconds(10));
    let max_body = settings.max_body.unwrap_or(web::DEFAULT_MAX_BODY);
    let service = Service::new(&settings.url, &site.dir, &settings.tls, timeout, max_body)
        .map_err(|error| site.problem(&["links", name, "url"], format_args!("{error:#}")))?;
    let mut headers = HeaderMap::new();
    for (header, value) in &settings.headers {
        let (Ok(header), Ok(value)) = (HeaderName::try_from(header), HeaderValue::try_from(value))
        else {
            return Err(
                site.problem(&["links", name, "headers", header], "HTTP cannot carry this header")
            );
        };
        headers.insert(header, value);
    }
    let (retries, parallel) =
        (settings.retries.unwrap_or(2), settings.parallel.map_or(1, u8::from));
    Ok(Box::new(HttpClient { service, retries, parallel, headers }))
}

impl Link for HttpClient {
    fn start(self: Box<Self>, link: Context) -> Result<()> {
        link.health.idle("no request has been made yet");
        let client = Arc::<Self>::from(self);
        for _ in 0..client.parallel {
            let (client, link) = (client.clone(), link.clone());
            link.clone().spawn(async move {
                while let Some(taken) =
                    link.shutdown.run_until_cancelled(link.effects(|_| true, 1)).await
                {
                    for delivery in taken {
                        if let Some(status) = client.deliver(&link, &delivery).await {
                            delivery.finish(status);
                        }
                    }
                }
            });
        }
        Ok(())
    }
}

impl HttpClient {
    /// None leaves the effect to the outbox: it has ended there, or waits for the next start.
    async fn deliver(&self, link: &Context, delivery: &Delivery) -> Option<Status> {
        let Body::Http(outgoing) = &delivery.effect.body else {
            return Some(Status::Failed(format!("link {} is now an http-client", link.name)));
        };
        let once = delivery.effect.options.once;
        let (mut backoff, mut retries) = (Backoff::default(), if once { 0 } else { self.retries });
        loop {
            link.shutdown.run_until_cancelled(backoff.wait()).await?;
            let request = match self.request(outgoing, &delivery.name()) {
                Ok(request) => request,
                Err(why) => return Some(Status::Failed(why)),
            };
            if !delivery.begin().await {
                return None;
            }
            let answer = self.service.ask(request).await;
            match &answer {
                Ok(_) => link.health.heard(),
                Err(failure) => link.set_up(false, &failure.why).await,
            }
            match answer {
                Ok(answer) if retries == 0 || !is_passing(answer.status) => {
                    link.set_up(true, &format!("{} answers", self.service.name())).await;
                    return Some(Status::Reply(reply(answer)));
                }
                Err(failure) if once && failure.may_have_arrived => return Some(Status::Unknown),
                Err(failure) if retries == 0 || !failure.may_pass => {
                    return Some(Status::Failed(failure.why));
                }
                _ => retries -= 1,
            }
        }
    }

    fn request(&self, outgoing: &Outgoing, id: &str) -> Result<RequestBuilder, String> {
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

/// Whether a status says that the service may do better in a moment.
fn is_passing(status: StatusCode) -> bool {
    matches!(status.as_u16(), 408 | 429 | 502..=504)
}

fn reply(Answer { status, headers, body }: Answer) -> String {
    let headers =
        web::shown_headers(&headers).into_iter().map(|(name, value)| (name, value.into()));
    let mut reply =
        json!({ "status": status.as_u16(), "headers": headers.collect::<Map<String, Value>>() });
    match Content::of(body) {
        Content::Text(text) => reply["body"] = text.into(),
        Content::Bytes(bytes) => reply["bytes"] = bytes.into(),
    }
    reply.to_string()
}
