//! Effects as links hold them: taken, sent, and ended with a word on how it went.

use tokio::sync::watch;

use super::handle::{Area, contents, lane_of};
use super::job::{Answer, Job, Peers, Ticket, Unavailable};
use super::queue::Lane;
use crate::model::{self, Effect, Millis};
use crate::store::Queued;
use crate::wit::effects::{Outcome, Status};

/// An effect that a link holds. Nobody else gets it meanwhile, and dropping it unfinished puts it
/// back in its place.
pub(crate) struct Delivery {
    /// Unique in the area, rising, and the same each time the effect is repeated.
    pub id: u64,
    pub effect: Effect,
    ends: Option<Millis>,
    status: Option<Status>,
    area: Area,
    /// Its outcome keeps its place among the messages of the connection that took it.
    lane: Lane,
    /// Has changed if any effect has been cancelled since this one was taken.
    cancellings: watch::Receiver<()>,
}

impl Delivery {
    /// An id by which the receiver can tell a repeat.
    pub(crate) fn name(&self) -> String {
        format!("{}-{}", self.area.identity(), self.id)
    }

    /// Must be awaited just before each attempt to send. If it gives false the effect must not be
    /// sent: drop it, and the area tells its rule why.
    ///
    /// For an effect that goes at most once this is true once, after recording that on disk.
    /// From then on, dropping it unfinished gives the outcome `unknown`.
    #[expect(clippy::disallowed_methods, reason = "it runs in the link")]
    pub(crate) async fn begin(&self) -> bool {
        let options = &self.effect.options;
        let may_be_cancelled = self.cancellings.has_changed().unwrap_or(true);
        if !options.once && options.key.is_none() && !may_be_cancelled {
            return self.ends.is_none_or(|ends| ends > model::now());
        }
        let job = Job::BeginEffect { id: self.id, once: options.once };
        let (_, may) = self.area.post(Lane::Errands, job.into(), contents!(Whether));
        may.await.unwrap_or(false)
    }

    /// Ends the effect. Its rule gets the status as an event.
    pub(crate) fn finish(mut self, status: Status) {
        self.status = Some(status);
    }
}

impl Drop for Delivery {
    fn drop(&mut self) {
        let id = self.id;
        let Effect { rule, link, peer, options, .. } = &self.effect;
        let (link, peer) = (link.clone(), peer.clone());
        match self.status.take() {
            Some(status) => {
                let outcome = Outcome { link, peer, tag: options.tag.clone(), status };
                self.area
                    .tell(self.lane, Job::FinishEffect { id, rule: rule.to_string(), outcome });
            }
            // It must be back before another connection takes the effects that follow it.
            None => self.area.tell(Lane::Errands, Job::ReleaseEffect { id, link, peer }),
        }
    }
}

/// Tells the area when a link stops waiting for effects.
struct Waiting<'a> {
    area: &'a Area,
    lane: Lane,
    ticket: Option<Ticket>,
}

impl Drop for Waiting<'_> {
    fn drop(&mut self) {
        if let Some(ticket) = self.ticket {
            self.area.tell(self.lane, Job::Withdraw(ticket));
        }
    }
}

impl Area {
    /// Waits until a link has effects for the peers that `wants` picks, and gives the oldest, up
    /// to `limit`. Safe to cancel. To keep order after a failure, drop all that are held and take
    /// them again.
    pub(crate) async fn take_effects(
        &self,
        link: &str,
        wants: impl Fn(&str) -> bool + Send + Sync + 'static,
        limit: usize,
    ) -> Result<Vec<Delivery>, Unavailable> {
        let lane = lane_of(Some(link));
        let area = self.clone();
        let deliveries = move |answer| {
            let delivery = |Queued { id, ends, effect, .. }| Delivery {
                id,
                effect,
                ends,
                status: None,
                area: area.clone(),
                lane,
                cancellings: area.cancellings(),
            };
            (contents!(Effects))(answer).into_iter().map(delivery).collect()
        };
        let job = Job::TakeEffects { link: link.into(), peers: Peers::new(wants), limit };
        let (ticket, taken) = self.post(lane, job.into(), deliveries);
        let mut waiting = Waiting { area: self, lane, ticket: Some(ticket) };
        let taken = taken.await;
        waiting.ticket.take();
        taken
    }

    /// Tells the area that those who wait for a link's effects may now want other peers'.
    pub(crate) fn reroute(&self, link: &str) {
        self.tell(Lane::Errands, Job::Reroute { link: link.into() });
    }
}
