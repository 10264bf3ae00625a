//! The messages that subscriptions bring.

use std::collections::VecDeque;

use sha2::{Digest, Sha256};
use tokio::sync::mpsc;
use tracing::warn;

use super::connection::Connection;
use super::{topic, wire};
use crate::codec::mqtt::Arrival;
use crate::link::Context;
use crate::model::{Event, Mode, Payload};
use crate::wit::mqtt::Message;
use crate::wit::types::Content;

/// How many messages may lie between two copies of one.
const REMEMBERED: usize = 1_024;

/// Tells the further copies that a broker sends of a message which fits several filters.
///
/// A copy looks like an earlier message, but has come by another subscription. Equal messages
/// that come by the same subscription are each their own, so none of those is lost.
pub(super) struct Copies<'a> {
    filters: &'a [String],
    /// The digests of the latest messages, each with the subscriptions that have brought it.
    seen: VecDeque<([u8; 32], Vec<u32>)>,
}

impl<'a> Copies<'a> {
    pub(super) fn new(filters: &'a [String]) -> Self {
        Self { filters, seen: VecDeque::new() }
    }

    fn is_copy(&mut self, arrival: &Arrival) -> bool {
        let Arrival { topic, retained, subscriptions, payload: Ok(payload), .. } = arrival else {
            return false;
        };
        let fitting = self.filters.iter().filter(|filter| topic::matches(filter, topic));
        if subscriptions.is_empty() || fitting.count() < 2 {
            return false;
        }
        // No topic holds a zero.
        let digest = Sha256::new().chain_update(topic).chain_update([0, u8::from(*retained)]);
        let digest = digest.chain_update(payload).finalize().into();
        let original = self.seen.iter_mut().find(|(its, brought_by)| {
            *its == digest && !subscriptions.iter().any(|id| brought_by.contains(id))
        });
        if let Some((_, brought_by)) = original {
            brought_by.extend(subscriptions);
            return true;
        }
        if self.seen.len() == REMEMBERED {
            self.seen.pop_front();
        }
        self.seen.push_back((digest, subscriptions.clone()));
        false
    }
}

/// Hands messages to the area one at a time, so that none overtakes one that it turned away.
pub(super) async fn receive(
    link: &Context,
    connection: &Connection<'_>,
    mut inbox: mpsc::Receiver<Arrival>,
    copies: &mut Copies<'_>,
) {
    while let Some(Some(arrival)) = link.shutdown.run_until_cancelled(inbox.recv()).await {
        let number = arrival.number;
        if !copies.is_copy(&arrival) && link.submit_with_retry(event(link, arrival)).await.is_err()
        {
            return;
        }
        if number != 0 {
            // If the connection is lost, the broker repeats the message.
            let _ = connection.write(&wire::acknowledgement(number)).await;
        }
    }
}

fn event(link: &Context, Arrival { topic, retained, payload, .. }: Arrival) -> Event {
    match payload {
        Ok(bytes) => {
            let payload = Content::of(bytes.into());
            let message = Message { link: link.name.clone(), topic, payload, retained };
            Event::new(Payload::Mqtt(message), Mode::Fact { stream: format!("mqtt {}", link.name) })
        }
        Err(why) => {
            let reason = format!("a message on {topic:?} is skipped: {why}");
            warn!("{reason}");
            Event::new(Payload::Invalid { name: "mqtt".into(), reason }, Mode::Offer)
        }
    }
}
