//! A device's end of a connection or a serial line.

use std::io;

use crc::{CRC_16_MODBUS, Crc};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpListener;
use tokio::task::JoinSet;

use super::Device;

const CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_MODBUS);

#[derive(Clone, Copy)]
pub(crate) enum Framing {
    Tcp,
    Rtu,
}

impl Device {
    /// Serves whoever connects. Dropping the future closes their connections.
    pub(crate) async fn serve(&self, listener: TcpListener, framing: Framing) -> io::Result<()> {
        let mut connections = JoinSet::new();
        loop {
            let (stream, device) = (listener.accept().await?.0, self.clone());
            let _ = stream.set_nodelay(true);
            connections.spawn(async move { device.talk(stream, framing).await });
            while connections.try_join_next().is_some() {}
        }
    }

    /// Returns when the other end has gone.
    pub(super) async fn talk(
        &self,
        mut stream: impl AsyncRead + AsyncWrite + Unpin,
        framing: Framing,
    ) -> io::Result<()> {
        let mut heard = Vec::new();
        while stream.read_buf(&mut heard).await? > 0 {
            while let Some((used, reply)) = match framing {
                Framing::Tcp => self.take_tcp(&heard),
                Framing::Rtu => self.take_rtu(&heard),
            } {
                heard.drain(..used);
                stream.write_all(&reply.unwrap_or_default()).await?;
            }
        }
        Ok(())
    }

    /// If a whole request has come, its length and any reply.
    fn take_tcp(&self, heard: &[u8]) -> Option<(usize, Option<Vec<u8>>)> {
        let head = heard.first_chunk::<6>()?;
        let used = 6 + usize::from(u16::from_be_bytes([head[4], head[5]]));
        let reply = heard.get(6..used)?.split_first().and_then(|(&unit, request)| {
            let reply = self.answer(unit, request)?;
            Some([&head[..4], &[0, reply.len() as u8 + 1, unit], &reply[..]].concat())
        });
        Some((used, reply))
    }

    fn take_rtu(&self, heard: &[u8]) -> Option<(usize, Option<Vec<u8>>)> {
        let length = match heard.get(1)? {
            15 | 16 => 7 + usize::from(*heard.get(6)?),
            _ => 6,
        };
        let (frame, check) = heard.get(..length + 2)?.split_at(length);
        if CRC.checksum(frame).to_le_bytes() != check {
            return Some((1, None));
        }
        let reply = self.answer(frame[0], &frame[1..]).map(|mut reply| {
            reply.insert(0, frame[0]);
            reply.extend(CRC.checksum(&reply).to_le_bytes());
            reply
        });
        Some((length + 2, reply))
    }
}
