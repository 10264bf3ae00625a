//! One HSMS connection. Whatever it waits for, it answers the peer meanwhile.

use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use encoding_rs::{Encoding, UTF_8};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;

use super::{Args, Voice, answers};
use crate::codec::secs::hsms::{self, Frame, Header, Reader, Rejection, stype};
use crate::codec::secs::{item, sml};
use crate::wit::secs::{Message, Node};

const MAX_MESSAGE: u32 = 32 << 20;

pub(super) struct Peer<'a> {
    /// Where messages are printed, if they are.
    transcript: Option<&'a Voice>,
    /// The peer's primaries, once a story has asked for them to be kept.
    pub heard: Option<Vec<Message>>,
    args: &'a Args,
    answers: Vec<Message>,
    stream: TcpStream,
    reader: Reader,
    system: u32,
    selected: bool,
    /// The peer has separated, or closed the connection between two frames.
    gone: bool,
}

impl<'a> Peer<'a> {
    pub(super) fn new(
        stream: TcpStream,
        args: &'a Args,
        answers: Vec<Message>,
        transcript: Option<&'a Voice>,
    ) -> Self {
        Self {
            transcript,
            heard: None,
            args,
            answers,
            stream,
            reader: Reader::new(MAX_MESSAGE),
            system: fastrand::u32(..),
            selected: false,
            gone: false,
        }
    }

    pub(super) async fn select(&mut self) -> Result<()> {
        if self.args.listen.is_none() {
            let header = Header::control(stype::SELECT, self.next_system());
            self.write(&header.frame()).await?;
        }
        self.wait("Select", |peer, _| peer.selected.then_some(())).await
    }

    pub(super) async fn establish(&mut self) -> Result<()> {
        let body = self.args.role.identity();
        let reply = self.send(&Message { stream: 1, function: 13, wait: true, body }).await?;
        ensure!(reply.is_some_and(|reply| reply.establishes()), "the peer did not accept S1F13");
        Ok(())
    }

    /// Sends a primary, and gives the reply if it has the W-bit.
    pub(super) async fn send(&mut self, primary: &Message) -> Result<Option<Message>> {
        let (system, name) = (self.next_system(), primary.name());
        self.write_data(primary, system).await?;
        if !primary.wait {
            return Ok(None);
        }
        let is_it = |_: &mut Self, reply: Option<(u32, Message)>| {
            reply.filter(|(its, _)| *its == system).map(|(_, reply)| reply)
        };
        let reply = self.wait(&format!("reply to {name}"), is_it).await?;
        ensure!(reply.function != 0, "the peer aborted {name} with {}", reply.name());
        let follows = reply.stream == primary.stream && reply.function - 1 == primary.function;
        ensure!(follows, "the peer answered {name} with {}", reply.name());
        Ok(Some(reply))
    }

    /// Takes frames until `found` gives something. It sees each reply, with its system bytes.
    pub(super) async fn wait<T>(
        &mut self,
        what: &str,
        mut found: impl FnMut(&mut Self, Option<(u32, Message)>) -> Option<T>,
    ) -> Result<T> {
        let limit = self.args.timeout;
        let waiting = async {
            let mut reply = None;
            loop {
                if let Some(found) = found(self, reply) {
                    return Ok(found);
                }
                ensure!(!self.gone, "no {what} came: the peer ended the connection");
                reply = self.step().await?;
            }
        };
        timeout(limit.0, waiting).await.map_err(|_| anyhow!("no {what} came within {limit}"))?
    }

    /// Ends early if the peer leaves.
    pub(super) async fn stay(&mut self, time: Duration) -> Result<()> {
        let staying = async {
            while !self.gone {
                self.step().await?;
            }
            self.print("the peer ended the connection", None)
        };
        timeout(time, staying).await.unwrap_or(Ok(()))
    }

    pub(super) async fn separate(mut self) {
        let header = Header::control(stype::SEPARATE, self.next_system());
        // Closing with bytes unread resets the connection, which can cost the peer our last ones.
        let _ = timeout(Duration::from_secs(2), async {
            self.stream.write_all(&header.frame()).await?;
            self.stream.shutdown().await?;
            tokio::io::copy(&mut self.stream, &mut tokio::io::sink()).await
        })
        .await;
    }

