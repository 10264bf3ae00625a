//! Tags as the store keeps them.
//!
//! Rules read tags from rows that the link's polls have written, and never from the link. So a
//! replay, a shadow and a captured scenario see what the live rule saw, as with any other table.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Event, Json, Mode, Payload};
use crate::wit::tags::{Quality, Reading};

/// Has a [`TagState`] under `LINK/TAG`, and `true` under `LINK` while it has all of that link's
/// tags. No table of a site can have this name.
pub(crate) const TAG_TABLE: &str = "(tags)";

pub(crate) fn tag_key(link: &str, name: &str) -> String {
    format!("{link}/{name}")
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum TagState {
    Good(Value),
    /// It holds the reason. There is no last value, so none can be taken for a fresh one.
    Bad(String),
}

impl TagState {
    pub(crate) fn unread() -> Self {
        Self::Bad("it has not been read yet".into())
    }

    pub(crate) fn reading(self, link: String, name: String) -> Reading {
        let (value, quality, reason) = match self {
            Self::Good(value) => (value, Quality::Good, None),
            Self::Bad(reason) => (Value::Null, Quality::Bad, Some(reason)),
        };
        Reading { link, name, value: value.to_string(), quality, reason }
    }

    /// The event that tells the rules of it. A fault holds up only this tag's later events.
    pub(crate) fn event(self, link: &str, name: &str) -> Event {
        let mode = Mode::Fact { stream: format!("tag {link} {name}") };
        let payload = Payload::Tag(self.reading(link.into(), name.into()));
        Event { link: Some(link.into()), ..Event::new(payload, mode).with_peer(name) }
    }
}

/// What a poll has changed. It is an entry of its own before its tags' events, so that the first of
/// those sees all of it, and no rule's refusal or fault undoes it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Poll {
    pub link: String,
    /// None forgets a tag.
    pub changes: BTreeMap<String, Option<TagState>>,
    /// Whether the store now has every tag of the link.
    pub is_whole: bool,
}

impl Poll {
    pub(crate) fn forgetting(link: String, names: impl IntoIterator<Item = String>) -> Self {
        let changes = names.into_iter().map(|name| (name, None)).collect();
        Self { link, changes, is_whole: false }
    }

    /// The keys of [`TAG_TABLE`] that it writes, each with its new document.
    pub(crate) fn rows(&self) -> serde_json::Result<Vec<(String, Option<Json>)>> {
        let whole = self.is_whole.then(|| Json::stored("true".into())).transpose()?;
        let mut rows = vec![(self.link.clone(), whole)];
        for (name, state) in &self.changes {
            let document = state.as_ref().map(|state| Json::stored(serde_json::to_string(state)?));
            rows.push((tag_key(&self.link, name), document.transpose()?));
        }
        Ok(rows)
    }

    pub(crate) fn summary(&self) -> String {
        let is_forgetting = self.changes.values().all(Option::is_none);
        let what = if is_forgetting { "no longer current" } else { "changed" };
        match Vec::from_iter(self.changes.keys().take(2))[..] {
            [only] => format!("{only} {what}"),
            _ => format!("{} tags {what}", self.changes.len()),
        }
    }
}

impl From<Poll> for Event {
    fn from(poll: Poll) -> Self {
        Self { link: Some(poll.link.clone()), ..Self::new(Payload::Poll(poll), Mode::Offer) }
    }
}

impl Reading {
    pub(crate) fn summary(&self) -> String {
        match &self.reason {
            Some(reason) => format!("{} is bad: {reason}", self.name),
            None => format!("{} = {}", self.name, self.value),
        }
    }
}
