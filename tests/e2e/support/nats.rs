//! Real NATS servers on loopback, and a client of our own that looks into them.
//!
//! `LINEGATE_TEST_NATS` names a server's program in place of the `nats-server` on the path.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Command, Stdio};

use serde_json::{Value, json};
use tempfile::TempDir;

use super::mosquitto::free_port;
use super::{PATIENCE, wait_until};

pub const BASE64: &str = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

/// Takes numbers of `from` bits and gives the same bits in numbers of `to`, with zeros at the end.
fn regroup(numbers: impl Iterator<Item = u8>, from: u32, to: u32) -> Vec<u8> {
    let (mut all, mut held, mut count) = (Vec::new(), 0u32, 0);
    for number in numbers {
        held = held << from | u32::from(number);
        count += from;
        while count >= to {
            count -= to;
            all.push((held >> count) as u8);
            held &= (1 << count) - 1;
        }
    }
    all.extend((count > 0).then(|| (held << (to - count)) as u8));
    all
}

/// Base 32 or 64, by the alphabet, without padding.
pub fn spell(bytes: &[u8], alphabet: &str) -> String {
    let digits = regroup(bytes.iter().copied(), 8, alphabet.len().ilog2());
    digits.into_iter().map(|digit| char::from(alphabet.as_bytes()[usize::from(digit)])).collect()
}

fn from_base64(text: &str) -> Vec<u8> {
    let text = text.trim_end_matches('=');
    let mut bytes = regroup(text.chars().map(|it| BASE64.find(it).unwrap() as u8), 6, 8);
    bytes.truncate(text.len() * 6 / 8);
    bytes
}

pub struct Nats {
    dir: TempDir,
    /// Each node's ports for clients and for its peers, and its process.
    nodes: Vec<(u16, u16, Option<Child>)>,
}

impl Nats {
    /// Starts this many nodes, each with these further lines of configuration.
    pub fn new(count: usize, lines: &str) -> Self {
        Self::with_jetstream(count, Some(""), lines)
    }

    /// With these lines in `jetstream { }`, or without JetStream.
    pub fn with_jetstream(count: usize, jetstream: Option<&str>, lines: &str) -> Self {
        let nodes = Vec::from_iter((0..count).map(|_| (free_port(), free_port(), None)));
        let mut nats = Self { dir: TempDir::new().unwrap(), nodes };
        nats.restart_with(jetstream, lines);
        nats
    }

    pub fn restart_with(&mut self, jetstream: Option<&str>, lines: &str) {
        let routes = String::from_iter(
            self.nodes.iter().map(|(_, port, _)| format!("nats://127.0.0.1:{port}\n")),
        );
        for node in 0..self.nodes.len() {
            let (port, peers, _) = self.nodes[node];
            // A client that is told of the other nodes would find its way around a relay.
            let cluster = format!(
                "cluster {{ name: plant, listen: 127.0.0.1:{peers}, no_advertise: true, routes: [\n{routes}] }}"
            );
            let cluster = if self.nodes.len() > 1 { &cluster } else { "" };
            let jetstream = jetstream
                .map(|more| format!("jetstream {{\nstore_dir: n{node}\n{more}\n}}"))
                .unwrap_or_default();
            let settings = format!(
                "server_name: n{port}\nlisten: 127.0.0.1:{port}\n{jetstream}\n{cluster}\n{lines}"
            );
            std::fs::write(self.dir.path().join(format!("n{node}.conf")), settings).unwrap();
            self.kill(node);
            self.start(node);
        }
    }

    /// Starts the only node again with an empty disk.
    pub fn wipe(&mut self) {
        self.kill(0);
        std::fs::remove_dir_all(self.dir.path().join("n0")).unwrap();
        self.start(0);
    }

    pub fn port(&self, node: usize) -> u16 {
        self.nodes[node].0
    }

