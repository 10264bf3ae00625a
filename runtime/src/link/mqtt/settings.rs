//! The link's keys in the site file.

use std::sync::Arc;

use anyhow::{Context as _, Result, bail, ensure};
use reqwest::Url;
use rustls::pki_types::ServerName;
use schemars::JsonSchema;
use serde::Deserialize;
use tokio_rustls::TlsConnector;

use super::topic;
use crate::codec::mqtt::Version;
use crate::link::tls;
use crate::site::{Site, Span};

const DEFAULT_MAX_PACKET: usize = 1 << 20;

/// From what a shortened journal entry needs to what the protocol can frame.
const PACKET_LIMITS: std::ops::RangeInclusive<usize> = 1_024..=268_435_455;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(in crate::link) struct Settings {
    /// The broker, such as mqtt://broker.example:1883, or mqtts:// for TLS.
    url: String,
    /// 5 or 3.1.1. Left out, 5.
    #[schemars(with = "Option<String>")]
    version: Option<toml::Value>,
    /// Left out, one is made that outlasts restarts.
    client_id: Option<String>,
    /// For a broker that asks who is there.
    username: Option<String>,
    /// It needs a username beside it.
    #[schemars(extend("writeOnly" = true))]
    password: Option<String>,
    #[serde(default)]
    tls: tls::Client,
    will: Option<Will>,
    /// The topic filters whose messages go to the rules.
    #[serde(default)]
    subscribe: Vec<String>,
    #[serde(default)]
    publish: Publish,
    /// The silence after which the broker is tested. Left out, 30s.
    keep_alive: Option<Span>,
    /// The most bytes in a packet. Left out, 1 MiB.
    max_packet: Option<usize>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Will {
    /// Where the broker says that the gateway is gone.
    pub topic: String,
    /// What it says there.
    pub payload: String,
    /// Whether it keeps that for later subscribers.
    #[serde(default)]
    pub retain: bool,
}

/// The topics of what is published with no rule.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Publish {
    /// The topic that gets each journal entry of the area.
    pub journal: Option<String>,
    /// The topic that gets each alarm of the area.
    pub alarms: Option<String>,
}

