//! The journal and the alarms, from their feeds to the broker.

use tokio::sync::oneshot;

use super::connection::{Connection, Refusal};
use super::settings::Publish;
use crate::codec::mqtt::Reason;
use crate::link::Context;
use crate::link::feed::{self, Answer, Feed, Kind, Record, Start};
use crate::wit::mqtt::Publication;
use crate::wit::types::Content;

/// Each feed with its topic. None if the link stops first.
pub(super) async fn open<'a>(link: &Context, publish: &'a Publish) -> Option<Vec<(Feed, &'a str)>> {
    let topic = |kind| match kind {
        Kind::Journal => publish.journal.as_deref(),
        Kind::Alarms => publish.alarms.as_deref(),
    };
    let mut kinds = vec![Kind::Journal, Kind::Alarms];
    kinds.retain(|kind| topic(*kind).is_some());
    let feeds = feed::open(link, &kinds, Start::Oldest).await?.into_iter();
    feeds.map(|feed| topic(feed.kind).map(|topic| (feed, topic))).collect()
}

/// Sends until the connection is lost or the link stops. The answers that came before that
/// count, since a broker may hang up right behind them.
pub(super) async fn send(
    link: &Context,
    connection: &Connection<'_>,
    feed: &mut Feed,
    topic: &str,
) {
    loop {
        let next = connection.ended.run_until_cancelled(feed.next());
        let Some(Some(records)) = link.shutdown.run_until_cancelled(next).await else { return };
        let mut awaited = Vec::new();
        let sending = send_all(connection, records, topic, &mut awaited);
        let unsent = connection.ended.run_until_cancelled(sending).await.flatten();
        let (sent, mut answers) = (awaited.len(), Vec::new());
        for answered in awaited {
            let Ok(ack) = answered.await else { break };
            answers.push(ack.map_or_else(|why| answer(topic, &why), |()| Answer::Taken));
        }
        if answers.len() == sent {
            answers.extend(unsent.map(|why| answer(topic, &why)));
        }
        feed.settle(answers).await;
    }
}

/// Stops at the first record that cannot go, and gives the reason.
async fn send_all(
    connection: &Connection<'_>,
    records: &[Record],
    topic: &str,
    awaited: &mut Vec<oneshot::Receiver<Result<(), Refusal>>>,
) -> Option<Refusal> {
    for record in records {
        let payload = Content::Text(record.fields.to_string());
        let publication = Publication { topic: topic.into(), payload, retain: false };
        let ready = match connection.prepare(&publication, &record.id).await.ok()? {
            Ok(ready) => ready,
            Err(refusal) => return Some(refusal),
        };
        let (answer, answered) = oneshot::channel();
        awaited.push(answered);
        connection.send(ready, |ack| drop(answer.send(ack))).await.ok()?;
    }
    None
}

fn answer(topic: &str, refusal: &Refusal) -> Answer {
    match refusal {
        Refusal::Broker(reason) if !matches!(*reason, Reason::TOO_LARGE | Reason::BAD_PAYLOAD) => {
            Answer::Refused(format!(
                "the broker refuses it on {topic:?}: {reason}; it will be sent again. Let the \
                 link publish there, or change the topic"
            ))
        }
        // A 3.1.1 broker can refuse a topic in no other way, and then the shortened record fails too.
        Refusal::HangsUp => Answer::Doubtful(format!(
            "on {topic:?}, {refusal}; it will be sent again. Check the broker's limits and rights"
        )),
        _ => Answer::Unfit(format!("on {topic:?}, {refusal}; check the broker's limits")),
    }
}
