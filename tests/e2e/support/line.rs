//! A machine's end of a connection or a serial line.

use std::fs::File;
use std::io::{BufRead, BufReader, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::os::fd::{AsFd, OwnedFd};
use std::path::Path;
use std::time::Duration;

use nix::fcntl::OFlag;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::pty::{grantpt, posix_openpt, ptsname_r, unlockpt};
use nix::sys::termios::{SetArg, cfmakeraw, tcgetattr, tcsetattr};

use super::{PATIENCE, wait_for};

/// Dropping it closes the connection, or unplugs the port.
pub struct Line {
    reader: BufReader<Patient>,
    /// Keeps a pseudo-terminal readable while the gateway does not have it open.
    _port: Option<File>,
}

struct Patient(File);

impl Patient {
    fn is_ready(&self, within: Duration) -> bool {
        let mut waited = [PollFd::new(self.0.as_fd(), PollFlags::POLLIN)];
        poll(&mut waited, PollTimeout::try_from(within).unwrap()).unwrap() > 0
    }
}

impl Read for Patient {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        if self.is_ready(PATIENCE) { self.0.read(buffer) } else { Err(ErrorKind::TimedOut.into()) }
    }
}

/// The next connection to a listener.
pub fn accept(listener: &TcpListener) -> Line {
    listener.set_nonblocking(true).unwrap();
    wait_for("a connection", || listener.accept().ok()).0.into()
}

impl From<TcpStream> for Line {
    fn from(stream: TcpStream) -> Self {
        stream.set_nodelay(true).unwrap();
        Self { reader: BufReader::new(Patient(OwnedFd::from(stream).into())), _port: None }
    }
}

impl Line {
    pub fn connect(address: SocketAddr) -> Self {
        TcpStream::connect(address).unwrap().into()
    }

    /// Plugs in a pseudo-terminal, whose other end appears at `path`.
    pub fn plug(path: &Path) -> Self {
        let ours = posix_openpt(OFlag::O_RDWR | OFlag::O_NOCTTY | OFlag::O_CLOEXEC).unwrap();
        grantpt(&ours).and_then(|()| unlockpt(&ours)).unwrap();
        let name = ptsname_r(&ours).unwrap();
        let flags = OFlag::O_RDWR | OFlag::O_NOCTTY | OFlag::O_CLOEXEC;
        let port = nix::fcntl::open(name.as_str(), flags, nix::sys::stat::Mode::empty()).unwrap();
        let mut mode = tcgetattr(&port).unwrap();
        cfmakeraw(&mut mode);
        tcsetattr(&port, SetArg::TCSANOW, &mode).unwrap();
        let _ = std::fs::remove_file(path);
        std::os::unix::fs::symlink(name, path).unwrap();
        Self {
            reader: BufReader::new(Patient(OwnedFd::from(ours).into())),
            _port: Some(port.into()),
        }
    }

    /// Removes the port's name first, as the system may give its number to another test's.
    pub fn unplug(self, path: &Path) {
        std::fs::remove_file(path).unwrap();
    }

    pub fn try_write(&mut self, bytes: impl AsRef<[u8]>) -> std::io::Result<()> {
        self.reader.get_mut().0.write_all(bytes.as_ref())
    }

    #[track_caller]
    pub fn write(&mut self, bytes: impl AsRef<[u8]>) {
        self.try_write(bytes).unwrap();
    }

    #[track_caller]
    pub fn read(&mut self, length: usize) -> Vec<u8> {
        let mut bytes = vec![0; length];
        self.reader.read_exact(&mut bytes).unwrap();
        bytes
    }

    /// The next line, without its CR LF.
    #[track_caller]
    pub fn line(&mut self) -> String {
        let mut line = String::new();
        self.reader.read_line(&mut line).unwrap();
        line.strip_suffix("\r\n").unwrap_or_else(|| panic!("no whole line: {line:?}")).to_owned()
    }

    #[track_caller]
    pub fn ask(&mut self, line: &str) -> String {
        self.write(format!("{line}\r\n"));
        self.line()
    }

    /// Whether nothing comes for this long.
    pub fn is_silent(&self, time: Duration) -> bool {
        self.reader.buffer().is_empty() && !self.reader.get_ref().is_ready(time)
    }

    /// Waits for the other side to close, and gives what came until then.
    #[track_caller]
    pub fn rest(&mut self) -> Vec<u8> {
        let mut rest = Vec::new();
        if let Err(error) = self.reader.read_to_end(&mut rest) {
            assert_eq!(error.kind(), ErrorKind::ConnectionReset);
        }
        rest
    }
}
