//! One connection: what it remembers, and how a message is put on it.

use encoding_rs::Encoding;
use tokio::sync::{Notify, Semaphore, SemaphorePermit};
use tokio::time::Instant;
use tracing::warn;

use super::deciding::Deciding;
use super::settings::{Role, Settings};
use crate::area::{Delivery, Receipt, Unavailable};
use crate::codec::secs::hsms::{self, Header, Reader};
use crate::codec::secs::item;
use crate::link::Context;
use crate::link::dial::{self, Stream};
use crate::wit::secs::{Message, Node};

/// What a link's connections share.
pub(super) struct Shared {
    pub settings: Settings,
    pub encoding: &'static Encoding,
    /// Held by the one connection that is selected. One that merely stays open blocks nobody.
    pub selection: Semaphore,
    /// Another connection wants to be selected, perhaps because the selected one is dead.
    pub rival: Notify,
}

/// The functions of stream 9.
#[derive(Clone, Copy)]
pub(super) enum S9 {
    Device = 1,
    Stream = 3,
    Function = 5,
    Data = 7,
    Timeout = 9,
    TooLong = 11,
}

/// A primary that waits for its reply.
pub(super) struct Transaction {
    pub header: Header,
    pub delivery: Delivery,
    /// The end of its T3, until that has passed.
    pub ends: Option<Instant>,
    /// After T3, the system bytes of a linktest. A peer that answers it has had the message. One
    /// that does not has vanished, and gets the message again on the next connection.
    pub probe: Option<u32>,
}

pub(super) type Decided = (Header, Result<Receipt, Unavailable>);

pub(super) struct Session<'a> {
    pub link: &'a Context,
    pub shared: &'a Shared,
    pub settings: &'a Settings,
    pub peer: String,
    /// What is to be written before the session next waits.
    pub out: Vec<u8>,
    pub selected: Option<SemaphorePermit<'a>>,
    pub unselected_since: Instant,
    pub communicating: bool,
    /// Our control requests that have no response yet, each with the end of its T6.
    pub requests: Vec<(Header, Instant)>,
    pub transactions: Vec<Transaction>,
    pub deciding: Deciding<Decided>,
    pub stream: Stream,
    pub reader: Reader,
    /// When the last bytes came.
    pub heard: Instant,
    pub is_eager: bool,
    system: u32,
}

impl<'a> Session<'a> {
    pub(super) fn new(link: &'a Context, shared: &'a Shared, stream: Stream, peer: String) -> Self {
        Self {
            link,
            shared,
            settings: &shared.settings,
            peer,
            out: Vec::new(),
            selected: None,
            unselected_since: Instant::now(),
            communicating: false,
            requests: Vec::new(),
            transactions: Vec::new(),
            deciding: Deciding::new(),
            stream,
            reader: Reader::new(shared.settings.max_message),
            heard: Instant::now(),
            is_eager: false,
            // A late reply from before a restart must not match a new transaction.
            system: fastrand::u32(..),
        }
    }

    pub(super) fn next_system(&mut self) -> u32 {
        self.system = self.system.wrapping_add(1);
        self.system
    }

    pub(super) async fn flush(&mut self) -> Result<(), String> {
        if self.out.is_empty() {
            return Ok(());
        }
        dial::write(&mut self.stream, &std::mem::take(&mut self.out), self.settings.t3).await
    }

    /// Sends a control request, and returns its system bytes.
    pub(super) fn request(&mut self, stype: u8) -> u32 {
        let header = Header::control(stype, self.next_system());
        self.out.extend(header.frame());
        self.requests.push((header, Instant::now() + self.settings.t6.0));
        header.system
    }

    /// Ends a message that gets no answer. Only equipment sends stream 9; otherwise a peer that
    /// waits gets function 0.
    pub(super) fn decline(&mut self, header: Header, error: Option<S9>) {
        let message = header.message();
        let (message, system) = match error {
            _ if message.stream == 9 => return,
            Some(error) if self.settings.role == Role::Equipment => {
                let body = vec![Node::B(header.bytes().into())];
                (
                    Message { stream: 9, function: error as u8, wait: false, body },
                    self.next_system(),
                )
            }
            Some(S9::Timeout) => return,
            _ if message.wait => (Message { function: 0, wait: false, ..message }, header.system),
            _ => return,
        };
        // Neither has any text that could fail to encode.
        let _ = self.write(&message, system);
    }

    pub(super) fn write(&mut self, message: &Message, system: u32) -> Result<(), String> {
        self.out.extend(self.encode(message, system)?);
        Ok(())
    }

    /// What equipment says is a report, which is worth more than a character that the encoding
    /// lacks. What a host says may be a command, and is never altered.
    pub(super) fn encode(&self, message: &Message, system: u32) -> Result<Vec<u8>, String> {
        let encoding = self.shared.encoding;
        let encode =
            |message: &Message| hsms::encode(message, self.settings.device_id, system, encoding);
        encode(message).or_else(|why| {
            if self.settings.role == Role::Host {
                return Err(why);
            }
            let body = item::fit_text(&message.body, encoding);
            let frame = encode(&Message { body, ..*message })?;
            warn!(name = %message.name(), "sent ? in place of a character: {why}");
            Ok(frame)
        })
    }
}
