//! Publishing the journal and the alarms with no rule.
//!
//! The journal is its own queue: a mark holds the last entry that the broker has acknowledged.
//! Moving a mark is no event, so publishing adds nothing to what is to be published.

use std::collections::VecDeque;
use std::time::Duration;

use serde_json::{Value, json};
use tokio::sync::oneshot;
use tokio::time::{Instant, sleep_until};
use tracing::warn;

use super::Lost;
use super::connection::{Ack, Connection};
use super::settings::Publish;
use crate::area::Unavailable;
use crate::link::Context;
use crate::model::{Entry, show_time};
use crate::store::{Filter, TAIL};
use crate::wit::mqtt::Publication;
use crate::wit::types::Content;

const BATCH: u32 = 256;
const POLL: Duration = Duration::from_millis(200);
/// After a refusal. It doubles while the same record is refused.
const FIRST_PAUSE: Duration = Duration::from_secs(5);
const LONGEST_PAUSE: Duration = Duration::from_secs(60);

/// The fields that stay when a record is too large for a packet.
const BRIEF: &[&str] = &[
    "id", "seq", "time", "area", "link", "event", "verdict", "source", "key", "raised", "severity",
];

impl Publish {
    fn is_set(&self) -> bool {
        self.journal.is_some() || self.alarms.is_some()
    }
}

fn mark(link: &Context) -> String {
    format!("{TAIL}{}", link.name)
}

/// Sets the mark before any broker is reached, or removes one that is no longer wanted.
pub(super) async fn claim(link: &Context, publish: &Publish) {
    let key = mark(link);
    if let Ok(now) = link.area.read(move |store| store.mark(&key)).await
        && now.is_some() != publish.is_set()
    {
        // An area that fails says so itself, and a missing mark reads as 0.
        let _ = link.area.set_mark(&mark(link), publish.is_set().then(|| "0".into())).await;
    }
}

/// The next entries after the mark, all of them on disk.
async fn unsent(link: &Context) -> Result<Vec<Entry>, Unavailable> {
    let key = mark(link);
    let bounds = link.area.read(move |store| Ok((store.mark(&key)?, store.last_seq()?)));
    let (sent, last) = bounds.await?;
    let sent = sent.and_then(|seq| seq.parse().ok()).unwrap_or(0);
    if last <= sent {
        return Ok(Vec::new());
    }
    link.area.read(move |store| store.entries_after(sent, &Filter::default(), BATCH)).await
}

/// What is to be heard from the broker, in the order of sending.
enum Awaited {
    /// The answer to a record, and what to call that record.
    Answer(oneshot::Receiver<Ack>, String),
    /// Every record of this entry stands before this.
    End(u64),
}

/// The publishing's progress. It outlives a connection, because a broker may hang up right after
/// it has answered, as some do after a refusal.
pub(super) struct Tail<'a> {
    link: &'a Context,
    publish: &'a Publish,
    awaited: VecDeque<Awaited>,
    /// The entry up to which all are acknowledged, until the mark says so.
    acknowledged: Option<u64>,
    /// The last refusal, and the pause that followed it.
    refusal: Option<(String, Duration)>,
    resume: Instant,
}

impl<'a> Tail<'a> {
    pub(super) fn new(link: &'a Context, publish: &'a Publish) -> Self {
        let (awaited, resume) = (VecDeque::new(), Instant::now());
        Self { link, publish, awaited, acknowledged: None, refusal: None, resume }
    }

    /// Sends until the gateway stops. If it fails or is dropped, [`Self::settle`] must follow.
    pub(super) async fn send(&mut self, connection: &Connection) -> Result<(), Lost> {
        let link = self.link;
        while self.publish.is_set()
            && link.shutdown.run_until_cancelled(sleep_until(self.resume)).await.is_some()
        {
            let entries = unsent(link).await.unwrap_or_default();
            for entry in &entries {
                self.send_entry(connection, entry).await?;
            }
            if !self.settle().await || entries.len() < BATCH as usize {
                self.resume = self.resume.max(Instant::now() + POLL);
            }
        }
        Ok(())
    }

