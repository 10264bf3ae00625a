//! A link's tags, whatever protocol reads them: what people see of them, and what of that the
//! store and the rules have been told.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use anyhow::Result;
use serde_json::Value;

use super::Context;
use crate::area::{Area, Receipt};
use crate::model::{Event, Poll, TAG_TABLE, TagState};
use crate::store::Store;

/// How many tags' events wait for the area at once.
const IN_FLIGHT: usize = 256;

/// What the site says of a tag.
#[derive(Clone)]
pub(crate) struct TagInfo {
    pub name: String,
    pub description: String,
    /// Where it is and how it is encoded, in its protocol's words.
    pub address: String,
    pub kind: String,
    pub is_writable: bool,
    /// A number must move by more than this to count as changed.
    pub deadband: f64,
}

/// A tag as it is now. Within its deadband, that is ahead of what the rules see.
#[derive(Clone)]
pub(crate) struct LiveTag {
    pub info: TagInfo,
    /// None until its first reading.
    pub state: Option<TagState>,
    /// When it last had a good value.
    pub read_at: Option<Instant>,
    stored: Option<TagState>,
    /// Whether the rules still lack the event for `stored`.
    is_owed: bool,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Counts {
    pub tags: usize,
    pub bad: usize,
    pub polls: u64,
    /// The polls that fell due while another was running.
    pub skipped: u64,
}

/// Empty on a link that has no tags. A tag is known by its place in the list.
#[derive(Default)]
pub(crate) struct Board(Mutex<Inner>);

#[derive(Default)]
struct Inner {
    tags: Vec<LiveTag>,
    polls: u64,
    skipped: u64,
}

impl LiveTag {
    fn has_changed(&self) -> bool {
        match (&self.stored, &self.state) {
            (Some(TagState::Good(old)), Some(TagState::Good(new))) => {
                old != new && !is_within(old, new, self.info.deadband)
            }
            (Some(TagState::Bad(_)), Some(TagState::Bad(_))) | (_, None) => false,
            _ => true,
        }
    }

    fn why_bad(&self) -> Option<&str> {
        match &self.state {
            Some(TagState::Bad(why)) => Some(why),
            _ => None,
        }
    }
}

fn is_within(old: &Value, new: &Value, deadband: f64) -> bool {
    // In binary, 0.4 - 0.3 is a little more than 0.1.
    let near = |(old, new): (f64, f64)| (new - old).abs() <= deadband * (1.0 + 1e-9);
    deadband > 0.0 && old.as_f64().zip(new.as_f64()).is_some_and(near)
}

impl Board {
    fn inner(&self) -> MutexGuard<'_, Inner> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn live(&self) -> Vec<LiveTag> {
        self.inner().tags.clone()
    }

    pub(crate) fn counts(&self) -> Counts {
        let Inner { tags, polls, skipped } = &*self.inner();
        let bad = tags.iter().filter(|tag| !matches!(tag.state, Some(TagState::Good(_)))).count();
        Counts { tags: tags.len(), bad, polls: *polls, skipped: *skipped }
    }

    pub(super) fn count_poll(&self, skipped: u64) {
        let mut inner = self.inner();
        inner.polls += 1;
        inner.skipped += skipped;
    }

    pub(super) fn set(&self, readings: impl IntoIterator<Item = (usize, TagState)>) {
        let (tags, now) = (&mut self.inner().tags, Instant::now());
        for (place, state) in readings {
            if let TagState::Good(_) = state {
                tags[place].read_at = Some(now);
            }
            tags[place].state = Some(state);
        }
    }

    /// Makes bad each value that is older than this. Returns whether there was one.
    pub(super) fn expire(&self, age: Duration) -> bool {
        let (now, mut any) = (Instant::now(), false);
        for tag in &mut self.inner().tags {
            let is_old = tag.read_at.is_some_and(|read_at| now - read_at > age);
            if is_old && tag.why_bad().is_none() {
                let why = format!("{}: its value has stopped coming", tag.info.address);
                tag.state = Some(TagState::Bad(why));
                any = true;
            }
        }
        any
    }

