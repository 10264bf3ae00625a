//! MQTT messages for tests.

use super::chain::Event;
use super::{Area, Handled};
use crate::export::kind;
use crate::mqtt::Message;

impl Area {
    /// Delivers a message from a broker.
    pub fn mqtt(&mut self, message: Message) -> Handled {
        let link = message.link.clone();
        self.set_sender(&link, None);
        self.run(Event::new(kind::mqtt, &link, move |rule| rule.on_mqtt(&message)))
    }
}

pub(crate) mod imports {
    use crate::effects::SendOptions;
    use crate::mqtt::Publication;
    use crate::testing::memory::with;

    pub fn publish(link: &str, publication: &Publication, options: &SendOptions) {
        with(|memory| memory.send("publish", link, "", publication.clone(), options));
    }
}
