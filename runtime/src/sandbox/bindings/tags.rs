//! The `tags` interface.

use wasmtime::{Result, bail, ensure};

use crate::model::{Body, LinkKind, TAG_TABLE, TagState, tag_key};
use crate::sandbox::host::{EVERY, Host, check_json, check_key, clip};
use crate::wit::effects::SendOptions;
use crate::wit::tags::{self, Reading};

impl Host {
    fn tag_row(&mut self, key: &str) -> Result<Option<String>> {
        let found = self.turn(key.len())?.get(TAG_TABLE, key);
        self.stored(found)
    }

    fn require_tags(&self, link: &str) -> Result<()> {
        let (links, shown) = (&self.config.links, clip(link, 64));
        let has_tags = |kind: &str| LinkKind::sent_through("tags").any(|it| it == kind);
        match links.get(link).or(links.get(EVERY)) {
            Some(kind) if kind == EVERY || has_tags(kind) => Ok(()),
            Some(kind) => bail!("it asked link {shown} for a tag, but a {kind} link has none"),
            None => bail!("it asked for a tag of link {shown}, which its area does not have"),
        }
    }
}

impl tags::Host for Host {
    fn get(&mut self, link: String, name: String) -> Result<Reading> {
        check_key("tag", &name)?;
        let Some(row) = self.tag_row(&tag_key(&link, &name))? else {
            self.require_tags(&link)?;
            let is_whole = self.tag_row(&link)?.is_some();
            ensure!(!is_whole, "link {link} has no tag {name}; see links.{link}.tags");
            return Ok(TagState::unread().reading(link, name));
        };
        self.charge_bytes(row.len())?;
        Ok(serde_json::from_str::<TagState>(&row)?.reading(link, name))
    }

    fn write(
        &mut self,
        link: String,
        name: String,
        value: String,
        options: SendOptions,
    ) -> Result<()> {
        let value = check_json("value", value)?;
        self.queue("tags", link, name, Body::Tag(value), options)
    }
}