    /// Handles one frame, or reads more. Gives a reply to one of our primaries.
    async fn step(&mut self) -> Result<Option<(u32, Message)>> {
        match self.reader.next().map_err(|why| anyhow!("the peer does not speak HSMS: {why}"))? {
            None => {
                self.reader.buffer.reserve(16 << 10);
                let read = self.stream.read_buf(&mut self.reader.buffer).await;
                self.gone = read.context("cannot read from the peer")? == 0;
                ensure!(!self.gone || !self.reader.is_mid_frame(), "the peer left inside a frame");
            }
            Some(Frame::TooLong(_, length)) => {
                bail!("the peer declares a frame of {length} bytes; check that it speaks HSMS")
            }
            Some(Frame::Whole(header, body)) => match header.stype {
                _ if header.ptype != 0 => self.reject(header, Rejection::PType).await?,
                stype::DATA if self.selected => return self.data(header, &body).await,
                stype::DATA => self.reject(header, Rejection::NotSelected).await?,
                _ => self.control(header).await?,
            },
        }
        Ok(None)
    }

    async fn control(&mut self, header: Header) -> Result<()> {
        let status = match (header.stype, header.byte3) {
            (stype::SELECT, _) => u8::from(std::mem::replace(&mut self.selected, true)),
            (stype::DESELECT, _) => u8::from(!std::mem::take(&mut self.selected)),
            (stype::LINKTEST, _) => 0,
            (stype::SELECT_RSP, status) => {
                self.selected |= status == 0;
                ensure!(
                    self.selected,
                    "the peer refused Select with status {status}; another connection may hold it"
                );
                return Ok(());
            }
            (stype::SEPARATE, _) => {
                self.gone = true;
                return Ok(());
            }
            (stype::REJECT, reason) => bail!("the peer sent Reject with reason {reason}"),
            (stype::DESELECT_RSP | stype::LINKTEST_RSP, _) => {
                return self.reject(header, Rejection::NoTransaction).await;
            }
            _ => return self.reject(header, Rejection::SType).await,
        };
        self.write(&header.response(status).frame()).await
    }

    async fn data(&mut self, header: Header, body: &[u8]) -> Result<Option<(u32, Message)>> {
        let mut message = header.message();
        message.body = item::decode(body, self.encoding())
            .map_err(|why| anyhow!("cannot read the peer's {}: {why}", message.name()))?;
        self.print("received", Some(&message))?;
        if message.stream == 9 {
            bail!("the peer sent {}: {}", message.name(), answers::meaning(message.function));
        }
        if message.function.is_multiple_of(2) {
            return Ok(Some((header.system, message)));
        }
        if message.wait {
            self.answer(header, &message).await?;
        }
        if let Some(heard) = &mut self.heard {
            heard.push(message);
        }
        Ok(None)
    }

    async fn answer(&mut self, header: Header, asked: &Message) -> Result<()> {
        let (role, stream, next) = (self.args.role, asked.stream, asked.function.wrapping_add(1));
        let given = self.answers.iter().find(|it| (it.stream, it.function) == (stream, next));
        let body = given.map(|given| given.body.clone()).or_else(|| role.answer(asked));
        let (stream, function, body, system) = match (body, role.complaint(asked)) {
            (Some(body), _) => (stream, next, body, header.system),
            (_, Some(error)) => {
                (9, error, vec![Node::B(header.bytes().into())], self.next_system())
            }
            _ => (stream, 0, Vec::new(), header.system),
        };
        self.write_data(&Message { stream, function, wait: false, body }, system).await
    }

    async fn reject(&mut self, header: Header, reason: Rejection) -> Result<()> {
        self.write(&header.rejection(reason).frame()).await
    }

    async fn write_data(&mut self, message: &Message, system: u32) -> Result<()> {
        let frame = hsms::encode(message, self.args.device_id, system, self.encoding())
            .map_err(|why| anyhow!("cannot send {}: {why}", message.name()))?;
        self.write(&frame).await?;
        self.print("sent", Some(message))
    }

    async fn write(&mut self, frame: &[u8]) -> Result<()> {
        let written = timeout(self.args.timeout.0, self.stream.write_all(frame)).await;
        written.unwrap_or_else(|late| Err(late.into())).context("cannot write to the peer")
    }

    /// Remarks are comments, so that the whole transcript is SML.
    fn print(&self, remark: &str, message: Option<&Message>) -> Result<()> {
        let Some(voice) = self.transcript else { return Ok(()) };
        voice.say(format_args!("* {remark}"))?;
        let page = message.map(sml::page).unwrap_or_default();
        Ok(page.lines().try_for_each(|line| voice.say(line))?)
    }

    fn encoding(&self) -> &'static Encoding {
        self.args.encoding.unwrap_or(UTF_8)
    }

    fn next_system(&mut self) -> u32 {
        self.system = self.system.wrapping_add(1);
        self.system
    }
}
