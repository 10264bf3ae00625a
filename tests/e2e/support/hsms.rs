//! An HSMS peer that deals in bytes, written in hexadecimal as the standard lays them out.

use std::net::SocketAddr;

use super::Line;

pub fn bytes(hex: &str) -> Vec<u8> {
    hex::decode(hex.replace([' ', '\n'], "")).unwrap()
}

/// An `A` item.
pub fn ascii(text: &str) -> String {
    format!("42{:04x}{}", text.len(), hex::encode(text))
}

pub struct Hsms(pub Line);

/// A frame without its length.
#[derive(Debug, PartialEq)]
pub struct Frame {
    /// The session id, the two bytes after it, the PType and the SType.
    pub head: String,
    pub system: String,
    pub body: String,
}

impl Hsms {
    pub fn connect(address: SocketAddr) -> Self {
        Self(Line::connect(address))
    }

    pub fn select(address: SocketAddr) -> Self {
        let mut peer = Self::connect(address);
        peer.send("ffff 0000 0001 00000001");
        peer.expect("ffff 0000 0002 00000001");
        peer
    }

    pub fn frame(hex: &str) -> Vec<u8> {
        let bytes = bytes(hex);
        [&(bytes.len() as u32).to_be_bytes()[..], &bytes].concat()
    }

    pub fn send(&mut self, hex: &str) {
        self.0.write(Self::frame(hex));
    }

    #[track_caller]
    pub fn next(&mut self) -> Frame {
        let length = u32::from_be_bytes(self.0.read(4).try_into().unwrap());
        let hex = hex::encode(self.0.read(length as usize));
        Frame { head: hex[..12].into(), system: hex[12..20].into(), body: hex[20..].into() }
    }

    /// The next frame must be this. `????????` stands for any system bytes, which are returned.
    #[track_caller]
    pub fn expect(&mut self, hex: &str) -> String {
        let Frame { head, system, body } = self.next();
        assert_eq!(
            [head, system.clone(), body].concat(),
            hex.replace(' ', "").replace("????????", &system)
        );
        system
    }

    /// Shows that the link is alive and that nothing else was on its way.
    #[track_caller]
    pub fn linktest(&mut self) {
        self.send("ffff 0000 0005 0000beef");
        self.expect("ffff 0000 0006 0000beef");
    }
}
