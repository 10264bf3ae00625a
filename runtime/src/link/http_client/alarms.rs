//! Posting an area's alarms to a webhook, which people read.
//!
//! So only news goes: not a repeat of an alarm in the same words, nor the end of one that they
//! were never told of. A mark keeps what they have been told.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::client::{Client, may_pass};
use super::template::Template;
use crate::area::Unavailable;
use crate::link::feed::{self, Answer, Feed, Kind, Record, Start};
use crate::link::service::{self, NoAnswer, Stage};
use crate::link::{Context, web};
use crate::model::{self, AlarmChange, Raised};
use crate::wit::alarms::Severity;
use crate::wit::http::Outgoing;
use crate::wit::types::Content;

/// The characters of its message that a shortened record keeps.
const SHORT_MESSAGE: usize = 200;

/// A store that fails again and again is reported once in this time.
const FAILURE_PAUSE: Duration = Duration::from_secs(600);

/// A severity, as the site file spells it.
#[derive(Clone, Copy, PartialEq, PartialOrd, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum Level {
    Info,
    Warning,
    Critical,
}

impl From<Severity> for Level {
    fn from(severity: Severity) -> Self {
        match severity {
            Severity::Info => Self::Info,
            Severity::Warning => Self::Warning,
            Severity::Critical => Self::Critical,
        }
    }
}

pub(super) struct Publisher {
    /// The least severity that is sent.
    pub from: Level,
    pub template: Option<Template>,
}

/// The alarms that the receiver believes to be raised, by source and key.
#[derive(Default, Serialize, Deserialize)]
struct Told {
    by_source: BTreeMap<String, BTreeMap<String, Raised>>,
    #[serde(skip)]
    is_unsaved: bool,
}

impl Told {
    fn mark(link: &Context) -> String {
        format!("told:{}", link.name)
    }

    async fn load(link: &Context) -> Self {
        let key = Self::mark(link);
        let stored = link.area.read(move |store| store.mark(&key)).await.ok().flatten();
        // Without it, the alarms that stand are sent once more.
        stored.and_then(|json| serde_json::from_str(&json).ok()).unwrap_or_default()
    }

    async fn save(&mut self, link: &Context) {
        if self.is_unsaved {
            let json = json!(self).to_string();
            self.is_unsaved = link.area.set_mark(&Self::mark(link), Some(json)).await.is_err();
        }
    }

    fn get(&self, change: &AlarmChange) -> Option<&Raised> {
        self.by_source.get(&*change.source)?.get(&change.key)
    }

    fn note(&mut self, AlarmChange { source, key, raised }: AlarmChange) {
        let by_key = self.by_source.entry(source.to_string()).or_default();
        match raised {
            Some(raised) => by_key.insert(key, raised),
            None => by_key.remove(&key),
        };
        self.is_unsaved = true;
    }

    /// Queues what brings the receiver up to date with the alarms that stand. The feed does not
    /// have those from before it began, or from before its severity was lowered.
    async fn catch_up(&self, link: &Context, feed: &mut Feed) -> Result<(), Unavailable> {
        let mut ended = self.by_source.clone();
        for alarm in link.area.read(|store| store.alarms()).await? {
            ended.get_mut(&alarm.source).map(|by_key| by_key.remove(&alarm.key));
            let (source, raised) = (alarm.source.into(), Some(alarm.raised));
            feed.add(alarm.latest, AlarmChange { source, key: alarm.key, raised });
        }
        for (source, by_key) in ended {
            for key in by_key.into_keys() {
                let source = source.as_str().into();
                feed.add(model::now(), AlarmChange { source, key, raised: None });
            }
        }
        Ok(())
    }
}

