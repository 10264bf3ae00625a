//! One connection: its keep-alive, and the packets that await an answer.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

use bytes::BytesMut;
use tokio::io::{AsyncWriteExt, WriteHalf};
use tokio::sync::{Semaphore, SemaphorePermit, mpsc, oneshot};
use tokio::time::{Instant, sleep, sleep_until, timeout};
use tokio_util::sync::CancellationToken;

use super::handshake::Reader;
use super::lost::Lost;
use super::settings::Mqtt;
use super::suspects::{Key, Standing, Suspects};
use super::topic;
use super::wire::{self, WINDOW};
use crate::codec::mqtt::{Arrival, Incoming, Reason, Terms, Version};
use crate::link::Context;
use crate::link::dial::Stream;
use crate::wit::mqtt::Publication;

/// How many milliseconds a connection must have stood before a suspect is sent. It varies, so as
/// not to fall in step with something else that ends connections.
const PROVING: std::ops::Range<u64> = 300..700;

/// How long the reader may look for the broker's reason after a write has failed.
const LAST_WORDS: Duration = Duration::from_millis(200);

/// Why a packet was not taken.
#[derive(Debug, thiserror::Error)]
pub(super) enum Refusal {
    /// It cannot be sent to this broker.
    #[error("{0}")]
    Unsendable(String),
    #[error("the broker refuses it: {0}")]
    Broker(Reason),
    #[error("the broker closes the connection each time it is sent, as for its size or topic")]
    HangsUp,
}

pub(super) type Ack = Result<(), Refusal>;

pub(super) struct Connection<'a> {
    /// Cancelled once nothing more will be answered.
    pub ended: CancellationToken,
    version: Version,
    terms: Terms,
    /// None once nothing more may be written.
    writer: tokio::sync::Mutex<Option<WriteHalf<Stream>>>,
    /// Why a write has failed.
    failure: OnceLock<Lost>,
    /// Cancelled once there is a `failure`.
    broken: CancellationToken,
    pending: Mutex<Pending<'a>>,
    /// A permit for each packet more that may be unanswered.
    room: Semaphore,
    window: u16,
    keep_alive: Duration,
    /// From when a suspect may be sent.
    proven: Instant,
    /// The largest packet to send, and whose limit that is.
    limit: (usize, &'static str),
}

struct Pending<'a> {
    last: u16,
    unanswered: HashMap<u16, Unanswered>,
    suspects: &'a mut Suspects,
    /// Whether the latest answer to a message was a refusal. Some brokers hang up behind one.
    has_refused: bool,
}

struct Unanswered {
    on_ack: Box<dyn FnOnce(Ack) + Send>,
    /// None for a packet that is no message.
    message: Option<Key>,
    permits: usize,
}

/// A packet that wants an answer, with the right to send it.
pub(super) struct Ready<'a> {
    number: u16,
    packet: BytesMut,
    message: Option<Key>,
    permit: SemaphorePermit<'a>,
}

impl<'a> Connection<'a> {
    pub(super) fn new(
        mqtt: &Mqtt,
        writer: WriteHalf<Stream>,
        terms: Terms,
        suspects: &'a mut Suspects,
    ) -> Self {
        let window = terms.window.unwrap_or(WINDOW).clamp(1, WINDOW);
        let limit = match terms.max_packet.and_then(|limit| usize::try_from(limit).ok()) {
            Some(limit) if limit < mqtt.max_packet => (limit, "the broker's limit"),
            _ => (mqtt.max_packet, "max_packet"),
        };
        Self {
            ended: CancellationToken::new(),
            version: mqtt.version,
            writer: Some(writer).into(),
            failure: OnceLock::new(),
            broken: CancellationToken::new(),
            pending: Mutex::new(Pending {
                last: 0,
                unanswered: HashMap::new(),
                suspects,
                has_refused: false,
            }),
            room: Semaphore::new(window.into()),
            window,
            keep_alive: Duration::from_secs(terms.keep_alive.unwrap_or(mqtt.keep_alive).into()),
            proven: Instant::now() + Duration::from_millis(fastrand::u64(PROVING)),
            limit,
            terms,
        }
    }

