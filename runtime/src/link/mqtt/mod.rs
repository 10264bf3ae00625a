//! The link `mqtt`: one connection to a broker, made again whenever it is lost.
//!
//! rumqttc reads and writes the packets. Its event loop is not used: that resends from its own
//! memory, where only the outbox knows whether an effect may still go, and it drops the connection
//! at an oversized message, which the broker then sends again for ever.

mod connection;
mod inbox;
mod outbox;
mod settings;
mod tail;
mod topic;
mod wire;

use std::time::Duration;

use anyhow::Result;
use tokio::sync::mpsc;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::dial::{Dialer, Stream, Target};
use super::{Context, Link};
use connection::Connection;
use settings::Mqtt;
pub(super) use settings::prepare;
use tail::Tail;

/// How long a stopping gateway waits for the broker's last acknowledgements, and for its close.
const PARTING: Duration = Duration::from_secs(1);

/// Why a connection must be given up.
type Lost = String;

impl Link for Mqtt {
    fn start(self: Box<Self>, link: Context) -> Result<()> {
        let _ = link.tells_refusals.set(false);
        link.clone().spawn(async move {
            tail::claim(&link, &self.publish).await;
            let mut dialer = Dialer::new(&link, Target::Tcp(self.address.clone()));
            let mut tail = Tail::new(&link, &self.publish);
            while let Some(stream) = dialer.open().await {
                let ended = self.serve(&link, stream, &mut tail).await;
                tail.settle().await;
                if let Err(why) = ended
                    && !link.shutdown.is_cancelled()
                {
                    link.set_up(false, &format!("{}: {why}", self.address)).await;
                }
            }
        });
        Ok(())
    }
}

impl Mqtt {
    /// Ends with the connection. Unacknowledged effects are then back in the outbox.
    async fn serve(&self, link: &Context, stream: Stream, tail: &mut Tail<'_>) -> Result<(), Lost> {
        let opening = Connection::open(self, link, stream);
        let Some(opened) = link.shutdown.run_until_cancelled(opening).await else { return Ok(()) };
        let (connection, reader) = opened?;
        let (arrivals, inbox) = mpsc::channel(wire::WINDOW.into());
        let received = CancellationToken::new();
        // Outlives the connection, because a broker that has restarted may not repeat what it sent.
        let receive = async {
            inbox::receive(link, &connection, inbox).await;
            received.cancel();
        };
        let send = async {
            tokio::try_join!(
                inbox::subscribe(self, link, &connection),
                outbox::send(link, &connection),
                tail.send(&connection),
            )?;
            received.cancelled().await;
            let _ = timeout(PARTING, connection.settled()).await;
            connection.close(self.will.is_some()).await?;
            sleep(PARTING).await;
            Ok(())
        };
        let talk = async {
            tokio::select! {
                lost = connection.read(reader, arrivals) => Err(lost),
                lost = connection.ping() => Err(lost),
                ended = send => ended,
            }
        };
        let talk = async {
            let ended = talk.await;
            connection.abandon();
            ended
        };
        tokio::join!(talk, receive).0
    }
}