pub(super) struct Mqtt {
    /// `HOST:PORT`.
    pub address: String,
    pub tls: Option<(TlsConnector, ServerName<'static>)>,
    pub version: Version,
    pub client_id: Option<String>,
    pub login: Option<(String, String)>,
    pub will: Option<Will>,
    pub subscribe: Vec<String>,
    pub publish: Publish,
    /// In seconds, and never zero.
    pub keep_alive: u16,
    pub max_packet: usize,
}

#[derive(PartialEq)]
struct Broker {
    host: String,
    port: u16,
    secure: bool,
}

impl Broker {
    fn parse(url: &str) -> Result<Self> {
        let mend = "write one such as \"mqtt://broker.example:1883\", or mqtts:// for TLS";
        let url = Url::parse(url).with_context(|| format!("it is no URL; {mend}"))?;
        let (secure, port) = match url.scheme() {
            "mqtt" => (false, 1883),
            "mqtts" => (true, 8883),
            _ => bail!("it is no MQTT URL; {mend}"),
        };
        ensure!(
            url.username().is_empty() && url.password().is_none(),
            "it holds credentials; move them to username and password"
        );
        ensure!(
            matches!(url.path(), "" | "/") && url.query().is_none(),
            "it has more than a host and a port; {mend}"
        );
        let host = url.host_str().with_context(|| format!("it names no host; {mend}"))?;
        Ok(Self { host: host.to_ascii_lowercase(), port: url.port().unwrap_or(port), secure })
    }
}

pub(super) fn read(site: &Site, name: &str) -> Result<Mqtt> {
    let settings: Settings = site.link_settings(name)?;
    let problem = |key: &str, why: &str| site.problem(&["links", name, key], why);
    settings.check().map_err(|(key, why)| problem(key, &why))?;
    let broker = Broker::parse(&settings.url).map_err(|why| problem("url", &why.to_string()))?;
    if let Some(journal) = &settings.publish.journal {
        check_no_echo(site, name, &broker, journal)?;
    }
    let config = (settings.tls.config(&site.dir, broker.secure))
        .map_err(|why| problem("tls", &format!("{why:#}")))?;
    let tls = broker.secure.then(|| {
        let server = ServerName::try_from(broker.host.trim_matches(['[', ']']).to_owned());
        server.map(|server| (Arc::new(config).into(), server))
    });
    let version = settings.version.as_ref().map(ToString::to_string);
    let version = match version.as_deref().map(|version| version.trim_matches('"')) {
        None | Some("5" | "5.0") => Version::V5,
        Some("3.1.1") => Version::V3,
        Some(_) => return Err(problem("version", "write \"5\" or \"3.1.1\"")),
    };
    let keep_alive = settings.keep_alive.map_or(30, |span| span.0.as_secs());
    let keep_alive = u16::try_from(keep_alive).ok().filter(|seconds| *seconds > 0);
    Ok(Mqtt {
        address: format!("{}:{}", broker.host, broker.port),
        tls: tls.transpose().map_err(|_| problem("url", "no certificate can name this host"))?,
        version,
        client_id: settings.client_id,
        login: settings.username.map(|user| (user, settings.password.unwrap_or_default())),
        will: settings.will,
        subscribe: settings.subscribe,
        publish: settings.publish,
        keep_alive: keep_alive
            .ok_or_else(|| problem("keep_alive", "it must be from 1 to 65535 seconds"))?,
        max_packet: settings.max_packet.unwrap_or(DEFAULT_MAX_PACKET),
    })
}

impl Settings {
    /// The error has the key that is wrong.
    fn check(&self) -> Result<(), (&'static str, String)> {
        for filter in &self.subscribe {
            topic::check_filter(filter).map_err(|why| ("subscribe", why))?;
        }
        for topic in self.publish.journal.iter().chain(&self.publish.alarms) {
            topic::check(topic).map_err(|why| ("publish", why))?;
        }
        if let Some(will) = &self.will {
            topic::check(&will.topic).map_err(|why| ("will", why))?;
        }
        for (key, text) in [("client_id", &self.client_id), ("username", &self.username)] {
            match text.as_deref() {
                Some("") => return Err((key, "it is empty; fill it in or remove it".into())),
                Some(text) => topic::check_text(text).map_err(|why| (key, why.into()))?,
                None => {}
            }
        }
        let will = self.will.as_ref().map(|will| &will.payload);
        for (key, text) in [("password", self.password.as_ref()), ("will", will)] {
            if text.is_some_and(|text| text.len() > u16::MAX.into()) {
                return Err((key, "it is longer than 65535 bytes".into()));
            }
        }
        if self.password.is_some() && self.username.is_none() {
            return Err(("password", "it needs a username beside it".into()));
        }
        if self.max_packet.is_some_and(|limit| !PACKET_LIMITS.contains(&limit)) {
            let (least, most) = PACKET_LIMITS.into_inner();
            return Err(("max_packet", format!("it must be from {least} to {most} bytes")));
        }
        Ok(())
    }
}

/// An area that hears its own journal would journal each entry again, without end.
fn check_no_echo(site: &Site, name: &str, broker: &Broker, journal: &str) -> Result<()> {
    let links = &site.settings.links;
    for (other, link) in links {
        if link.kind == "mqtt"
            && link.area == links[name].area
            && let Ok(settings) = site.link_settings::<Settings>(other)
            && Broker::parse(&settings.url).is_ok_and(|its| its == *broker)
            && let Some(filter) = settings.subscribe.iter().find(|it| topic::matches(it, journal))
        {
            let why = format!(
                "{filter:?} takes in {journal:?}, where link {name} publishes this area's \
                 journal, so each entry would cause another; narrow the filter or move the topic"
            );
            return Err(site.problem(&["links", other, "subscribe"], why));
        }
    }
    Ok(())
}