    fn pending(&self) -> MutexGuard<'_, Pending<'a>> {
        self.pending.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Reads and pings until the connection is lost.
    pub(super) async fn run(
        &self,
        link: &Context,
        reader: Reader,
        arrivals: mpsc::Sender<Arrival>,
    ) -> Lost {
        let ping = async {
            while self.broken.run_until_cancelled(sleep(self.keep_alive)).await.is_some() {
                let _ = self.write(wire::PING).await;
            }
            sleep(LAST_WORDS).await;
            self.why_broken()
        };
        tokio::select! {
            lost = self.read(link, reader, arrivals) => lost,
            lost = ping => lost,
        }
    }

    /// Time spent waiting for the area is not silence.
    async fn read(
        &self,
        link: &Context,
        mut reader: Reader,
        arrivals: mpsc::Sender<Arrival>,
    ) -> Lost {
        let patience = self.keep_alive * 2;
        loop {
            match timeout(patience, reader.next()).await {
                Err(_) => return format!("the broker has been silent for {patience:?}").into(),
                Ok(Err(lost)) => return lost,
                Ok(Ok(Incoming::Ended(reason))) => return Lost::Ended(reason),
                Ok(Ok(Incoming::Message(arrival))) => drop(arrivals.send(arrival).await),
                Ok(Ok(Incoming::Ack(number, ack))) => self.answered(link, number, ack),
                Ok(Ok(_)) => {}
            }
        }
    }

    fn answered(&self, link: &Context, number: u16, ack: Result<(), Reason>) {
        let Some(packet) = self.pending().unanswered.remove(&number) else { return };
        if let Some(message) = packet.message {
            let mut pending = self.pending();
            pending.suspects.forget(message);
            pending.has_refused = ack.is_err();
            if ack.is_ok() {
                link.health.heard();
            }
        }
        (packet.on_ack)(ack.map_err(Refusal::Broker));
        self.room.add_permits(packet.permits);
    }

    fn why_broken(&self) -> Lost {
        self.failure.get().cloned().unwrap_or_else(|| "the connection is closed".into())
    }

    /// A failure ends [`Self::run`].
    pub(super) async fn write(&self, bytes: &[u8]) -> Result<(), Lost> {
        let mut place = self.writer.lock().await;
        // It is put back only after a whole packet, so nothing can follow half of one.
        let mut writer = place.take().ok_or_else(|| self.why_broken())?;
        let writing = timeout(self.keep_alive * 2, async {
            writer.write_all(bytes).await?;
            writer.flush().await
        });
        let lost = match self.ended.run_until_cancelled(writing).await {
            Some(Ok(Ok(()))) => {
                *place = Some(writer);
                return Ok(());
            }
            Some(Ok(Err(error))) => error.into(),
            Some(Err(_)) => "the broker has stopped reading".into(),
            None => self.why_broken(),
        };
        self.failure.get_or_init(|| lost);
        self.broken.cancel();
        Err(self.why_broken())
    }

    /// Waits for room for this many packets, and gives a number that is not in use.
    async fn reserve(&self, packets: u16) -> Result<(u16, SemaphorePermit<'_>), Lost> {
        let permit = self.room.acquire_many(packets.into()).await.map_err(|_| self.why_broken())?;
        let mut pending = self.pending();
        loop {
            pending.last = pending.last.checked_add(1).unwrap_or(1);
            if !pending.unanswered.contains_key(&pending.last) {
                return Ok((pending.last, permit));
            }
        }
    }

    /// Waits until a message may be sent. The inner error says why it must not be.
    pub(super) async fn prepare(
        &self,
        publication: &Publication,
        id: &str,
    ) -> Result<Result<Ready<'_>, Refusal>, Lost> {
        let message = Key::new(id, publication.payload.as_bytes());
        let standing = self.pending().suspects.standing(message);
        let packets = match standing {
            None => 1,
            Some(Standing::Suspect(_)) => {
                sleep_until(self.proven).await;
                self.window
            }
            Some(Standing::Refused(reason)) => {
                self.pending().suspects.forget(message);
                return Ok(Err(reason.map_or(Refusal::HangsUp, Refusal::Broker)));
            }
        };
        let (number, permit) = self.reserve(packets).await?;
        let packet = self.pack(number, publication, id).map_err(Refusal::Unsendable);
        Ok(packet.map(|packet| Ready { number, packet, message: Some(message), permit }))
    }

