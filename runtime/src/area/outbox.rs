//! Effects on their way out: a link takes them, sends them and says how it went.
//!
//! An effect stays in the store until its outcome commits. While a link holds it as a
//! [`Delivery`] nobody else gets it; dropping that puts it back in its place.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::time::Instant;

use anyhow::Result;

use super::worker::Worker;
use super::{Answer, Area, Unavailable};
use crate::model::{self, AlarmChange, Effect, Entry, Event, Millis, Mode, Payload};
use crate::store::{Fate, Queued, Store};
use crate::wit::effects::{self, Status};

/// An effect that a link holds.
pub(crate) struct Delivery {
    /// Unique in the area, rising, and the same each time the effect is repeated.
    pub id: u64,
    pub effect: Effect,
    ends: Option<Millis>,
    status: Option<Status>,
    area: Area,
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
    pub(crate) async fn begin(&self) -> bool {
        let id = self.id;
        let options = &self.effect.options;
        if !options.once && options.key.is_none() {
            return self.ends.is_none_or(|ends| ends > model::now());
        }
        let once = options.once;
        let begun = self.area.ask(move |worker, answer| {
            let may = worker.store.may_send(id, model::now())?;
            if may && once {
                worker.begin_change()?;
                worker.store.mark_sending(id)?;
            }
            worker.answer(answer, may);
            Ok(())
        });
        begun.await.unwrap_or(false)
    }

    /// Ends the effect. Its rule gets the status as an event.
    pub(crate) fn finish(mut self, status: Status) {
        self.status = Some(status);
    }
}

impl Drop for Delivery {
    fn drop(&mut self) {
        let (id, status) = (self.id, self.status.take());
        let Effect { rule, link, peer, options, .. } = &self.effect;
        let (rule, link, peer, tag) =
            (rule.to_string(), link.clone(), peer.clone(), options.tag.clone());
        self.area.tell(move |worker| {
            worker.dispatch.held.remove(&id);
            if let Some(status) = status {
                return worker.report(rule, id, effects::Outcome { link, peer, tag, status });
            }
            worker.dispatch.ends_from = Some(0);
            worker.dispatch.wake(&link, &peer);
            Ok(())
        });
    }
}

impl Area {
    /// Waits until a link has effects for the peers that `wants` picks, and gives the oldest, up
    /// to `limit`. Safe to cancel. To keep order after a failure, drop all that are held and take
    /// them again.
    pub(crate) async fn take_effects(
        &self,
        link: &str,
        wants: impl Fn(&str) -> bool + Send + 'static,
        limit: usize,
    ) -> Result<Vec<Delivery>, Unavailable> {
        let (area, link, wants) = (self.clone(), link.to_owned(), Box::new(wants));
        self.ask(move |worker, answer| {
            worker.dispatch.takers.retain(|taker| !taker.answer.is_closed());
            worker.dispatch.takers.push(Taker { area, link, wants, limit, answer, awake: true });
            Ok(())
        })
        .await
    }

    /// Tells the area that those who wait for a link's effects may now want other peers'.
    pub(crate) fn reroute(&self, link: &str) {
        let link = link.to_owned();
        self.tell(move |worker| {
            if worker.dispatch.depth(&link) > 0 {
                let takers = worker.dispatch.takers.iter_mut();
                takers.for_each(|taker| taker.awake |= taker.link == link);
            }
            Ok(())
        });
    }
}

/// A link that waits for effects.
struct Taker {
    area: Area,
    link: String,
    wants: Box<dyn Fn(&str) -> bool + Send>,
    limit: usize,
    answer: Answer<Vec<Delivery>>,
    /// Whether there may be something for it.
    awake: bool,
}

/// What the worker keeps of the outbox in memory.
#[derive(Default)]
pub(super) struct Dispatch {
    takers: Vec<Taker>,
    held: HashSet<u64>,
    /// By link, how many effects wait, and since when none has had its outcome.
    pub depths: BTreeMap<String, (u64, Instant)>,
    /// The links whose outbox has turned an event away, and has not drained since.
    full: HashSet<String>,
    /// No effect ends before this. It may be too early, never too late.
    pub ends_from: Option<Millis>,
}

impl Dispatch {
    pub(super) fn reset(&mut self, store: &Store) -> Result<()> {
        self.takers.iter_mut().for_each(|taker| taker.awake = true);
        self.ends_from = Some(0);
        let depths = store.outbox_depths()?.into_iter();
        self.depths = depths.map(|(link, depth)| (link, (depth, Instant::now()))).collect();
        for alarm in store.alarms()? {
            self.full.extend(alarm.key.strip_prefix(FULL_ALARM).map(str::to_owned));
        }
        Ok(())
    }

    fn wake(&mut self, link: &str, peer: &str) {
        for taker in &mut self.takers {
            taker.awake |= taker.link == link && (taker.wants)(peer);
        }
    }

