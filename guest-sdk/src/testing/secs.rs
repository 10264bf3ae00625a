//! SECS messages for tests.

use super::chain::Event;
use super::{Area, Handled};
use crate::export::kind;
use crate::secs::{Body, Message, Request};

impl Area {
    /// Sends a primary message from the peer of an `hsms` link.
    pub fn secs(&mut self, link: &str, message: Message) -> Handled<Body> {
        let name = format!("S{}F{}", message.stream, message.function);
        let request = Request { link: link.into(), name: name.clone(), message };
        self.set_sender(link, None);
        self.run(Event::new(kind::secs, &name, move |rule| rule.on_secs(&request)))
    }
}

pub(crate) mod imports {
    use crate::effects::SendOptions;
    use crate::secs::{Message, Node, unflatten};
    use crate::testing::memory::with;

    pub fn send(link: &str, message: &Message, options: &SendOptions) {
        let Message { stream, function, .. } = message;
        assert!(*stream < 128 && function % 2 == 1, "S{stream}F{function} is no primary message");
        message.item().expect("the body is one item");
        with(|memory| memory.send("secs", link, "", message.clone(), options));
    }

    pub fn answer(token: &str, body: &[Node]) -> bool {
        let body = unflatten(body).expect("the body is one item");
        with(|memory| memory.settle("answer", token, body))
    }
}
