//! A real broker, and its own clients.

use std::fs::{self, File};
use std::net::{TcpListener, TcpStream};
use std::path::PathBuf;
use std::process::{Child, Command};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tempfile::TempDir;

use super::{wait_for, wait_until};

/// It keeps sessions across a stop, and drops no queued message.
pub struct Mosquitto {
    dir: TempDir,
    /// The listener under test.
    pub port: u16,
    /// Where the test's own clients connect, plainly and with every right.
    open_port: u16,
    process: Option<Process>,
}

struct Process(Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// Below the range that the system hands out, so it stays free while the broker is stopped.
pub fn free_port() -> u16 {
    let is_free = |port: &u16| TcpListener::bind(("127.0.0.1", *port)).is_ok();
    wait_for("a free port", || Some(fastrand::u16(12_000..30_000)).filter(is_free))
}

impl Mosquitto {
    /// Starts one with these further lines of configuration.
    pub fn new(lines: &str) -> Self {
        let (dir, port, open_port) = (TempDir::new().unwrap(), free_port(), free_port());
        // Started by root, it would change to a user who cannot read the test's folders.
        let settings = format!(
            "per_listener_settings true\nuser root\nmax_queued_messages 0\npersistence true\n\
             listener {open_port} 127.0.0.1\nallow_anonymous true\n\
             listener {port} 127.0.0.1\n{lines}\n"
        );
        fs::write(dir.path().join("mosquitto.conf"), settings).unwrap();
        let mut broker = Self { dir, port, open_port, process: None };
        broker.start();
        broker
    }

    pub fn start(&mut self) {
        // Debian keeps it outside the path of users other than root.
        let path = format!("{}:/usr/sbin", std::env::var("PATH").unwrap());
        let log = File::create(self.dir.path().join("log")).unwrap();
        let mut command = Command::new("mosquitto");
        command.env("PATH", path).current_dir(&self.dir).args(["-c", "mosquitto.conf"]).stderr(log);
        let mut process = Process(command.spawn().expect("mosquitto; see tests/install"));
        wait_until("mosquitto to listen", || {
            assert!(process.0.try_wait().unwrap().is_none(), "mosquitto ended: {}", self.log());
            self.log().contains(" running") && TcpStream::connect(("127.0.0.1", self.port)).is_ok()
        });
        self.process = Some(process);
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.dir.path().join("log")).unwrap()
    }

    pub fn signal(&self, signal: Signal) {
        let id = self.process.as_ref().unwrap().0.id();
        kill(Pid::from_raw(id.try_into().unwrap()), signal).unwrap();
    }

    pub fn stop(&mut self) {
        self.signal(Signal::SIGTERM);
        let mut process = self.process.take().unwrap();
        wait_for("mosquitto to end", || process.0.try_wait().unwrap());
    }

    /// Ends it with no chance to answer or to save anything.
    pub fn kill(&mut self) {
        self.process = None;
    }

    fn client(&self, program: &str, topic: &str) -> Command {
        let (mut command, port) = (Command::new(program), self.open_port.to_string());
        command.args(["-h", "127.0.0.1", "-p", &port, "-V", "5", "-q", "1", "-t", topic]);
        command
    }

    pub fn publish(&self, topic: &str, text: &str, flags: &[&str]) {
        let status = self.client("mosquitto_pub", topic).args(["-m", text]).args(flags).status();
        assert!(status.unwrap().success());
    }

    fn subscriber(&self, filter: &str) -> Command {
        let mut command = self.client("mosquitto_sub", filter);
        command.args(["-c", "-i", "subscriber", "-W", "600", "-F", "%t\t%P\t%r\t%p"]);
        command
    }

    /// Makes the session of the one subscriber, for which the broker queues from now on.
    pub fn enrol(&self, filter: &str) {
        assert!(self.subscriber(filter).arg("-E").status().unwrap().success());
    }

    /// Runs the subscriber. It gets what was published since [`Self::enrol`].
    pub fn listen(&self, filter: &str) -> Subscriber {
        let file = self.dir.path().join("heard");
        let process = self.subscriber(filter).stdout(File::create(&file).unwrap()).spawn().unwrap();
        Subscriber { file, _process: Process(process) }
    }

    pub fn subscribe(&self, filter: &str) -> Subscriber {
        self.enrol(filter);
        self.listen(filter)
    }
}

pub struct Subscriber {
    file: PathBuf,
    _process: Process,
}

#[derive(Debug)]
pub struct Heard {
    pub topic: String,
    /// The user property `id`, or empty.
    pub id: String,
    pub retained: bool,
    pub text: String,
}

impl Subscriber {
    /// Waits for a message that holds this text, and gives all so far.
    #[track_caller]
    pub fn until(&self, text: &str) -> Vec<Heard> {
        let printed = wait_for(&format!("a message with {text:?}"), || {
            let mut printed = fs::read_to_string(&self.file).ok()?;
            printed.truncate(printed.rfind('\n')?);
            printed.contains(text).then_some(printed)
        });
        let heard = printed.lines().map(|line| {
            let parts: Vec<&str> = line.splitn(4, '\t').collect();
            let id = parts[1].strip_prefix("id:").unwrap_or_default().into();
            Heard { topic: parts[0].into(), id, retained: parts[2] == "1", text: parts[3].into() }
        });
        heard.collect()
    }
}