    fn depth(&self, link: &str) -> u64 {
        self.depths.get(link).map_or(0, |(depth, _)| *depth)
    }
}

/// With the link's name, the key of the alarm of a full outbox.
const FULL_ALARM: &str = "outbox-full:";

impl Worker {
    /// Fails an event whose effects do not fit. When a full outbox is half empty again, events
    /// that were parked for want of room get another run.
    pub(super) fn check_outbox(&mut self, entry: &mut Entry) {
        let limit = self.settings.outbox_limit;
        if let Payload::Outcome { outcome: effects::Outcome { link, .. }, .. } =
            &entry.event.payload
            && self.dispatch.depth(link) <= limit.div_ceil(2)
            && self.dispatch.full.remove(link)
        {
            entry.alarms.push(AlarmChange::host(format!("{FULL_ALARM}{link}"), None));
            self.retried_up_to = Some(0);
        }
        let mut added: HashMap<&str, u64> = HashMap::new();
        let over = entry.effects.iter().map(|effect| &effect.link).find(|link| {
            let added = added.entry(link).or_default();
            *added += 1;
            self.dispatch.depth(link) + *added > limit
        });
        if let Some(link) = over.cloned() {
            let area = &self.shared.name;
            let why = format!(
                "the outbox of link {link} is full at {limit} effects (areas.{area}.outbox_limit)"
            );
            entry.alarms.push(AlarmChange::host(format!("{FULL_ALARM}{link}"), Some(why.clone())));
            entry.overrule(why);
            self.dispatch.full.insert(link);
        }
    }

    pub(super) fn note_effects(&mut self, entry: &Entry) {
        let dispatch = &mut self.dispatch;
        if let (Payload::Outcome { outcome, .. }, None) = (&entry.event.payload, entry.retries)
            && let Some(depth) = dispatch.depths.get_mut(&outcome.link)
        {
            *depth = (depth.0.saturating_sub(1), Instant::now());
        }
        for Effect { link, peer, options, .. } in &entry.effects {
            match dispatch.depths.get_mut(link) {
                Some((depth @ 1.., _)) => *depth += 1,
                _ => drop(dispatch.depths.insert(link.clone(), (1, Instant::now()))),
            }
            dispatch.wake(link, peer);
            if options.ttl_ms.is_some() || options.key.is_some() {
                dispatch.ends_from = Some(0);
            }
        }
    }

    /// Gives waiting links their effects. It runs after a commit, so none leaves too early.
    pub(super) fn hand_out_effects(&mut self) -> Result<()> {
        let Dispatch { takers, held, .. } = &mut self.dispatch;
        while let Some(place) = takers.iter().position(|taker| taker.awake) {
            let taker = &mut takers[place];
            taker.awake = false;
            let is_held = |id| held.contains(&id);
            let found = self.store.sendable(&taker.link, &taker.wants, taker.limit, is_held)?;
            if found.is_empty() {
                continue;
            }
            let Taker { area, answer, .. } = takers.remove(place);
            if answer.is_closed() {
                continue;
            }
            held.extend(found.iter().map(|queued| queued.id));
            let deliveries = found.into_iter().map(|Queued { id, ends, effect, .. }| Delivery {
                id,
                effect,
                ends,
                status: None,
                area: area.clone(),
            });
            drop(answer.send(Ok(deliveries.collect())));
        }
        Ok(())
    }

    /// Reports one effect that can no longer be sent, if there is one.
    pub(super) fn end_effect(&mut self) -> Result<bool> {
        let now = self.now();
        if self.dispatch.ends_from.is_none_or(|from| from > now) {
            return Ok(false);
        }
        let first = self.store.first_to_end(|id| self.dispatch.held.contains(&id))?;
        self.dispatch.ends_from = first.as_ref().and_then(|queued| queued.ends);
        let Some(Queued { id, fate, effect, .. }) = first.filter(|queued| queued.ends <= Some(now))
        else {
            return Ok(false);
        };
        let status = match fate {
            Fate::Expired => Status::Expired,
            Fate::Superseded => Status::Superseded,
            Fate::Unknown => Status::Unknown,
        };
        let Effect { rule, link, peer, options, .. } = effect;
        self.report(
            rule.to_string(),
            id,
            effects::Outcome { link, peer, tag: options.tag, status },
        )?;
        Ok(true)
    }

    pub(super) fn report(
        &mut self,
        rule: String,
        effect: u64,
        outcome: effects::Outcome,
    ) -> Result<()> {
        let mode =
            Mode::Fact { stream: format!("outcome {rule} {} {}", outcome.link, outcome.peer) };
        let link = Some(outcome.link.clone());
        let peer = Some(outcome.peer.clone()).filter(|peer| !peer.is_empty());
        let event = Event::new(Payload::Outcome { rule, effect, outcome }, mode);
        self.handle(self.entry(Event { link, peer, ..event }), None)
    }
}
