//! Making calls, and reading replies as loosely as the specification's samples write them.

use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use jiff::civil::DateTime;
use reqwest::{StatusCode, Url};
use serde_json::{Value, json};

use super::Args;

const API: &str = "/api/MachineIntegration";
const PATIENCE: Duration = Duration::from_secs(30);
const MAX_REPLY: usize = 16 << 20;

/// Takes `HOST:PORT` or a URL, with or without the API's own path, and gives the API's URL.
pub(super) fn parse_url(text: &str) -> Result<Url> {
    let scheme = if text.contains("://") { "" } else { "http://" };
    let mut url = Url::parse(&format!("{scheme}{text}"))?;
    ensure!(matches!(url.scheme(), "http" | "https"), "write it as http://HOST:PORT");
    let base = url.path().trim_end_matches('/').trim_end_matches(API);
    url.set_path(&format!("{base}{API}/"));
    Ok(url)
}

pub(super) struct Client<'a> {
    http: reqwest::Client,
    args: &'a Args,
}

impl<'a> Client<'a> {
    pub(super) fn new(args: &'a Args) -> Result<Self> {
        let mut http = reqwest::Client::builder().no_proxy().timeout(PATIENCE);
        if args.url.scheme() == "http" {
            // Plain HTTP must work on a PC that has no root certificates.
            http = http.tls_certs_only([]);
        }
        Ok(Self { http: http.redirect(reqwest::redirect::Policy::none()).build()?, args })
    }

    /// Gives none if the MOM has no such call.
    pub(super) async fn try_call(&self, call: &str, fields: Value) -> Result<Option<Reply>> {
        let mut body = json!({
            "SessionId": session_id(),
            "RequestTime": jiff::ZonedDateTime::now().strftime("%Y-%m-%d %H:%M:%S").to_string(),
            "Software": "linegate sim",
            "EquipmentCode": self.args.equipment,
        });
        for (name, value) in fields.as_object().into_iter().flatten() {
            body[name] = value.clone();
        }
        let url = self.args.url.join(call)?;
        let silent = |error: reqwest::Error| {
            let cause = anyhow::Error::from(error).root_cause().to_string();
            anyhow::anyhow!("no answer from {url}: {cause}; is a MOM running there?")
        };
        let request = self.http.post(url.clone()).json(&body);
        let mut response = request.send().await.map_err(silent)?;
        let (status, mut bytes) = (response.status(), Vec::new());
        if matches!(status, StatusCode::NOT_FOUND | StatusCode::METHOD_NOT_ALLOWED) {
            return Ok(None);
        }
        while let Some(chunk) = response.chunk().await.map_err(silent)? {
            bytes.extend(chunk);
            ensure!(bytes.len() <= MAX_REPLY, "the reply of {url} is over {MAX_REPLY} bytes");
        }
        let (text, ..) = encoding_rs::UTF_8.decode(&bytes);
        let reply = Reply(serde_json::from_str(&text).unwrap_or_default());
        ensure!(reply.flags().next().is_some(), "{url} answered HTTP {status} with no MOM reply");
        // A MOM that is failing has not refused anything.
        ensure!(!status.is_server_error(), "{url} answered HTTP {status}: {}", reply.message());
        Ok(Some(reply))
    }

    pub(super) async fn call(&self, call: &str, fields: Value) -> Result<Reply> {
        let reply = self.try_call(call, fields).await?;
        reply.with_context(|| format!("{} has no call {call}; check --url", self.args.url))
    }

    /// A call that the round cannot go on without.
    pub(super) async fn require(&self, call: &str, fields: Value) -> Result<Reply> {
        self.call(call, fields).await?.required(call)
    }
}

fn session_id() -> String {
    let group = |length| (0..length).map(|_| fastrand::digit(16)).collect::<String>();
    [8, 4, 4, 4, 12].map(group).join("-")
}

/// A reply, or an item of one of its lists.
pub(super) struct Reply(Value);

impl Reply {
    fn field(&self, name: &str) -> Option<&Value> {
        let mut fields = self.0.as_object()?.iter();
        fields.find(|(key, _)| key.trim().eq_ignore_ascii_case(name)).map(|(_, value)| value)
    }

    /// Empty if the field is absent.
    pub(super) fn text(&self, name: &str) -> String {
        match self.field(name) {
            None | Some(Value::Null) => String::new(),
            Some(Value::String(text)) => text.trim().to_owned(),
            Some(other) => other.to_string(),
        }
    }

    pub(super) fn time(&self, name: &str) -> Option<DateTime> {
        self.text(name).trim_end_matches('Z').parse().ok()
    }

    pub(super) fn list(&self, name: &str) -> Vec<Self> {
        let items = self.field(name).and_then(Value::as_array);
        items.into_iter().flatten().cloned().map(Self).collect()
    }

    fn flags(&self) -> impl Iterator<Item = bool> {
        let given = ["Success", "ResultFlag"].map(|name| self.text(name));
        given.into_iter().filter(|it| !it.is_empty()).map(|it| it.eq_ignore_ascii_case("true"))
    }

    pub(super) fn is_accepted(&self) -> bool {
        self.flags().all(|flag| flag)
    }

    pub(super) fn message(&self) -> String {
        self.text("MOMMessage")
    }

    pub(super) fn required(self, call: &str) -> Result<Self> {
        if !self.is_accepted() {
            bail!("{call} was refused: {}", self.message());
        }
        Ok(self)
    }
}
