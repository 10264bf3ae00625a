//! The step `tag`: a reading, with the rest of its poll.

use std::collections::BTreeMap;

use anyhow::{Result, bail};
use serde_json::{Map, Value};

use super::keys::{self, Keys};
use super::pattern::ABSENT;
use super::step::Action;
use super::wire::Surroundings;
use crate::model::{Poll, TagState};

const SILENT: &str = "the device does not answer";

pub(super) fn tag(name: Value, keys: &mut Keys, around: &mut Surroundings) -> Result<Action> {
    let (link, name) = (around.link(keys)?, keys::read::<String>(name)?);
    let (value, quality) = (keys.take("value")?, keys.take::<String>("quality")?);
    let state = match (value, quality.as_deref(), keys.take("reason")?) {
        (Some(value), None | Some("good"), None) => TagState::Good(value),
        (None, Some("bad"), reason) => TagState::Bad(reason.unwrap_or_else(|| SILENT.into())),
        _ => bail!("give either its value, or quality = \"bad\" and any reason"),
    };
    let mut changes = BTreeMap::new();
    for (other, value) in keys.take::<Map<String, Value>>("others")?.unwrap_or_default() {
        let state =
            if value == ABSENT { TagState::Bad(SILENT.into()) } else { TagState::Good(value) };
        changes.insert(other, Some(state));
    }
    changes.insert(name.clone(), Some(state.clone()));
    let event = state.event(&link, &name);
    Ok(Action::Tag(Poll { link, changes, is_whole: false }, event.into()))
}
