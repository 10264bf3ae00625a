//! Links of the kinds `tcp` and `serial`. The host takes off and puts on the framing.

use crate::effects::SendOptions;
use crate::{Content, Result, host, refuse};

pub use crate::bindings::wit::frames::Frame;

impl Frame {
    /// The frame as text. One that is not valid in the link's encoding is refused.
    pub fn text(&self) -> Result<&str> {
        match &self.text {
            Some(text) => Ok(text),
            None => refuse!("the frame is not text in the `encoding` of link {}", self.link),
        }
    }
}

/// Sends a frame. On a link that listens, an empty `peer` means the newest connection.
pub fn send(link: &str, peer: &str, content: impl Into<Content>, options: SendOptions) {
    host::frames::send(link, peer, &content.into(), &options);
}

/// Closes a peer's connection after the frames sent to it so far.
pub fn disconnect(link: &str, peer: &str, options: SendOptions) {
    host::frames::disconnect(link, peer, &options);
}

/// Answers a deferred frame. Returns false if none waits under the token.
pub fn answer_deferred(token: &str, content: impl Into<Content>) -> bool {
    host::frames::answer(token, &content.into())
}
