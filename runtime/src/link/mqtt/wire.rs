//! The packets that the link sends, alike for both versions of the protocol.

use bytes::BytesMut;
use rumqttc::mqttbytes::v4 as v3;
use rumqttc::v5::mqttbytes::{QoS, v5};

use super::settings::Mqtt;
use crate::codec::mqtt::Version;
use crate::wit::mqtt::Publication;

/// The most messages that are unacknowledged at once, each way.
pub(super) const WINDOW: u16 = 64;

pub(super) const PING: &[u8] = &[0xC0, 0];
pub(super) const DISCONNECT: &[u8] = &[0xE0, 0];

const V3_QOS: rumqttc::QoS = rumqttc::QoS::AtLeastOnce;

pub(super) fn acknowledgement(number: u16) -> [u8; 4] {
    let [high, low] = number.to_be_bytes();
    [0x40, 2, high, low]
}

fn write_v3(packet: v3::Packet) -> Result<BytesMut, String> {
    let mut bytes = BytesMut::new();
    packet.write(&mut bytes, usize::MAX).map(|_| bytes).map_err(|error| error.to_string())
}

fn write_v5(packet: v5::Packet) -> Result<BytesMut, String> {
    let mut bytes = BytesMut::new();
    packet.write(&mut bytes, None).map(|_| bytes).map_err(|error| error.to_string())
}

/// The size limit is not announced, because a broker would then drop larger messages unseen.
pub(super) fn connect(mqtt: &Mqtt, client_id: &str) -> Result<BytesMut, String> {
    let Mqtt { keep_alive, will, login, .. } = mqtt;
    let (keep_alive, will, login) = (*keep_alive, will.as_ref(), login.as_ref());
    let clean = mqtt.subscribe.is_empty();
    match mqtt.version {
        Version::V3 => write_v3(v3::Packet::Connect(v3::Connect {
            keep_alive,
            clean_session: clean,
            last_will: will.map(|it| v3::LastWill::new(&it.topic, &*it.payload, V3_QOS, it.retain)),
            login: login.map(|(user, password)| v3::Login::new(user, password)),
            ..v3::Connect::new(client_id)
        })),
        Version::V5 => {
            let properties = Some(v5::ConnectProperties {
                session_expiry_interval: (!clean).then_some(u32::MAX),
                receive_maximum: Some(WINDOW),
                ..v5::ConnectProperties::new()
            });
            write_v5(v5::Packet::Connect(
                v5::Connect {
                    keep_alive,
                    client_id: client_id.into(),
                    clean_start: clean,
                    properties,
                },
                will.map(|it| {
                    v5::LastWill::new(&it.topic, &*it.payload, QoS::AtLeastOnce, it.retain, None)
                }),
                login.map(|(user, password)| v5::Login::new(user, password)),
            ))
        }
    }
}

impl Version {
    pub(super) fn publish(self, pkid: u16, it: &Publication, id: &str) -> Result<BytesMut, String> {
        let (topic, payload, retain) = (&it.topic, it.payload.as_bytes().to_vec(), it.retain);
        match self {
            Self::V3 => {
                let publish = v3::Publish::new(topic, V3_QOS, payload);
                write_v3(v3::Packet::Publish(v3::Publish { pkid, retain, ..publish }))
            }
            Self::V5 => {
                let user_properties = vec![("id".into(), id.into())];
                let properties = v5::PublishProperties { user_properties, ..Default::default() };
                let publish = v5::Publish::new(topic, QoS::AtLeastOnce, payload, Some(properties));
                write_v5(v5::Packet::Publish(v5::Publish { pkid, retain, ..publish }))
            }
        }
    }

    /// With an `id`, an MQTT 5 broker marks the messages that the subscription brings.
    pub(super) fn subscribe(
        self,
        pkid: u16,
        filter: &str,
        id: Option<usize>,
    ) -> Result<BytesMut, String> {
        match self {
            Self::V3 => {
                let subscribe = v3::Subscribe::new(filter, V3_QOS);
                write_v3(v3::Packet::Subscribe(v3::Subscribe { pkid, ..subscribe }))
            }
            Self::V5 => {
                let filters = vec![v5::Filter {
                    retain_forward_rule: v5::RetainForwardRule::OnNewSubscribe,
                    ..v5::Filter::new(filter, QoS::AtLeastOnce)
                }];
                let properties = Some(v5::SubscribeProperties { id, user_properties: Vec::new() });
                write_v5(v5::Packet::Subscribe(v5::Subscribe { pkid, filters, properties }))
            }
        }
    }

    pub(super) fn unsubscribe(self, pkid: u16, filter: &str) -> Result<BytesMut, String> {
        let filters = vec![filter.to_owned()];
        match self {
            Self::V3 => {
                write_v3(v3::Packet::Unsubscribe(v3::Unsubscribe { pkid, topics: filters }))
            }
            Self::V5 => write_v5(v5::Packet::Unsubscribe(v5::Unsubscribe {
                pkid,
                filters,
                properties: None,
            })),
        }
    }
}
