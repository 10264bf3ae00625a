//! Why a broker refuses something, or ends a connection.

use std::fmt;

/// A reason code of MQTT 5. Those of 3.1.1 are turned into these.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Reason(pub u8);

impl Reason {
    pub(crate) const UNSUPPORTED_VERSION: Self = Self(0x84);
    pub(crate) const BAD_CLIENT_ID: Self = Self(0x85);
    pub(crate) const BAD_LOGIN: Self = Self(0x86);
    pub(crate) const NOT_AUTHORIZED: Self = Self(0x87);
    pub(crate) const TAKEN_OVER: Self = Self(0x8E);
    pub(crate) const TOO_LARGE: Self = Self(0x95);
    pub(crate) const BAD_PAYLOAD: Self = Self(0x99);

    pub(super) fn check(code: u8) -> Result<(), Self> {
        if code < 0x80 { Ok(()) } else { Err(Self(code)) }
    }

    /// A broker that speaks only 3.1.1 answers an MQTT 5 client with that version's codes.
    pub(super) fn of_connack(code: u8) -> Self {
        match code {
            1 => Self::UNSUPPORTED_VERSION,
            2 => Self::BAD_CLIENT_ID,
            3 => Self(0x88),
            4 => Self::BAD_LOGIN,
            5 => Self::NOT_AUTHORIZED,
            _ => Self(code),
        }
    }

    /// Whether a broker may end a connection for this reason because of one message.
    pub(crate) fn may_concern_a_message(self) -> bool {
        matches!(self.0, 0x80..=0x83 | 0x87 | 0x90 | 0x95 | 0x99..=0x9B)
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(match self.0 {
            0x00 => "NormalDisconnection",
            0x80 => "UnspecifiedError",
            0x81 => "MalformedPacket",
            0x82 => "ProtocolError",
            0x83 => "ImplementationSpecificError",
            0x84 => "UnsupportedProtocolVersion",
            0x85 => "ClientIdentifierNotValid",
            0x86 => "BadUserNamePassword",
            0x87 => "NotAuthorized",
            0x88 => "ServerUnavailable",
            0x89 => "ServerBusy",
            0x8A => "Banned",
            0x8B => "ServerShuttingDown",
            0x8C => "BadAuthenticationMethod",
            0x8D => "KeepAliveTimeout",
            0x8E => "SessionTakenOver",
            0x8F => "TopicFilterInvalid",
            0x90 => "TopicNameInvalid",
            0x91 => "PacketIdentifierInUse",
            0x93 => "ReceiveMaximumExceeded",
            0x95 => "PacketTooLarge",
            0x96 => "MessageRateTooHigh",
            0x97 => "QuotaExceeded",
            0x98 => "AdministrativeAction",
            0x99 => "PayloadFormatInvalid",
            0x9A => "RetainNotSupported",
            0x9B => "QoSNotSupported",
            0x9C => "UseAnotherServer",
            0x9D => "ServerMoved",
            0x9E => "SharedSubscriptionsNotSupported",
            0x9F => "ConnectionRateExceeded",
            0xA0 => "MaximumConnectTime",
            0xA1 => "SubscriptionIdentifiersNotSupported",
            0xA2 => "WildcardSubscriptionsNotSupported",
            code => return write!(formatter, "reason code {code:#04X}"),
        })
    }
}
