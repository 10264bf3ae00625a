//! Tags for tests.

use super::chain::Event;
use super::memory::with;
use super::{Area, Handled};
use crate::Json;
use crate::export::kind;
use crate::tags::{Quality, Reading};

fn bad(link: &str, name: &str, reason: &str) -> Reading {
    let (link, name, reason) = (link.into(), name.into(), Some(reason.into()));
    Reading { link, name, value: "null".into(), quality: Quality::Bad, reason }
}

impl Area {
    /// Gives a tag a value, and tells the rules.
    pub fn tag(&mut self, link: &str, name: &str, value: impl Into<Json>) -> Handled {
        let (link, name, value) = (link.into(), name.into(), value.into().0);
        self.reading(Reading { link, name, value, quality: Quality::Good, reason: None })
    }

    /// Makes a tag's quality bad, and tells the rules.
    pub fn bad_tag(&mut self, link: &str, name: &str) -> Handled {
        self.reading(bad(link, name, "the device does not answer"))
    }

    fn reading(&mut self, reading: Reading) -> Handled {
        let (link, name) = (reading.link.clone(), reading.name.clone());
        self.set_sender(&link, Some(&name));
        with(|memory| memory.tags.insert((link.clone(), name), reading.clone()));
        self.run(Event::new(kind::tag, &link, move |rule| rule.on_tag(&reading)))
    }
}

pub(crate) mod imports {
    use crate::Json;
    use crate::effects::SendOptions;
    use crate::tags::Reading;
    use crate::testing::memory::with;

    pub fn get(link: &str, name: &str) -> Reading {
        let known = with(|memory| memory.tags.get(&(link.into(), name.into())).cloned());
        known.unwrap_or_else(|| super::bad(link, name, "it has not been read yet"))
    }

    pub fn write(link: &str, name: &str, value: &str, options: &SendOptions) {
        with(|memory| memory.send("write", link, name, Json(value.into()), options));
    }
}
