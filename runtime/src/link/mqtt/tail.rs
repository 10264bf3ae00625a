//! Publishing the journal and the alarms with no rule.
//!
//! The journal is its own queue: a mark holds the last entry that the broker has acknowledged.
//! Moving a mark is no event, so publishing adds nothing to what is to be published.

use std::time::Duration;

use serde_json::{Value, json};
use tokio::time::sleep;
use tracing::warn;

use super::Lost;
use super::connection::Connection;
use super::settings::Publish;
use crate::area::Unavailable;
use crate::link::Context;
use crate::model::{Entry, show_time};
use crate::store::{Filter, TAIL};
use crate::wit::mqtt::Publication;
use crate::wit::types::Content;

const BATCH: u32 = 256;
const POLL: Duration = Duration::from_millis(200);
const AFTER_REFUSAL: Duration = Duration::from_secs(5);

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
    link.area.read_synced(move |store| store.entries_after(sent, &Filter::default(), BATCH)).await
}

/// Sends until the gateway stops.
pub(super) async fn send(
    link: &Context,
    connection: &Connection,
    publish: &Publish,
) -> Result<(), Lost> {
    let mut warned = None;
    while publish.is_set() && !link.shutdown.is_cancelled() {
        let entries = unsent(link).await.unwrap_or_default();
        let (sent, refusal) = send_entries(link, connection, publish, &entries).await?;
        let kept = match sent {
            Some(seq) => link.area.set_mark(&mark(link), Some(seq.to_string())).await.is_ok(),
            None => false,
        };
        if let Some(why) = refusal.as_ref().filter(|_| refusal != warned) {
            warn!("link {}: the broker refuses {why}; it will be sent again", link.name);
        }
        if !kept || entries.len() < BATCH as usize || refusal.is_some() {
            let pause = if refusal.is_some() { AFTER_REFUSAL } else { POLL };
            link.shutdown.run_until_cancelled(sleep(pause)).await;
        }
        warned = refusal;
    }
    Ok(())
}

/// Gives the entry up to which all are acknowledged, and why the next is not.
async fn send_entries(
    link: &Context,
    connection: &Connection,
    publish: &Publish,
    entries: &[Entry],
) -> Result<(Option<u64>, Option<String>), Lost> {
    let mut waiting = Vec::new();
    for entry in entries {
        let mut acks = Vec::new();
        for (topic, record) in records(link, publish, entry).map_err(|error| error.to_string())? {
            let (slot, id) = (connection.slot().await?, record["id"].as_str().unwrap_or_default());
            let pack = |record: &Value| {
                let payload = Content::Text(record.to_string());
                let publication = Publication { topic: topic.into(), payload, retain: false };
                connection.pack(&slot, &publication, id)
            };
            match pack(&record).or_else(|_| pack(&shortened(&record))) {
                Ok(packet) => acks.push((topic, connection.ask(slot, &packet).await?)),
                Err(why) => warn!("link {}: {id} is left out of {topic:?}: {why}", link.name),
            }
        }
        waiting.push((entry.seq, acks));
    }
    let mut sent = None;
    for (seq, acks) in waiting {
        for (topic, ack) in acks {
            if let Err(why) = ack.await {
                return Ok((sent, Some(format!("journal entry {seq} on {topic:?}: {why}"))));
            }
        }
        sent = Some(seq);
    }
    Ok((sent, None))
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
