//! The boxes' end of the line.

use std::time::Duration;

use anyhow::{Context, Result};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpListener;
use tokio_serial::SerialPortBuilderExt;

use super::Args;

pub(super) trait Duplex: AsyncRead + AsyncWrite + Unpin {}

impl<T: AsyncRead + AsyncWrite + Unpin> Duplex for T {}

pub(super) type Stream = Box<dyn Duplex>;

pub(super) enum Port {
    Server(TcpListener),
    Device(String),
    #[cfg(unix)]
    Pty(pty::Pty),
}

impl Port {
    pub(super) async fn new(args: &Args) -> Result<Self> {
        if let Some(address) = args.listen {
            let bound = TcpListener::bind(address).await;
            return bound.map(Self::Server).with_context(|| format!("cannot listen on {address}"));
        }
        match &args.port {
            Some(device) => Ok(Self::Device(device.clone())),
            #[cfg(unix)]
            None => pty::Pty::new(&args.pty).map(Self::Pty),
            #[cfg(not(unix))]
            None => anyhow::bail!(
                "this system cannot make {}; give --port or --listen",
                args.pty.display()
            ),
        }
    }

    pub(super) async fn open(&mut self) -> Result<Stream> {
        match self {
            Self::Server(listener) => Ok(Box::new(listener.accept().await?.0)),
            Self::Device(name) => {
                // A port that opens and fails at once must not spin.
                tokio::time::sleep(Duration::from_millis(200)).await;
                let opened = tokio_serial::new(name.as_str(), 38_400).open_native_async();
                Ok(Box::new(opened.with_context(|| format!("cannot open the port {name}"))?))
            }
            #[cfg(unix)]
            Self::Pty(pty) => Ok(Box::new(pty.open()?)),
        }
    }

    /// The computer has spoken.
    pub(super) fn in_use(&mut self) {
        #[cfg(unix)]
        if let Self::Pty(pty) = self {
            pty.far_end = None;
        }
    }
}

impl std::fmt::Display for Port {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Server(listener) => {
                write!(formatter, "tcp://{}", listener.local_addr().map_err(|_| std::fmt::Error)?)
            }
            Self::Device(name) => formatter.write_str(name),
            #[cfg(unix)]
            Self::Pty(pty) => write!(formatter, "{}", pty.path.display()),
        }
    }
}

#[cfg(unix)]
mod pty {
    use std::path::{Path, PathBuf};

    use anyhow::{Context, Result, ensure};
    use tokio_serial::{SerialPort, SerialStream};

    /// Each computer gets a new one, since the near end fails once the last has closed its own.
    pub(in super::super) struct Pty {
        pub path: PathBuf,
        /// Held until the computer has it, as the near end cannot be read without it.
        pub far_end: Option<SerialStream>,
    }

    impl Pty {
        pub(super) fn new(path: &Path) -> Result<Self> {
            ensure!(
                path.is_symlink() || !path.exists(),
                "{} exists; give --pty another name, or use --port",
                path.display()
            );
            Ok(Self { path: path.into(), far_end: None })
        }

        pub(super) fn open(&mut self) -> Result<SerialStream> {
            let (near, far) = SerialStream::pair().context("cannot make a pseudo-terminal")?;
            let _ = std::fs::remove_file(&self.path);
            std::os::unix::fs::symlink(
                far.name().context("the pseudo-terminal has no name")?,
                &self.path,
            )
            .with_context(|| format!("cannot make {}", self.path.display()))?;
            self.far_end = Some(far);
            Ok(near)
        }
    }

    /// The system gives the number to the next terminal, which the name must not lead to.
    impl Drop for Pty {
        fn drop(&mut self) {
            let _ = std::fs::remove_file(&self.path);
        }
    }
}
