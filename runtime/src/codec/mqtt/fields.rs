//! The data types of MQTT's packets.

/// What is left of a packet. Each method gives None if its field is not all there.
pub(super) struct Fields<'a>(pub &'a [u8]);

/// A property of MQTT 5.
pub(super) enum Property {
    SubscriptionId(u32),
    ServerKeepAlive(u16),
    ReceiveMaximum(u16),
    MaximumQos(u8),
    RetainAvailable(u8),
    MaximumPacketSize(u32),
    SubscriptionIdsAvailable(u8),
    Unused,
}

impl<'a> Fields<'a> {
    fn take(&mut self, count: usize) -> Option<&'a [u8]> {
        self.0.split_off(..count)
    }

    pub(super) fn byte(&mut self) -> Option<u8> {
        self.take(1).map(|bytes| bytes[0])
    }

    pub(super) fn word(&mut self) -> Option<u16> {
        self.take(2)?.try_into().ok().map(u16::from_be_bytes)
    }

    fn double_word(&mut self) -> Option<u32> {
        self.take(4)?.try_into().ok().map(u32::from_be_bytes)
    }

    /// A number in up to four bytes of seven bits each. All but the last have their top bit set.
    pub(super) fn varying(&mut self) -> Option<u32> {
        let mut number = 0;
        for place in 0..4 {
            let byte = self.byte()?;
            number |= u32::from(byte & 0x7F) << (7 * place);
            if byte < 0x80 {
                return Some(number);
            }
        }
        None
    }

    /// Text or bytes, behind their length.
    pub(super) fn counted(&mut self) -> Option<&'a [u8]> {
        let length = self.word()?;
        self.take(length.into())
    }

    /// The properties up to the first that is malformed. Brokers pass on those of a publisher,
    /// whose mistake must not end the connection.
    pub(super) fn properties(&mut self) -> Option<Vec<Property>> {
        let length = self.varying()?;
        let mut all = Fields(self.take(length as usize)?);
        Some(std::iter::from_fn(|| all.property()).collect())
    }

    /// The numbers are those of section 2.2.2.2 of the standard.
    fn property(&mut self) -> Option<Property> {
        match self.byte()? {
            0x0B => self.varying().map(Property::SubscriptionId),
            0x13 => self.word().map(Property::ServerKeepAlive),
            0x21 => self.word().map(Property::ReceiveMaximum),
            0x24 => self.byte().map(Property::MaximumQos),
            0x25 => self.byte().map(Property::RetainAvailable),
            0x27 => self.double_word().map(Property::MaximumPacketSize),
            0x29 => self.byte().map(Property::SubscriptionIdsAvailable),
            unused => {
                match unused {
                    0x01 | 0x17 | 0x19 | 0x28 | 0x2A => self.take(1)?,
                    0x22 | 0x23 => self.take(2)?,
                    0x02 | 0x11 | 0x18 => self.take(4)?,
                    0x03 | 0x08 | 0x09 | 0x12 | 0x15 | 0x16 | 0x1A | 0x1C | 0x1F => {
                        self.counted()?
                    }
                    0x26 => self.counted().and_then(|_name| self.counted())?,
                    _ => return None,
                };
                Some(Property::Unused)
            }
        }
    }
}
