//! From an open socket to a connection that the broker has accepted.

use std::io;
use std::time::Duration;

use bytes::BytesMut;
use tokio::io::{AsyncReadExt, AsyncWriteExt, ReadHalf, WriteHalf};
use tokio::time::timeout;

use super::lost::Lost;
use super::settings::Mqtt;
use super::wire;
use crate::codec::mqtt::{Incoming, Packets, Reason, Terms, Version};
use crate::link::dial::Stream;
use crate::link::tls;

const HANDSHAKE_TIME: Duration = Duration::from_secs(10);

pub(super) struct Reader {
    stream: ReadHalf<Stream>,
    buffer: BytesMut,
    packets: Packets,
}

pub(super) struct Accepted {
    pub reader: Reader,
    pub writer: WriteHalf<Stream>,
    pub terms: Terms,
}

fn tls_failure(error: io::Error, host: Option<&str>) -> Lost {
    tls::explain(&error, host)
        .map_or_else(|| error.into(), |why| format!("TLS fails: {why}").into())
}

impl Reader {
    /// Safe to cancel.
    pub(super) async fn next(&mut self) -> Result<Incoming, Lost> {
        loop {
            let packet = self.packets.next(&mut self.buffer);
            if let Some(packet) = packet.map_err(|why| format!("it sent no valid MQTT: {why}"))? {
                return Ok(packet);
            }
            self.buffer.reserve(8 << 10);
            // With TLS 1.3 a broker's refusal of our certificate comes with the first read.
            let read = self.stream.read_buf(&mut self.buffer).await;
            if read.map_err(|error| tls_failure(error, None))? == 0 {
                return Err(Lost::HungUp);
            }
        }
    }
}

pub(super) async fn connect(
    mqtt: &Mqtt,
    client_id: &str,
    stream: Stream,
) -> Result<Accepted, Lost> {
    let accepted = timeout(HANDSHAKE_TIME, shake_hands(mqtt, client_id, stream)).await;
    accepted.unwrap_or_else(|_| Err("no MQTT broker answers there".into()))
}

async fn shake_hands(mqtt: &Mqtt, client_id: &str, mut stream: Stream) -> Result<Accepted, Lost> {
    if let Some((connector, server)) = &mqtt.tls {
        let secured = connector.connect(server.clone(), stream).await;
        stream = Box::new(secured.map_err(|error| {
            match tls_failure(error, Some(&server.to_str())) {
                Lost::HungUp => "TLS fails: the broker hangs up; check the scheme and port".into(),
                lost => lost,
            }
        })?);
    }
    let (stream, mut writer) = tokio::io::split(stream);
    let packets = Packets::new(mqtt.version, mqtt.max_packet);
    let mut reader = Reader { stream, buffer: BytesMut::new(), packets };
    writer.write_all(&wire::connect(mqtt, client_id)?).await?;
    writer.flush().await?;
    match reader.next().await? {
        Incoming::Accepted(terms) if terms.no_qos_1 => {
            Err("the broker does not allow QoS 1, which the link needs".into())
        }
        Incoming::Accepted(terms) => Ok(Accepted { reader, writer, terms }),
        Incoming::Refused(Reason::UNSUPPORTED_VERSION) if mqtt.version == Version::V5 => {
            Err("the broker does not speak MQTT 5; set version = \"3.1.1\"".into())
        }
        Incoming::Refused(reason) | Incoming::Ended(reason) => {
            let mend = match reason {
                Reason::BAD_LOGIN | Reason::NOT_AUTHORIZED => "; check username and password",
                Reason::BAD_CLIENT_ID => "; set a client_id of up to 23 letters and digits",
                _ => "",
            };
            Err(format!("the broker refuses the connection: {reason}{mend}").into())
        }
        _ => Err("what answers there is no MQTT broker".into()),
    }
}
