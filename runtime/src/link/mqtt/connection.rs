//! One connection: its handshake, its keep-alive, and the packets that await an answer.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use bytes::BytesMut;
use futures_util::StreamExt;
use tokio::io::{AsyncWriteExt, ReadHalf, WriteHalf};
use tokio::sync::{Semaphore, mpsc, oneshot};
use tokio::time::{sleep, timeout};
use tokio_util::codec::FramedRead;

use super::settings::{Mqtt, Version};
use super::wire::{self, Arrival, Incoming, Packets, WINDOW};
use super::{Lost, topic};
use crate::link::Context;
use crate::link::dial::Stream;
use crate::wit::mqtt::Publication;

const HANDSHAKE_TIME: Duration = Duration::from_secs(10);

pub(super) type Reader = FramedRead<ReadHalf<Stream>, Packets>;

/// The broker's answer to a packet, with its reason if it refuses.
pub(super) type Ack = Result<(), String>;

type OnAck = Box<dyn FnOnce(Ack) + Send>;

pub(super) struct Connection {
    pub version: Version,
    /// None once nothing more may be written.
    writer: tokio::sync::Mutex<Option<WriteHalf<Stream>>>,
    pending: Mutex<Unacknowledged>,
    /// A permit for each packet more that may be unanswered.
    room: Semaphore,
    window: u16,
    keep_alive: Duration,
    /// The largest packet to send, and whose limit that is.
    limit: (usize, &'static str),
    no_retain: bool,
}

#[derive(Default)]
struct Unacknowledged {
    last: u16,
    unanswered: HashMap<u16, OnAck>,
}

/// The right to send one packet that wants an answer.
pub(super) struct Reservation<'a> {
    pub number: u16,
    permit: tokio::sync::SemaphorePermit<'a>,
}

async fn next(reader: &mut Reader) -> Result<Incoming, Lost> {
    match reader.next().await {
        Some(Ok(Incoming::Closed(why))) => Err(why),
        Some(incoming) => incoming.map_err(|error| error.to_string()),
        None => Err("the broker has closed the connection".into()),
    }
}

async fn write(writer: &mut WriteHalf<Stream>, bytes: &[u8]) -> Result<(), Lost> {
    let written = async {
        writer.write_all(bytes).await?;
        writer.flush().await
    };
    written.await.map_err(|error| format!("cannot write to the broker: {error}"))
}

impl Connection {
    pub(super) async fn open(
        mqtt: &Mqtt,
        link: &Context,
        stream: Stream,
    ) -> Result<(Self, Reader), Lost> {
        let default_id = || format!("linegate-{}-{}", link.area.identity(), link.name);
        let client_id = mqtt.client_id.clone().unwrap_or_else(default_id);
        let opened = timeout(HANDSHAKE_TIME, Self::shake_hands(mqtt, client_id, stream)).await;
        opened.unwrap_or_else(|_| Err("no MQTT broker answers there".into()))
    }

    async fn shake_hands(
        mqtt: &Mqtt,
        client_id: String,
        mut stream: Stream,
    ) -> Result<(Self, Reader), Lost> {
        if let Some((connector, server)) = &mqtt.tls {
            let secured = connector.connect(server.clone(), stream).await;
            stream = Box::new(secured.map_err(|error| format!("TLS fails: {error}"))?);
        }
        let (reader, mut writer) = tokio::io::split(stream);
        let mut reader = FramedRead::new(reader, Packets::new(mqtt));
        write(&mut writer, &wire::connect(mqtt, client_id)?).await?;
        let Incoming::Accepted(terms) = next(&mut reader).await? else {
            return Err("what answers there is no MQTT broker".into());
        };
        let window = terms.window.unwrap_or(WINDOW).clamp(1, WINDOW);
        let limit = match terms.max_packet.and_then(|limit| usize::try_from(limit).ok()) {
            Some(limit) if limit < mqtt.max_packet => (limit, "the broker's limit"),
            _ => (mqtt.max_packet, "max_packet"),
        };
        let connection = Self {
            version: mqtt.version,
            writer: Some(writer).into(),
            pending: Mutex::default(),
            room: Semaphore::new(window.into()),
            window,
            keep_alive: Duration::from_secs(terms.keep_alive.unwrap_or(mqtt.keep_alive).into()),
            limit,
            no_retain: terms.no_retain,
        };
        Ok((connection, reader))
    }

