//! Frames for tests.

use super::chain::Event;
use super::{Area, Handled};
use crate::Content;
use crate::export::kind;
use crate::frames::Frame;

impl Area {
    /// Sends a frame from a peer of a link whose encoding is UTF-8.
    pub fn frame(
        &mut self,
        link: &str,
        peer: &str,
        content: impl Into<Content>,
    ) -> Handled<Content> {
        let content = content.into();
        let (data, text) = (content.as_bytes().into(), content.text().ok().map(Into::into));
        let frame = Frame { link: link.into(), peer: peer.into(), data, text };
        self.set_sender(link, Some(peer));
        self.run(Event::new(kind::frame, link, move |rule| rule.on_frame(&frame)))
    }
}

pub(crate) mod imports {
    use crate::Content;
    use crate::effects::SendOptions;
    use crate::testing::memory::with;

    pub fn send(link: &str, peer: &str, content: &Content, options: &SendOptions) {
        with(|memory| memory.send("frame", link, peer, content.clone(), options));
    }

    pub fn disconnect(link: &str, peer: &str, options: &SendOptions) {
        with(|memory| memory.send("disconnect", link, peer, (), options));
    }

    pub fn answer(token: &str, content: &Content) -> bool {
        with(|memory| memory.settle("answer", token, content.clone()))
    }
}
