//! Either side of a SECS/GEM connection: a fab's host, or equipment.

mod answers;
mod peer;
mod story;
mod subfab;

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use clap::{Parser, ValueEnum};
use encoding_rs::Encoding;
use tokio::net::{TcpListener, TcpStream};
use tokio::time::timeout;

use super::Voice;
use crate::codec::secs::sml;
use crate::codec::text;
use crate::site::Span;
use crate::wit::secs::Message;
use peer::Peer;
pub(super) use subfab::{STORY, join_pump};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Role {
    Host,
    Equipment,
}

#[derive(Parser)]
pub(crate) struct Args {
    /// Messages to send, such as 'S1F3 W <L <U4 3002>>'. One with an even function is kept as
    /// the answer to the peer's question. With none, a host plays a story for the example site
    sml: Vec<String>,
    /// A file of messages, which go before those on the command line
    #[arg(long, short)]
    file: Option<PathBuf>,
    /// The side to play
    #[arg(long, value_enum, default_value = "host")]
    role: Role,
    /// The peer to connect to
    #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:7702")]
    connect: String,
    /// Wait here for the peer to connect instead
    #[arg(long, value_name = "IP:PORT", conflicts_with = "connect")]
    listen: Option<SocketAddr>,
    /// The equipment's device id
    #[arg(long, default_value_t = 0, value_parser = clap::value_parser!(u16).range(..=0x7fff))]
    device_id: u16,
    /// The encoding of text on the wire, and of a file that is not Unicode [default: utf-8]
    #[arg(long, value_parser = text::wire_encoding)]
    encoding: Option<&'static Encoding>,
    /// How long to wait for each reply
    #[arg(long, default_value = "45s")]
    timeout: Span,
    /// Stay this long after the last message, printing and answering what comes
    #[arg(long, value_name = "TIME")]
    stay: Option<Span>,
    /// Do not begin with S1F13
    #[arg(long)]
    no_establish: bool,
}

pub(super) async fn run(args: Args) -> Result<()> {
    let script = args.script()?;
    let tells_story = script.is_empty() && args.role == Role::Host && args.stay.is_none();
    let (primaries, answers): (Vec<_>, _) =
        script.into_iter().partition(|message| message.function % 2 == 1);
    let voice = Voice::default();
    let mut peer =
        Peer::new(args.open(&voice).await?, &args, answers, (!tells_story).then_some(&voice));
    peer.select().await?;
    let played = async {
        if !args.no_establish && primaries.first().is_none_or(|first| first.name() != "S1F13") {
            peer.establish().await?;
        }
        if tells_story {
            return story::play(&mut peer, &voice, &story::EXAMPLE).await;
        }
        for primary in &primaries {
            peer.send(primary).await?;
        }
        match args.stay {
            Some(stay) => peer.stay(stay.0).await,
            None if primaries.is_empty() => peer.stay(Duration::MAX).await,
            None => Ok(()),
        }
    };
    let played = played.await;
    peer.separate().await;
    played
}

impl Args {
    /// All is read before anything is sent, so a mistake never leaves half a script played.
    fn script(&self) -> Result<Vec<Message>> {
        let mut script = Vec::new();
        if let Some(file) = &self.file {
            script = self.read(file).with_context(|| format!("cannot read {}", file.display()))?;
        }
        if !self.sml.is_empty() {
            let hint = if Path::new(&self.sml[0]).is_file() { "; a file needs --file" } else { "" };
            let typed = sml::parse(&self.sml.join("\n"));
            script.extend(typed.map_err(|why| anyhow!("cannot read the SML: {why}{hint}"))?);
            ensure!(!script.is_empty(), "the SML holds no message; write one such as 'S1F1 W'");
        }
        Ok(script)
    }

    fn read(&self, file: &Path) -> Result<Vec<Message>> {
        let bytes = std::fs::read(file)?;
        let declared = self.encoding.filter(|_| text::detect(&bytes).is_none());
        let messages = text::decode(&bytes, declared).and_then(|text| sml::parse(&text));
        let messages = messages.map_err(anyhow::Error::msg)?;
        ensure!(!messages.is_empty(), "it holds no message; write one such as S1F1 W.");
        Ok(messages)
    }

    async fn open(&self, voice: &Voice) -> Result<TcpStream> {
        let stream = if let Some(address) = self.listen {
            let listener = TcpListener::bind(address).await;
            let listener = listener.with_context(|| format!("cannot listen on {address}"))?;
            voice.say(format_args!("* listening on {}", listener.local_addr()?))?;
            listener.accept().await?.0
        } else {
            let connected = timeout(self.timeout.0, TcpStream::connect(&self.connect)).await;
            connected.unwrap_or_else(|late| Err(late.into())).with_context(|| {
                format!("cannot connect to {}; start the peer, or change --connect", self.connect)
            })?
        };
        stream.set_nodelay(true)?;
        Ok(stream)
    }
}
