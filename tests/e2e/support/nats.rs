//! Real NATS servers on loopback.

use std::process::{Child, Command, Stdio};

use tempfile::TempDir;

use super::mosquitto::free_port;
use super::wait_until;

pub struct Nats {
    dir: TempDir,
    /// Each node's ports for clients and for its peers, and its process.
    nodes: Vec<(u16, u16, Option<Child>)>,
}

impl Nats {
    /// Starts this many nodes, each with these further lines of configuration.
    pub fn new(count: usize, lines: &str) -> Self {
        let nodes = Vec::from_iter((0..count).map(|_| (free_port(), free_port(), None)));
        let routes = String::from_iter(
            nodes.iter().map(|(_, port, _)| format!("nats://127.0.0.1:{port}\n")),
        );
        let mut nats = Self { dir: TempDir::new().unwrap(), nodes };
        for node in 0..count {
            let (port, peers, _) = nats.nodes[node];
            let cluster = format!(
                "cluster {{ name: plant, listen: 127.0.0.1:{peers}, routes: [\n{routes}] }}"
            );
            let cluster = if count > 1 { &cluster } else { "" };
            let settings = format!(
                "server_name: n{node}\nlisten: 127.0.0.1:{port}\njetstream {{ store_dir: n{node} }}\n{cluster}\n{lines}"
            );
            std::fs::write(nats.dir.path().join(format!("n{node}.conf")), settings).unwrap();
            nats.start(node);
        }
        nats
    }

    pub fn url(&self) -> String {
        Vec::from_iter(self.nodes.iter().map(|(port, ..)| format!("nats://127.0.0.1:{port}")))
            .join(",")
    }

    pub fn start(&mut self, node: usize) {
        let mut server = Command::new("nats-server");
        server.env("PATH", format!("{}:/usr/sbin", std::env::var("PATH").unwrap()));
        server
            .current_dir(self.dir.path())
            .args(["-c", &format!("n{node}.conf")])
            .stderr(Stdio::null());
        let (port, _, process) = &mut self.nodes[node];
        *process = Some(server.spawn().unwrap());
        wait_until("nats-server", || std::net::TcpStream::connect(("127.0.0.1", *port)).is_ok());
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
