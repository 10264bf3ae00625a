//! What of a link is never shown, and what keeps an edit from bringing it out another way.

use std::sync::LazyLock;

use anyhow::{Result, ensure};
use toml::{Table, Value};

use super::edits::{self, KeyEdit};
use crate::link::{self, KindForm};

static KINDS: LazyLock<Vec<KindForm>> = LazyLock::new(link::kinds);

/// The keys that say who is handed a link's credentials.
const DESTINATION: [&str; 3] = ["kind", "url", "connect"];

/// Shorter texts would be found in any message.
const SHORTEST: usize = 4;

/// Takes the secrets out of a link, and gives them by their dotted keys.
pub(super) fn take(link: &mut Table) -> Table {
    let kind = link.get("kind").and_then(Value::as_str);
    let kind = KINDS.iter().find(|it| Some(it.name) == kind);
    let settings = kind.map_or(&[][..], |kind| kind.settings.as_slice());
    let mut keys = Vec::from_iter(settings.iter().filter(|it| it.secret).map(|it| it.name.clone()));
    // Whoever knows a webhook's URL can post to it, and a pager's key stands in the body.
    if link.contains_key("publish") && kind.is_some_and(|kind| kind.name == "http-client") {
        keys.extend(["url".into(), "publish.body".into()]);
    }
    for (key, value) in link.iter() {
        // A key that nothing reads may be a misspelt password.
        let is_known = ["kind", "area"].contains(&key.as_str())
            || settings.iter().any(|it| it.name.split('.').next() == Some(key));
        let url = value.as_str().and_then(|url| url.split_once("://"));
        if !is_known || url.is_some_and(|(_, rest)| rest.contains(['@', '?'])) {
            keys.push(key.clone());
        }
    }
    let taken = keys.into_iter().filter_map(|key| {
        let value =
            link.remove(&key).or_else(|| edits::take(link, &Vec::from_iter(key.split('.'))))?;
        Some((key, value))
    });
    taken.collect()
}

/// Fails if a secret that the edits leave in place would be shown, or sent somewhere else.
pub(super) fn guard(name: &str, old: &Table, new: &Table, edits: &[KeyEdit]) -> Result<()> {
    let (before, after) = (take(&mut old.clone()), take(&mut new.clone()));
    let is_redirected = DESTINATION.iter().any(|key| old.get(*key) != new.get(*key));
    for key in before.keys() {
        let is_replaced =
            |edit: &KeyEdit| format!("{key}.").starts_with(&format!("{}.", edit.key.join(".")));
        ensure!(
            edits.iter().any(is_replaced) || (after.contains_key(key) && !is_redirected),
            "links.{name}.{key} is secret, and this change would show it or send it somewhere \
             else; enter it again, or remove it; nothing was changed"
        );
    }
    Ok(())
}

/// Takes the secrets of a site's links out of a message, which may quote a value that is wrong.
pub(super) fn scrub(mut message: String, site: &Table) -> String {
    let links = edits::table_at(site, &["links"]).into_iter().flat_map(Table::values);
    let taken = links.filter_map(Value::as_table).map(|link| Value::Table(take(&mut link.clone())));
    let mut secrets = Vec::from_iter(taken);
    while let Some(secret) = secrets.pop() {
        let text = match secret {
            Value::Table(inner) => {
                secrets.extend(inner.into_iter().map(|(_, value)| value));
                continue;
            }
            Value::String(text) => text,
            other => other.to_string(),
        };
        if text.len() >= SHORTEST {
            message = message.replace(&text, "(hidden)");
        }
    }
    message
}
