//! A slow line to a server.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::thread;
use std::time::Duration;

const BYTES_A_SECOND: f64 = 12e6;

pub struct Relay {
    port: u16,
    counts: Arc<Counts>,
}

#[derive(Default)]
struct Counts {
    connections: AtomicU64,
    bytes: AtomicU64,
    is_dropped: AtomicBool,
}

impl Relay {
    /// It cuts the connection once, when `cut_at` bytes have come from the server.
    pub fn to(server: u16, cut_at: u64) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let relay = Self { port: listener.local_addr().unwrap().port(), counts: Arc::default() };
        let counts = relay.counts.clone();
        thread::spawn(move || {
            for near in listener.incoming().map(Result::unwrap) {
                if counts.is_dropped.load(Ordering::Relaxed) {
                    return;
                }
                counts.connections.fetch_add(1, Ordering::Relaxed);
                let far = TcpStream::connect(("127.0.0.1", server)).unwrap();
                [&near, &far].iter().for_each(|it| it.set_nodelay(true).unwrap());
                let (from, to) = (near.try_clone().unwrap(), far.try_clone().unwrap());
                thread::spawn(move || pump(from, to, |_| true));
                let counts = counts.clone();
                thread::spawn(move || {
                    pump(far, near, |bytes| {
                        let before = counts.bytes.fetch_add(bytes, Ordering::Relaxed);
                        !(before..before + bytes).contains(&cut_at)
                    });
                });
            }
        });
        relay
    }

    pub fn url(&self) -> String {
        format!("nats://127.0.0.1:{}", self.port)
    }

    pub fn connections(&self) -> u64 {
        self.counts.connections.load(Ordering::Relaxed)
    }

    /// How many have come from the server.
    pub fn bytes(&self) -> u64 {
        self.counts.bytes.load(Ordering::Relaxed)
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.counts.is_dropped.store(true, Ordering::Relaxed);
        let _ = TcpStream::connect(("127.0.0.1", self.port));
    }
}

fn pump(mut from: TcpStream, mut to: TcpStream, passes: impl Fn(u64) -> bool) {
    let mut bytes = vec![0; 1 << 17];
    while let Ok(count @ 1..) = from.read(&mut bytes)
        && passes(count as u64)
        && to.write_all(&bytes[..count]).is_ok()
    {
        thread::sleep(Duration::from_secs_f64(count as f64 / BYTES_A_SECOND));
    }
    for socket in [from, to] {
        let _ = socket.shutdown(Shutdown::Both);
    }
}
