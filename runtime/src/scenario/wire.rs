//! Steps in their protocols' own spellings, made into the events that the links would submit.

use anyhow::{Context, Result, anyhow, bail};
use jiff::tz::TimeZone;
use serde_json::{Map, Value};

use super::file::Passwords;
use super::keys::{self, Keys};
use super::shown::Wording;
use super::step::Action;
use super::upstream::Upstream;
use crate::codec::mom::{Accepted, PREFIX, Rejected, Route};
use crate::codec::{self, secs::sml};
use crate::link;
use crate::model::{Event, Mode, Payload};
use crate::site::Site;
use crate::wit::mom::Password;
use crate::wit::types::Content;
use crate::wit::{frames, http, mqtt, secs};

/// Who sends, unless a step says.
const PEER: &str = "192.0.2.1:50000";

/// What the steps before and the rest of the file tell about a step.
pub(super) struct Surroundings<'a> {
    pub site: Option<&'a Site>,
    pub zone: &'a TimeZone,
    pub chain: &'a [String],
    /// The link of the steps that name none.
    pub link: Option<String>,
    pub passwords: Passwords,
}

impl Surroundings<'_> {
    pub(super) fn link(&self, keys: &mut Keys) -> Result<String> {
        let link = keys.take("link")?.or_else(|| self.link.clone());
        link.context("say where it arrives with link = \"NAME\", here or at the top of the file")
    }

    fn setting(&self, link: &str, name: &str) -> Option<&toml::Value> {
        self.site?.settings.links.get(link)?.own.get(name)
    }
}

fn peer(keys: &mut Keys) -> Result<String> {
    Ok(keys.take("peer")?.unwrap_or_else(|| PEER.to_owned()))
}

pub(super) fn arrival(link: String, peer: String, payload: Payload, mode: Mode) -> Event {
    Event { link: Some(link), ..Event::new(payload, mode).with_peer(peer) }
}

pub(super) fn mom(call: Value, keys: &mut Keys, around: &mut Surroundings) -> Result<Action> {
    let link = keys.take("link")?.unwrap_or_else(|| "mom".to_owned());
    let call: String = keys::read(call)?;
    let path = format!("{PREFIX}{call}");
    let route = Route::parse(&path).with_context(|| format!("{call:?} cannot be a call's name"))?;
    let body = keys.body()?.unwrap_or_else(|| "{}".into());
    let decoded = codec::mom::decode(&route, None, body.as_bytes(), false);
    // As a refusal, a slip in the body could pass for the rule's work.
    let Accepted { mut request, password } =
        decoded.result.map_err(|(Rejected::Broken(why) | Rejected::Unfit(why))| {
            anyhow!("the link would refuse this before any rule: {why}")
        })?;
    if let Some(password) = password {
        let table = around.setting(&link, "employees").and_then(toml::Value::as_str);
        let row = (
            table.unwrap_or("employees").to_owned(),
            request.employee_no.clone().unwrap_or_default(),
        );
        let matches = around.passwords.get(&row) == Some(&password);
        request.password = if matches { Password::Matched } else { Password::Wrong };
    }
    let reply = keys.take("upstream")?.map(keys::text);
    let mode = if reply.is_some() { Mode::Forward } else { Mode::Request };
    let event = arrival(link, peer(keys)?, Payload::Mom(request), mode);
    let upstream = reply.map(|reply| Box::new(Upstream { event: event.clone(), reply }));
    Ok(Action::Event(event.into(), Wording::Mom { path, echo: decoded.echo, upstream }))
}

pub(super) fn sml_message(text: &str) -> Result<secs::Message> {
    match <[_; 1]>::try_from(sml::parse(text).map_err(|why| anyhow!(why))?) {
        Ok([message]) => Ok(message),
        Err(_) => bail!("write one message in SML, such as S1F3 W <L <U4 3002>>."),
    }
}

pub(super) fn secs(text: Value, keys: &mut Keys, around: &mut Surroundings) -> Result<Action> {
    let (link, message) = (around.link(keys)?, sml_message(&keys::read::<String>(text)?)?);
    let mode = if message.wait { Mode::Request } else { Mode::Offer };
    let request = secs::Request { link: link.clone(), name: message.name(), message };
    Ok(arrival(link, peer(keys)?, Payload::Secs(request), mode).into())
}

pub(super) fn frame(given: Value, keys: &mut Keys, around: &mut Surroundings) -> Result<Action> {
    let (link, peer) = (around.link(keys)?, peer(keys)?);
    let data: Vec<u8> = match given {
        Value::String(text) => text.into(),
        bytes => keys::read(bytes).context("write text, or bytes such as [0x02, 0x41]")?,
    };
    let text = String::from_utf8(data.clone()).ok();
    let mode = match around.setting(&link, "park").and_then(toml::Value::as_bool) {
        Some(true) => Mode::Fact { stream: format!("frame {link}") },
        _ => Mode::Offer,
    };
    let frame = frames::Frame { link: link.clone(), peer: peer.clone(), data, text };
    Ok(arrival(link, peer, Payload::Frame(frame), mode).into())
}

pub(super) fn http(line: Value, keys: &mut Keys, around: &mut Surroundings) -> Result<Action> {
    let (link, line) = (around.link(keys)?, keys::read::<String>(line)?);
    let parts = line.split_once(' ').filter(|(_, target)| target.starts_with('/'));
    let (method, target) = parts.context("write a method and a path, such as \"GET /trays/T1\"")?;
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    let routes = match (keys.take("route")?, around.setting(&link, "routes")) {
        (Some(route), _) => vec![route],
        (None, Some(routes)) => routes.clone().try_into()?,
        (None, None) => Vec::new(),
    };
    let (route, params) =
        link::http::route(&routes, method, path).map_err(|(_, why)| anyhow!(why))?;
    let headers: Map<String, Value> = keys.take("headers")?.unwrap_or_default();
    let headers = headers.into_iter().map(|(name, value)| (name.to_lowercase(), keys::text(value)));
    let request = http::Request {
        link: link.clone(),
        method: method.to_uppercase(),
        path: link::http::unescape(path),
        route,
        params,
        query: form_urlencoded::parse(query.as_bytes()).into_owned().collect(),
        headers: headers.collect(),
        body: Content::Text(keys.body()?.unwrap_or_default()),
    };
    Ok(arrival(link, peer(keys)?, Payload::Http(request), Mode::Request).into())
}

pub(super) fn mqtt(topic: Value, keys: &mut Keys, around: &mut Surroundings) -> Result<Action> {
    let link = around.link(keys)?;
    let message = mqtt::Message {
        link: link.clone(),
        topic: keys::read(topic)?,
        payload: Content::Text(keys.body()?.unwrap_or_default()),
        retained: keys.take("retained")?.unwrap_or(false),
    };
    let mode = Mode::Fact { stream: format!("mqtt {link}") };
    Ok(Event { link: Some(link), ..Event::new(Payload::Mqtt(message), mode) }.into())
}