/// Sends until the link stops.
pub(super) async fn publish(link: &Context, client: &Client, publisher: Option<Publisher>) {
    let kinds = publisher.as_ref().map(|_| Kind::Alarms);
    let feeds = feed::open(link, kinds.as_slice(), Start::Newest).await;
    let (Some(publisher), Some(mut feed)) = (publisher, feeds.and_then(|mut all| all.pop())) else {
        return;
    };
    let mut told = Told::load(link).await;
    let mut has_caught_up = false;
    let mut failure_told: Option<Instant> = None;
    while let Some(records) = link.shutdown.run_until_cancelled(feed.next()).await {
        if let Some(record) = records.first() {
            let answer = publisher.send(link, client, record, &mut told).await;
            told.save(link).await;
            feed.settle(answer).await;
        } else if let Some(failure) = link.area.failure() {
            // A store that fails cannot journal the alarm that says so.
            if failure_told.is_none_or(|at| at.elapsed() > FAILURE_PAUSE) {
                failure_told = Some(Instant::now());
                has_caught_up = false;
                let message = format!("events are refused, because {failure}");
                feed.add(model::now(), AlarmChange::host("store".into(), Some(message)));
            }
        } else {
            told.save(link).await;
            has_caught_up = has_caught_up || told.catch_up(link, &mut feed).await.is_ok();
        }
    }
}

impl Publisher {
    /// None if the service is away, or the link stops.
    async fn send(
        &self,
        link: &Context,
        client: &Client,
        record: &Record,
        told: &mut Told,
    ) -> Option<Answer> {
        let change = &record.alarms[0];
        let alarm = match (&change.raised, told.get(change)) {
            (Some(new), None) if Level::from(new.severity) >= self.from => new,
            (Some(new), Some(old)) if new != old => new,
            (None, Some(ended)) => ended,
            _ => return Some(Answer::Unwanted),
        };
        let request = match client.request(&self.outgoing(record, alarm), &record.id) {
            Ok(request) => request,
            Err(why) => return Some(Answer::Refused(why)),
        };
        link.shutdown.run_until_cancelled(client.pace.wait()).await?;
        let attempt = client.attempt(link, request).await;
        if may_pass(&attempt) {
            client.pace.back_off();
            return None;
        }
        client.pace.reset();
        let status = match attempt {
            Ok(service::Answer { status, .. })
            | Err(NoAnswer { stage: Stage::Reading(status), .. }) => status,
            Err(failure) => return Some(Answer::Refused(failure.why)),
        };
        let advise = |mend| format!("{}; check the link's {mend}", client.answers(status));
        let answer = match status.as_u16() {
            // Some webhooks redirect to their result.
            200..=299 | 303 => Answer::Taken,
            400 | 413 | 422 => Answer::Unfit(advise("publish.body")),
            _ => Answer::Refused(advise("url and headers, and the service's log")),
        };
        // A lost end counts as told, or else the alarm's next raising would pass for a repeat.
        let is_lost_end =
            matches!(answer, Answer::Unfit(_)) && record.is_shortened && change.raised.is_none();
        if matches!(answer, Answer::Taken) || is_lost_end {
            told.note(change.clone());
        }
        Some(answer)
    }

    /// For a record that ends an alarm, `alarm` is what that was.
    fn outgoing(&self, record: &Record, alarm: &Raised) -> Outgoing {
        let length = if record.is_shortened { SHORT_MESSAGE } else { usize::MAX };
        let mut fields = record.fields.clone();
        fields["severity"] = json!(alarm.severity_name());
        fields["message"] = json!(alarm.message.chars().take(length).collect::<String>());
        let mut value_of = |name: &str| match (name, &fields["raised"]) {
            ("state", Value::Bool(true)) => "raised".into(),
            ("state", _) => "cleared".into(),
            _ => fields[name].as_str().unwrap_or_default().to_owned(),
        };
        let (content_type, body) = match &self.template {
            Some(template) => (template.content_type(), template.fill(&mut value_of)),
            None => (web::JSON, fields.to_string()),
        };
        Outgoing {
            method: "POST".into(),
            path: Vec::new(),
            query: Vec::new(),
            headers: vec![("content-type".into(), content_type.into())],
            body: Content::Text(body),
        }
    }
}
