//! A relay that records a link's bytes, so that tshark reads them without any privilege.

use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::process::Command;
use std::sync::{Arc, Mutex};

/// Each piece that passed, and whether the gateway sent it.
type Pieces = Arc<Mutex<Vec<(bool, Vec<u8>)>>>;

pub struct Capture {
    pub address: SocketAddr,
    pieces: Pieces,
}

impl Capture {
    /// Relays one connection to `target`, which is the gateway or else its peer.
    pub fn start(target: SocketAddr, target_is_gateway: bool) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let capture = Self { address: listener.local_addr().unwrap(), pieces: Pieces::default() };
        let pieces = capture.pieces.clone();
        std::thread::spawn(move || {
            let (caller, called) =
                (listener.accept().unwrap().0, TcpStream::connect(target).unwrap());
            std::thread::scope(|scope| {
                scope.spawn(|| relay(&called, &caller, target_is_gateway, &pieces));
                relay(&caller, &called, !target_is_gateway, &pieces);
            });
        });
        capture
    }

    /// These fields of the gateway's packets that match the filter, a line for each packet.
    pub fn tshark(&self, protocol: &str, filter: &str, fields: &[&str]) -> String {
        let dir = tempfile::tempdir().unwrap();
        let mut dump = String::new();
        for (ours, bytes) in self.pieces.lock().unwrap().iter() {
            dump += if *ours { "I 000000" } else { "O 000000" };
            dump.extend(bytes.iter().map(|byte| format!(" {byte:02x}")));
            dump += "\n";
        }
        std::fs::write(dir.path().join("dump"), dump).unwrap();
        let run = |command: &mut Command| {
            let output = command.current_dir(&dir).output().expect("tests/install installs tshark");
            assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
            String::from_utf8(output.stdout).unwrap()
        };
        run(Command::new("text2pcap").args(["-q", "-D", "-T", "7702,50000", "dump", "pcap"]));
        run(Command::new("tshark")
            .args(["-n", "-r", "pcap", "-T", "fields"])
            .args(["-d", &format!("tcp.port==7702,{protocol}")])
            .args(["-Y", &format!("tcp.srcport==7702 && ({filter})")])
            .args(fields.iter().flat_map(|field| ["-e", field])))
    }
}

fn relay(mut from: &TcpStream, mut to: &TcpStream, ours: bool, pieces: &Pieces) {
    let mut buffer = [0; 1400];
    let _ = to.set_nodelay(true);
    while let Ok(length @ 1..) = from.read(&mut buffer) {
        pieces.lock().unwrap().push((ours, buffer[..length].into()));
        if to.write_all(&buffer[..length]).is_err() {
            break;
        }
    }
    let _ = to.shutdown(Shutdown::Write);
}