    fn pack(&self, number: u16, publication: &Publication, id: &str) -> Result<BytesMut, String> {
        topic::check(&publication.topic)?;
        if publication.retain && self.terms.no_retain {
            return Err("the broker does not retain messages".into());
        }
        let packet = self.version.publish(number, publication, id)?;
        let (size, (limit, whose)) = (packet.len(), self.limit);
        if size > limit {
            return Err(format!("its packet has {size} bytes, and {whose} is {limit}"));
        }
        Ok(packet)
    }

    /// If the connection is lost first, `on_ack` is dropped.
    pub(super) async fn send(
        &self,
        Ready { number, packet, message, permit }: Ready<'_>,
        on_ack: impl FnOnce(Ack) + Send + 'static,
    ) -> Result<(), Lost> {
        if self.ended.is_cancelled() {
            return Err(self.why_broken());
        }
        let permits = permit.num_permits();
        permit.forget();
        let unanswered = Unanswered { on_ack: Box::new(on_ack), message, permits };
        self.pending().unanswered.insert(number, unanswered);
        self.write(&packet).await
    }

    /// Sends the packet that `make` gives for a number, and waits for its answer.
    async fn ask(&self, make: impl FnOnce(u16) -> Result<BytesMut, String>) -> Result<Ack, Lost> {
        let (number, permit) = self.reserve(1).await?;
        let ready = Ready { number, packet: make(number)?, message: None, permit };
        let (answer, answered) = oneshot::channel();
        self.send(ready, |ack| drop(answer.send(ack))).await?;
        answered.await.map_err(|_| self.why_broken())
    }

    pub(super) async fn subscribe(&self, filter: &str, id: Option<usize>) -> Result<Ack, Lost> {
        let id = id.filter(|_| !self.terms.no_subscription_ids);
        self.ask(|number| self.version.subscribe(number, filter, id)).await
    }

    pub(super) async fn unsubscribe(&self, filter: &str) -> Result<(), Lost> {
        self.ask(|number| self.version.unsubscribe(number, filter)).await.map(drop)
    }

    /// Waits until every packet is answered.
    pub(super) async fn settled(&self) {
        drop(self.room.acquire_many(self.window.into()).await);
    }

    /// A broker publishes the will only if the connection ends without a DISCONNECT.
    pub(super) async fn close(&self, leave_will: bool) {
        if !leave_will {
            let _ = self.write(wire::DISCONNECT).await;
        }
        if let Some(mut writer) = self.writer.lock().await.take() {
            let _ = writer.shutdown().await;
        }
    }

    /// Gives up on every answer, which puts the effects back into the outbox. Says whether a
    /// message is to blame for the loss.
    pub(super) fn abandon(&self, lost: &Lost) -> bool {
        self.ended.cancel();
        self.room.close();
        let mut pending = self.pending();
        let messages = pending.unanswered.drain().filter_map(|(_, packet)| packet.message);
        let messages: Vec<Key> = messages.collect();
        pending.suspects.note(&messages, lost)
            || (pending.has_refused && matches!(lost, Lost::HungUp))
    }
}