    fn pending(&self) -> MutexGuard<'_, Unacknowledged> {
        self.pending.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Reads until the connection is lost. Time spent waiting for the area is not silence.
    pub(super) async fn read(&self, mut reader: Reader, arrivals: mpsc::Sender<Arrival>) -> Lost {
        let patience = self.keep_alive * 2;
        loop {
            match timeout(patience, next(&mut reader)).await {
                Err(_) => return format!("the broker has been silent for {patience:?}"),
                Ok(Err(why)) => return why,
                Ok(Ok(Incoming::Message(arrival))) => drop(arrivals.send(arrival).await),
                Ok(Ok(Incoming::Ack(number, ack))) => {
                    if let Some(on_ack) = self.pending().unanswered.remove(&number) {
                        on_ack(ack);
                        self.room.add_permits(1);
                    }
                }
                Ok(Ok(_)) => {}
            }
        }
    }

    pub(super) async fn ping(&self) -> Lost {
        loop {
            sleep(self.keep_alive).await;
            if let Err(why) = self.write(wire::PING).await {
                return why;
            }
        }
    }

    pub(super) async fn write(&self, bytes: &[u8]) -> Result<(), Lost> {
        let mut place = self.writer.lock().await;
        // It is put back only after a whole packet, so nothing can follow half of one.
        let mut writer = place.take().ok_or("the connection is closed")?;
        let written = timeout(self.keep_alive * 2, write(&mut writer, bytes)).await;
        written.map_err(|_| "the broker has stopped reading")??;
        *place = Some(writer);
        Ok(())
    }

    /// Waits until the broker may be sent one more packet that wants an answer.
    pub(super) async fn reserve(&self) -> Result<Reservation<'_>, Lost> {
        let permit = self.room.acquire().await.map_err(|error| error.to_string())?;
        let mut pending = self.pending();
        loop {
            pending.last = pending.last.checked_add(1).unwrap_or(1);
            if !pending.unanswered.contains_key(&pending.last) {
                return Ok(Reservation { number: pending.last, permit });
            }
        }
    }

    /// The packet of a message, or why the broker must not be sent it.
    pub(super) fn pack(
        &self,
        reservation: &Reservation,
        it: &Publication,
        id: &str,
    ) -> Result<BytesMut, String> {
        topic::check(&it.topic)?;
        if it.retain && self.no_retain {
            return Err("the broker does not retain messages".into());
        }
        let (packet, (limit, whose)) =
            (self.version.publish(reservation.number, it, id)?, self.limit);
        match packet.len() {
            size if size > limit => {
                Err(format!("its packet has {size} bytes, and {whose} is {limit}"))
            }
            _ => Ok(packet),
        }
    }

    /// If the connection is lost first, `on_ack` is dropped.
    pub(super) async fn send(
        &self,
        reservation: Reservation<'_>,
        packet: &[u8],
        on_ack: impl FnOnce(Ack) + Send + 'static,
    ) -> Result<(), Lost> {
        reservation.permit.forget();
        self.pending().unanswered.insert(reservation.number, Box::new(on_ack));
        self.write(packet).await
    }

    /// Sends a packet. The inner future gives its answer.
    pub(super) async fn ask(
        &self,
        reservation: Reservation<'_>,
        packet: &[u8],
    ) -> Result<impl Future<Output = Ack> + use<>, Lost> {
        let (answer, answered) = oneshot::channel();
        self.send(reservation, packet, |ack| drop(answer.send(ack))).await?;
        Ok(async { answered.await.unwrap_or_else(|_| Err("no answer".into())) })
    }

    /// Waits until every packet is answered.
    pub(super) async fn settled(&self) {
        drop(self.room.acquire_many(self.window.into()).await);
    }

    /// A broker publishes the will only if the connection ends without a DISCONNECT.
    pub(super) async fn close(&self, leave_will: bool) -> Result<(), Lost> {
        if !leave_will {
            self.write(wire::DISCONNECT).await?;
        }
        if let Some(mut writer) = self.writer.lock().await.take() {
            let _ = writer.shutdown().await;
        }
        Ok(())
    }

    /// Gives up on every answer, which puts the effects back into the outbox.
    pub(super) fn abandon(&self) {
        self.pending().unanswered.clear();
    }
}