    /// Publishes through the first node, and gives the reply.
    pub fn request(&self, subject: &str, headers: &[(&str, String)], body: &[u8]) -> Value {
        let mut socket = TcpStream::connect(("127.0.0.1", self.port(0))).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        let inbox = format!("test.{}", fastrand::u64(..));
        let lines = String::from_iter(headers.iter().map(|(name, it)| format!("{name}: {it}\r\n")));
        let head = format!("NATS/1.0\r\n{lines}\r\n");
        let publish = match headers {
            [] => format!("PUB {subject} {inbox} {}\r\n", body.len()),
            _ => format!(
                "HPUB {subject} {inbox} {} {}\r\n{head}",
                head.len(),
                head.len() + body.len()
            ),
        };
        let hello = format!("CONNECT {{\"verbose\":false,\"headers\":true}}\r\nSUB {inbox} 1\r\n");
        socket.write_all(&[hello.as_bytes(), publish.as_bytes(), body, b"\r\n"].concat()).unwrap();
        let mut reader = BufReader::new(socket);
        let line = reader.by_ref().lines().map(Result::unwrap).find(|it| it.starts_with("MSG"));
        let mut reply = vec![0; line.unwrap().rsplit(' ').next().unwrap().parse().unwrap()];
        reader.read_exact(&mut reply).unwrap();
        serde_json::from_slice(&reply).unwrap()
    }

    /// Calls JetStream's API, which must not refuse.
    #[track_caller]
    pub fn api(&self, call: &str, body: Value) -> Value {
        let reply = self.request(&format!("$JS.API.{call}"), &[], body.to_string().as_bytes());
        assert!(reply["error"].is_null(), "{call}: {reply}");
        reply
    }

    /// `LINEGATE_NAME`, with its subjects.
    pub fn stream(&self, name: &str) -> Value {
        self.api(&format!("STREAM.INFO.LINEGATE_{name}"), json!({ "subjects_filter": ">" }))
    }

    pub fn subjects(&self, stream: &str) -> Vec<String> {
        let subjects = self.stream(stream)["state"]["subjects"].take();
        subjects.as_object().into_iter().flat_map(|it| it.keys().cloned()).collect()
    }

    pub fn limit(&self, stream: &str, key: &str, value: i64) {
        let mut config = self.stream(stream)["config"].take();
        config[key] = value.into();
        self.api(&format!("STREAM.UPDATE.LINEGATE_{stream}"), config);
    }

    pub fn purge(&self, stream: &str, filter: &str) {
        self.api(&format!("STREAM.PURGE.LINEGATE_{stream}"), json!({ "filter": filter }));
    }

    /// The place and the payload of a subject's last message.
    pub fn last(&self, stream: &str, subject: &str) -> Option<(u64, Vec<u8>)> {
        let call = format!("$JS.API.STREAM.MSG.GET.LINEGATE_{stream}");
        let body = json!({ "last_by_subj": subject }).to_string();
        let message = self.request(&call, &[], body.as_bytes())["message"].take();
        Some((message["seq"].as_u64()?, from_base64(message["data"].as_str()?)))
    }

    /// Null if there is none.
    pub fn record(&self, subject: &str) -> Value {
        let found = self.last("RECORDS", &format!("linegate.record.{subject}"));
        found.map_or(Value::Null, |(_, bytes)| serde_json::from_slice(&bytes).unwrap())
    }

    pub fn put_record(&self, subject: &str, record: &Value) {
        let subject = format!("linegate.record.{subject}");
        assert!(self.request(&subject, &[], record.to_string().as_bytes())["seq"].is_u64());
    }

    pub fn url(&self) -> String {
        Vec::from_iter(self.nodes.iter().map(|(port, ..)| format!("nats://127.0.0.1:{port}")))
            .join(",")
    }

    pub fn start(&mut self, node: usize) {
        let mut server =
            Command::new(std::env::var("LINEGATE_TEST_NATS").as_deref().unwrap_or("nats-server"));
        server.env("PATH", format!("{}:/usr/sbin", std::env::var("PATH").unwrap()));
        server
            .current_dir(self.dir.path())
            .args(["-c", &format!("n{node}.conf")])
            .stderr(Stdio::null());
        let (port, _, process) = &mut self.nodes[node];
        *process = Some(server.spawn().unwrap());
        wait_until("nats-server", || TcpStream::connect(("127.0.0.1", *port)).is_ok());
    }

    pub fn kill(&mut self, node: usize) {
        if let Some(mut process) = self.nodes[node].2.take() {
            let _ = process.kill();
            let _ = process.wait();
        }
    }
}

impl Drop for Nats {
    fn drop(&mut self) {
        (0..self.nodes.len()).for_each(|node| self.kill(node));
    }
}
