//! Rules' requests, from the outbox to the service.
//!
//! Between two attempts a request goes back to its place in the outbox. There it can expire, be
//! superseded or be cancelled however long the pause is.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use super::client::{Client, may_pass};
use super::reply;
use crate::area::Delivery;
use crate::link::Context;
use crate::link::service::Stage;
use crate::model::Body;
use crate::wit::effects::Status;

/// More than can be under way at once.
const COUNTED: usize = 1_024;

pub(super) struct Outbox {
    client: Arc<Client>,
    retries: Option<u16>,
    /// By effect, how many of its retries the newest have used.
    used: Mutex<BTreeMap<u64, u16>>,
}

impl Outbox {
    pub(super) fn new(client: Arc<Client>, retries: Option<u16>) -> Self {
        Self { client, retries, used: Mutex::default() }
    }

    /// Sends one request at a time until the link stops.
    pub(super) async fn send(&self, link: &Context) {
        let pace = &self.client.pace;
        let take = || async {
            pace.wait().await;
            link.effects(|_| true, 1).await
        };
        while let Some(taken) = link.shutdown.run_until_cancelled(take()).await {
            // Another request may have begun a pause meanwhile.
            for delivery in taken.into_iter().filter(|_| pace.paused_until().is_none()) {
                if let Some(status) = self.deliver(link, &delivery).await {
                    delivery.finish(status);
                }
            }
        }
    }

    /// None leaves the effect to the outbox.
    async fn deliver(&self, link: &Context, delivery: &Delivery) -> Option<Status> {
        let Body::Http(outgoing) = &delivery.effect.body else {
            return Some(Status::Failed(format!("link {} is now an http-client", link.name)));
        };
        let request = match self.client.request(outgoing, &delivery.name()) {
            Ok(request) => request,
            Err(why) => return Some(Status::Failed(why)),
        };
        if !delivery.begin().await {
            return None;
        }
        let attempt = self.client.attempt(link, request).await;
        let once = delivery.effect.options.once;
        if may_pass(&attempt) && !once && self.use_retry(delivery.id) {
            self.client.pace.back_off();
            return None;
        }
        self.client.pace.reset();
        Some(match attempt {
            Ok(answer) => Status::Reply(reply::show(answer)),
            Err(failure) if once && matches!(failure.stage, Stage::Asking | Stage::Reading(_)) => {
                Status::Unknown
            }
            Err(failure) => Status::Failed(failure.why),
        })
    }

    /// False if the effect has none left.
    fn use_retry(&self, effect: u64) -> bool {
        let Some(retries) = self.retries else { return true };
        let mut by_effect = self.used.lock().unwrap_or_else(PoisonError::into_inner);
        if by_effect.len() >= COUNTED {
            by_effect.pop_first();
        }
        let used = by_effect.entry(effect).or_default();
        let has_one = *used < retries;
        *used = used.saturating_add(1);
        has_one
    }
}