    /// Words for an alarm, if any tag is bad.
    pub(super) fn complaint(&self) -> Option<String> {
        let tags = &self.inner().tags;
        let mut bad = tags.iter().filter_map(|tag| Some((&tag.info.name, tag.why_bad()?)));
        let (name, why) = bad.next()?;
        Some(match bad.count() {
            0 => format!("has the bad tag {name}: {why}"),
            more => format!("has {} bad tags, such as {name}: {why}", more + 1),
        })
    }

    fn pick(&self, wanted: impl Fn(&LiveTag) -> Option<TagState>) -> Vec<Picked> {
        let tags = &self.inner().tags;
        let picked = |(place, tag): (usize, &LiveTag)| {
            Some(Picked { state: wanted(tag)?, place, name: tag.info.name.clone() })
        };
        tags.iter().enumerate().filter_map(picked).collect()
    }
}

struct Picked {
    place: usize,
    name: String,
    state: TagState,
}

impl Context {
    /// Begins with these tags, none of them read. The store forgets those that the link had.
    pub(super) async fn reset_tags(&self, tags: Vec<TagInfo>) {
        let unread =
            |info| LiveTag { info, state: None, read_at: None, stored: None, is_owed: false };
        let tags = tags.into_iter().map(unread).collect();
        let old = std::mem::replace(&mut self.tags.inner().tags, tags);
        if old.iter().any(|tag| tag.state.is_some()) {
            let names = old.into_iter().map(|tag| tag.info.name);
            let _ = self.submit_with_retry(Poll::forgetting(self.name.clone(), names).into()).await;
        }
    }

    /// Stores what has changed as one entry. Then tells the rules whether the link is up, and gives
    /// them an event for each change.
    /// What the area cannot take now goes with a later call, as it is then.
    pub(super) async fn publish_tags(&self, is_up: bool, reason: &str) {
        let is_stored = self.store_changes().await;
        self.set_up(is_up, reason).await;
        if is_stored {
            self.send_tag_events().await;
        }
    }

    async fn store_changes(&self) -> bool {
        let changed = self.tags.pick(|tag| tag.has_changed().then(|| tag.state.clone())?);
        if changed.is_empty() {
            return true;
        }
        let poll = Poll {
            link: self.name.clone(),
            changes: changed.iter().map(|it| (it.name.clone(), Some(it.state.clone()))).collect(),
            is_whole: self.tags.inner().tags.iter().all(|tag| tag.state.is_some()),
        };
        let Ok(Receipt::Accepted { .. }) = self.area.submit(Event::from(poll)).await else {
            return false;
        };
        let tags = &mut self.tags.inner().tags;
        for Picked { place, state, .. } in changed {
            tags[place].stored = Some(state);
            tags[place].is_owed = true;
        }
        true
    }

    async fn send_tag_events(&self) {
        let owed = self.tags.pick(|tag| tag.is_owed.then(|| tag.stored.clone())?);
        for batch in owed.chunks(IN_FLIGHT) {
            let mut receipts = Vec::new();
            for Picked { place, name, state } in batch {
                let submission = self.submission(state.clone().event(&self.name, name));
                receipts.push((*place, self.area.enqueue(submission).await));
            }
            for (place, receipt) in receipts {
                let is_taken = receipt.await.is_ok();
                self.tags.inner().tags[place].is_owed = !is_taken;
            }
        }
    }
}

/// The events that make a store forget every tag that it has.
pub(crate) fn forgetting(store: &Store) -> Result<Vec<Event>> {
    let mut links: BTreeMap<String, Vec<String>> = BTreeMap::new();
    store.scan(TAG_TABLE, "", |key, _| {
        if let Some((link, name)) = key.split_once('/') {
            links.entry(link.into()).or_default().push(name.into());
        }
        Ok(true)
    })?;
    Ok(links.into_iter().map(|(link, names)| Poll::forgetting(link, names).into()).collect())
}

/// After a crash the store still has the last run's values, which no rule may take for fresh.
pub(crate) async fn forget_all(area: &Area) -> Result<()> {
    for event in area.read(forgetting).await? {
        area.submit(event).await?;
    }
    Ok(())
}