    async fn send_entry(&mut self, connection: &Connection, entry: &Entry) -> Result<(), Lost> {
        let link = self.link;
        let records = records(link, self.publish, entry).map_err(|error| error.to_string())?;
        for (topic, record) in records {
            let (reservation, id) =
                (connection.reserve().await?, record["id"].as_str().unwrap_or_default());
            let pack = |record: &Value| {
                let payload = Content::Text(record.to_string());
                let publication = Publication { topic: topic.into(), payload, retain: false };
                connection.pack(&reservation, &publication, id)
            };
            match pack(&record).or_else(|_| pack(&shortened(&record))) {
                Ok(packet) => {
                    let (answer, answered) = oneshot::channel();
                    let what = format!("journal entry {} on {topic:?}", entry.seq);
                    self.awaited.push_back(Awaited::Answer(answered, what));
                    connection.send(reservation, &packet, |ack| drop(answer.send(ack))).await?;
                }
                Err(why) => warn!("link {}: {id} is left out of {topic:?}: {why}", link.name),
            }
        }
        self.awaited.push_back(Awaited::End(entry.seq));
        Ok(())
    }

    /// Reads the answers up to the first that is a refusal or will never come, and moves the mark
    /// that far. Says whether it has moved.
    pub(super) async fn settle(&mut self) -> bool {
        while let Some(awaited) = self.awaited.front_mut() {
            match awaited {
                Awaited::End(seq) => self.acknowledged = Some(*seq),
                Awaited::Answer(answered, what) => match answered.await {
                    Ok(Ok(())) => {}
                    Ok(Err(why)) => {
                        let why = format!("{what}: {why}");
                        self.refused(why);
                        break;
                    }
                    Err(_) => break,
                },
            }
            self.awaited.pop_front();
        }
        self.awaited.clear();
        let Some(seq) = self.acknowledged else { return false };
        let kept = self.link.area.set_mark(&mark(self.link), Some(seq.to_string())).await.is_ok();
        self.acknowledged = None;
        kept
    }

    fn refused(&mut self, why: String) {
        let pause = match &self.refusal {
            Some((last, pause)) if *last == why => LONGEST_PAUSE.min(*pause * 2),
            _ => {
                warn!("link {}: the broker refuses {why}; it will be sent again", self.link.name);
                FIRST_PAUSE
            }
        };
        (self.refusal, self.resume) = (Some((why, pause)), Instant::now() + pause);
    }
}

/// What an entry gives to publish, with the topics.
fn records<'a>(
    link: &Context,
    publish: &'a Publish,
    entry: &Entry,
) -> serde_json::Result<Vec<(&'a str, Value)>> {
    // The letter keeps these apart from the ids of effects.
    let (area, id) = (link.area.name(), format!("{}-j{}", link.area.identity(), entry.seq));
    let mut records = Vec::new();
    if let Some(topic) = publish.journal.as_deref() {
        let mut shown = entry.show(area, &link.zone)?;
        shown["id"] = json!(id);
        records.push((topic, shown));
    }
    if let Some(topic) = publish.alarms.as_deref() {
        for (place, change) in entry.alarms.iter().enumerate() {
            let mut shown = json!({
                "id": format!("{id}-{place}"),
                "seq": entry.seq,
                "time": show_time(entry.time, &link.zone),
                "area": area,
                "source": change.source,
                "key": change.key,
                "raised": change.raised.is_some(),
            });
            if let Some(raised) = &change.raised {
                shown["severity"] = json!(raised.severity_name());
                shown["message"] = json!(raised.message);
            }
            records.push((topic, shown));
        }
    }
    Ok(records)
}

fn shortened(record: &Value) -> Value {
    let kept = BRIEF.iter().filter_map(|&name| Some((name, record.get(name)?.clone())));
    kept.chain([("truncated", Value::Bool(true))]).collect()
}
