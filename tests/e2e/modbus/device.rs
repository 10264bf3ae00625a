//! A device that does as a test says, written from the specification.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Instant;

#[derive(Clone, Copy, PartialEq)]
pub enum Wire {
    Tcp,
    /// As through a device server.
    Rtu,
    /// The same on a line that gives back what is sent.
    EchoingRtu,
}

#[derive(Clone, Debug)]
pub struct Request {
    pub unit: u8,
    pub function: u8,
    pub address: u16,
    /// How many it reads or writes.
    pub count: u16,
    pub values: Vec<u16>,
    /// Which connection it came on, when that was made, and when it came.
    pub connection: usize,
    pub connected: Instant,
    pub time: Instant,
}

impl Request {
    pub fn touches(&self, address: u16) -> bool {
        (self.address..self.address + self.count).contains(&address)
    }

    pub fn is_write(&self) -> bool {
        self.function > 4
    }
}

pub enum Answer {
    /// Confirms a write. To a read, each register holds its address plus 1,000 times the unit.
    Usual,
    /// Every register holds this.
    All(u16),
    Exception(u8),
    Nothing,
    /// As `All`, but only when the unit's next request comes.
    Late(u16),
    /// The usual answer with one bit flipped after its CRC was made.
    Damaged,
    /// The usual answer, after which the connection is closed.
    Last,
}

type Behaviour = dyn FnMut(&Request) -> Answer + Send;

struct Shared {
    wire: Wire,
    behaviour: Mutex<Box<Behaviour>>,
    requests: Mutex<Vec<Request>>,
    late: Mutex<Vec<(u8, Vec<u8>)>>,
    has_ended: AtomicBool,
}

pub struct Device {
    address: SocketAddr,
    shared: Arc<Shared>,
}

impl Device {
    pub fn start(wire: Wire, behaviour: impl FnMut(&Request) -> Answer + Send + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let shared = Arc::new(Shared {
            wire,
            behaviour: Mutex::new(Box::new(behaviour)),
            requests: Mutex::default(),
            late: Mutex::default(),
            has_ended: AtomicBool::new(false),
        });
        let device = Self { address: listener.local_addr().unwrap(), shared: shared.clone() };
        std::thread::spawn(move || {
            let streams = listener.incoming().map_while(Result::ok);
            let streams = streams.take_while(|_| !shared.has_ended.load(Ordering::Relaxed));
            for (connection, stream) in streams.enumerate() {
                let shared = shared.clone();
                std::thread::spawn(move || shared.serve(stream, connection));
            }
        });
        device
    }

    pub fn behave(&self, behaviour: impl FnMut(&Request) -> Answer + Send + 'static) {
        *self.shared.behaviour.lock().unwrap() = Box::new(behaviour);
    }

    /// A link's keys that lead to it, with quick polls.
    pub fn keys(&self) -> String {
        let place = match self.shared.wire {
            Wire::Tcp => format!("connect = '{}'", self.address),
            _ => format!("port = 'tcp://{}'\nbaud = 115200", self.address),
        };
        format!("{place}\npoll = '30ms'\n")
    }

    pub fn requests(&self) -> Vec<Request> {
        self.shared.requests.lock().unwrap().clone()
    }

    pub fn writes(&self) -> Vec<(u8, u16, Vec<u16>)> {
        let writes = self.requests().into_iter().filter(Request::is_write);
        writes.map(|it| (it.function, it.address, it.values)).collect()
    }
}

impl Drop for Device {
    fn drop(&mut self) {
        self.shared.has_ended.store(true, Ordering::Relaxed);
        let _ = TcpStream::connect(self.address);
    }
}

fn crc(bytes: &[u8]) -> [u8; 2] {
    let shift = |crc: u16, _| if crc & 1 == 1 { crc >> 1 ^ 0xa001 } else { crc >> 1 };
    bytes.iter().fold(0xffff, |crc, byte| (0..8).fold(crc ^ u16::from(*byte), shift)).to_le_bytes()
}

fn take(stream: &mut TcpStream, length: usize) -> std::io::Result<Vec<u8>> {
    let mut bytes = vec![0; length];
    stream.read_exact(&mut bytes).map(|()| bytes)
}

impl Shared {
    fn serve(&self, mut stream: TcpStream, connection: usize) -> std::io::Result<()> {
        stream.set_nodelay(true)?;
        let connected = Instant::now();
        loop {
            let head = take(&mut stream, if self.wire == Wire::Tcp { 6 } else { 0 })?;
            let mut body = take(&mut stream, 6)?;
            if body[1] >= 15 {
                body.extend(take(&mut stream, 1)?);
                body.extend(take(&mut stream, body[6].into())?);
            }
            if self.wire != Wire::Tcp {
                assert_eq!(take(&mut stream, 2)?, crc(&body));
            }
            if self.wire == Wire::EchoingRtu {
                stream.write_all(&self.frame(&head, &body))?;
            }
            let word = |at: usize| u16::from_be_bytes([body[at], body[at + 1]]);
            let (count, values) = match body[1] {
                5 | 6 => (1, vec![word(4)]),
                16 => (word(4), (7..body.len()).step_by(2).map(word).collect()),
                _ => (word(4), Vec::new()),
            };
            let (unit, function, address, time) = (body[0], body[1], word(2), Instant::now());
            let request =
                Request { unit, function, address, count, values, connection, connected, time };
            self.requests.lock().unwrap().push(request.clone());

            let late = Vec::from_iter(self.late.lock().unwrap().extract_if(.., |it| it.0 == unit));
            late.iter().try_for_each(|(_, frame)| stream.write_all(frame))?;
            let answer = (self.behaviour.lock().unwrap())(&request);
            let mut frame = self.frame(&head, &reply(&request, &body, &answer));
            match answer {
                Answer::Nothing => {}
                Answer::Late(_) => self.late.lock().unwrap().push((unit, frame)),
                Answer::Last => return stream.write_all(&frame),
                Answer::Damaged => {
                    frame[4] ^= 1;
                    stream.write_all(&frame)?;
                }
                _ => stream.write_all(&frame)?,
            }
        }
    }

    fn frame(&self, head: &[u8], body: &[u8]) -> Vec<u8> {
        match self.wire {
            Wire::Tcp => [&head[..4], &[0, body.len() as u8], body].concat(),
            _ => [body, &crc(body)].concat(),
        }
    }
}

fn reply(request: &Request, body: &[u8], answer: &Answer) -> Vec<u8> {
    let &Request { unit, function, address, count, .. } = request;
    let register = |at: u16| match answer {
        Answer::All(value) | Answer::Late(value) => *value,
        _ => u16::from(unit) * 1_000 + at,
    };
    match answer {
        Answer::Exception(code) => vec![unit, function | 0x80, *code],
        _ if request.is_write() => body[..6].to_vec(),
        _ => {
            let data = (address..address + count).flat_map(|at| register(at).to_be_bytes());
            [unit, function, count as u8 * 2].into_iter().chain(data).collect()
        }
    }
}
