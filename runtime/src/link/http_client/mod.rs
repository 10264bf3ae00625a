//! The link `http-client`: rules' requests, and an area's alarms, to one service.

mod alarms;
mod client;
mod outbox;
mod pace;
mod reply;
mod template;

use std::collections::BTreeMap;
use std::num::NonZeroU8;
use std::sync::Arc;

use anyhow::Result;
use hyper::header::{CONTENT_TYPE, HeaderMap, HeaderName, HeaderValue};
use schemars::JsonSchema;
use serde::Deserialize;

use super::service::Service;
use super::{Context, Link, tls, web};
use crate::site::{Site, Span};
use alarms::{Level, Publisher};
use client::Client;
use outbox::Outbox;
use template::Template;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Settings {
    /// The service, such as http://mes.example:8080/api.
    url: String,
    /// How long an answer may take. Left out, 10s.
    timeout: Option<Span>,
    /// Left out, a request is tried until the service answers.
    retries: Option<u16>,
    /// How many requests may be under way at once. Only one keeps them in order.
    parallel: Option<NonZeroU8>,
    /// Added to every request. Rules and the journal never see them.
    #[serde(default)]
    #[schemars(extend("writeOnly" = true))]
    headers: BTreeMap<String, String>,
    /// The most bytes in an answer. Left out, 4 MiB.
    max_body: Option<usize>,
    #[serde(default)]
    tls: tls::Client,
    publish: Option<Publish>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Publish {
    /// Makes it a webhook: the least severity of the alarms that it posts.
    alarms: Level,
    /// What is posted for an alarm. Left out, its JSON record.
    #[schemars(with = "Option<serde_json::Value>")]
    body: Option<toml::Value>,
}

struct HttpClient {
    client: Client,
    retries: Option<u16>,
    parallel: u8,
    publisher: Option<Publisher>,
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
    let content_type = headers.get(CONTENT_TYPE).and_then(|value| value.to_str().ok());
    let publisher = settings.publish.map(|Publish { alarms, body }| {
        let template = body.map(|body| Template::new(body, content_type)).transpose();
        template
            .map(|template| Publisher { from: alarms, template })
            .map_err(|why| site.problem(&["links", name, "publish", "body"], why))
    });
    Ok(Box::new(HttpClient {
        publisher: publisher.transpose()?,
        client: Client::new(service, headers),
        retries: settings.retries,
        parallel: settings.parallel.map_or(1, u8::from),
    }))
}

impl Link for HttpClient {
    fn start(self: Box<Self>, link: Context) {
        link.health.idle("no request has been made yet");
        let Self { client, retries, parallel, publisher } = *self;
        let client = Arc::new(client);
        let outbox = Arc::new(Outbox::new(client.clone(), retries));
        for _ in 0..parallel {
            let (outbox, link) = (outbox.clone(), link.clone());
            link.clone().spawn(async move { outbox.send(&link).await });
        }
        link.clone().spawn(async move {
            tokio::join!(
                alarms::publish(&link, &client, publisher),
                link.shutdown.run_until_cancelled(client.probe(&link)),
            );
        });
    }
}
