//! The links' tags as they are now.

use std::sync::Arc;

use axum::Json;
use axum::extract::{Query, State};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Admin, Failure};
use crate::link::Context;
use crate::link::tags::{LiveTag, TagInfo};
use crate::model::TagState;

#[derive(Deserialize)]
pub(super) struct Wanted {
    link: Option<String>,
    /// A part of the name or the description, in any letter case.
    text: Option<String>,
    quality: Option<TagQuality>,
    limit: Option<usize>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum TagQuality {
    Good,
    Bad,
}

/// A link that has tags.
#[derive(Serialize, JsonSchema)]
pub(super) struct LinkTags {
    link: String,
    area: String,
    /// How many tags it has, how many of them are bad, and how many the query picks.
    total: usize,
    bad: usize,
    matching: usize,
    polls: u64,
    /// The polls that fell due while another was running.
    skipped: u64,
    tags: Vec<TagRecord>,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct TagRecord {
    name: String,
    /// Null while the quality is bad.
    value: Value,
    /// The value as JSON text, since not every reader keeps a number's 64 bits.
    text: String,
    quality: TagQuality,
    /// Why the quality is bad.
    reason: Option<String>,
    /// How long ago it last had a good value.
    age_ms: Option<u64>,
    address: String,
    #[serde(rename = "type")]
    kind: String,
    write: bool,
    description: String,
}

impl From<LiveTag> for TagRecord {
    fn from(tag: LiveTag) -> Self {
        let TagInfo { name, description, address, kind, is_writable, .. } = tag.info;
        let (value, quality, reason) = match tag.state.unwrap_or_else(TagState::unread) {
            TagState::Good(value) => (value, TagQuality::Good, None),
            TagState::Bad(reason) => (Value::Null, TagQuality::Bad, Some(reason)),
        };
        Self {
            name,
            text: value.to_string(),
            value,
            quality,
            reason,
            age_ms: tag.read_at.map(|read_at| read_at.elapsed().as_millis() as u64),
            address,
            kind,
            write: is_writable,
            description,
        }
    }
}

pub(super) async fn list(
    State(admin): State<Arc<Admin>>,
    Query(wanted): Query<Wanted>,
) -> Result<Json<Vec<LinkTags>>, Failure> {
    let topology = admin.topology();
    if let Some(link) = wanted.link.as_ref().filter(|link| !topology.links.contains_key(*link)) {
        return Err(Failure::missing(format!("there is no link {link}")));
    }
    let text = wanted.text.as_deref().unwrap_or_default().to_lowercase();
    let picks = |tag: &TagRecord| {
        wanted.quality.is_none_or(|quality| quality == tag.quality)
            && [&tag.name, &tag.description].iter().any(|it| it.to_lowercase().contains(&text))
    };
    let of_link = |link: &Context| {
        let counts = link.tags.counts();
        let mut tags =
            Vec::from_iter(link.tags.live().into_iter().map(TagRecord::from).filter(picks));
        let matching = tags.len();
        tags.truncate(wanted.limit.unwrap_or(usize::MAX));
        LinkTags {
            link: link.name.clone(),
            area: link.area.name().into(),
            total: counts.tags,
            bad: counts.bad,
            matching,
            polls: counts.polls,
            skipped: counts.skipped,
            tags,
        }
    };
    let is_wanted = |link: &&Context| wanted.link.as_ref().is_none_or(|name| *name == link.name);
    let links = topology.links.values().filter(is_wanted).map(of_link);
    Ok(Json(links.filter(|link| link.total > 0).collect()))
}
