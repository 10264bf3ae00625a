//! The link `mqtt`: one connection to a broker, made again whenever it is lost.
//!
//! rumqttc writes the packets, and `codec::mqtt` reads them. rumqttc's event loop is not used: that
//! resends from its own memory, where only the outbox knows whether an effect may still go, and it
//! drops the connection at an oversized message, which the broker then sends again for ever.

mod connection;
mod feeds;
mod handshake;
mod inbox;
mod lost;
mod outbox;
mod rival;
mod settings;
mod subscriptions;
mod suspects;
mod topic;
mod wire;

use std::time::Duration;

use anyhow::Result;
use futures_util::future::join_all;
use tokio::sync::mpsc;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::dial::{Backoff, Dialer, Target};
use super::feed::Feed;
use super::{Context, Link};
use crate::site::Site;
use connection::Connection;
use handshake::Accepted;
use inbox::Copies;
use lost::Lost;
use rival::Rival;
use settings::Mqtt;
pub(super) use settings::Settings;
use suspects::Suspects;

/// How long a stopping gateway waits for the broker's last acknowledgements, and for its close.
const PARTING: Duration = Duration::from_secs(1);

const STORE_RETRY: Duration = Duration::from_secs(1);

pub(super) fn prepare(site: &Site, name: &str) -> Result<Box<dyn Link>> {
    Ok(Box::new(settings::read(site, name)?))
}

impl Link for Mqtt {
    fn start(self: Box<Self>, link: Context) {
        let _ = link.tells_refusals.set(false);
        link.clone().spawn(async move {
            run(&self, &link).await;
        });
    }
}

/// What outlasts a connection.
struct Client<'a> {
    mqtt: &'a Mqtt,
    link: &'a Context,
    /// Each with its topic.
    feeds: Vec<(Feed, &'a str)>,
    copies: Copies<'a>,
    suspects: Suspects,
    rival: Rival<'a>,
}

/// Gives None when the link stops.
async fn run(mqtt: &Mqtt, link: &Context) -> Option<()> {
    let feeds = feeds::open(link, &mqtt.publish).await?;
    let client_id = link.shutdown.run_until_cancelled(client_id(mqtt, link)).await?;
    let rival = Rival::new(link, &client_id, Duration::from_secs(mqtt.keep_alive.into()));
    let (copies, suspects) = (Copies::new(&mqtt.subscribe), Suspects::default());
    let mut client = Client { mqtt, link, feeds, copies, suspects, rival };
    let mut dialer = Dialer::new(link, Target::Tcp(mqtt.address.clone()));
    loop {
        let connecting = handshake::connect(mqtt, &client_id, dialer.open().await?);
        let why = match link.shutdown.run_until_cancelled(connecting).await? {
            Ok(accepted) => {
                let (lost, is_a_messages_fault) = client.serve(accepted).await;
                if link.shutdown.is_cancelled() {
                    return None;
                }
                if is_a_messages_fault {
                    // The broker is well, and other messages wait.
                    dialer.backoff = Backoff::default();
                }
                let rivalry = client.rival.note(Some(&lost).filter(|_| !is_a_messages_fault)).await;
                rivalry.unwrap_or_else(|| lost.to_string())
            }
            Err(lost) => {
                client.rival.note(None).await;
                lost.to_string()
            }
        };
        link.set_up(false, &format!("{}: {why}", mqtt.address)).await;
    }
}

async fn client_id(mqtt: &Mqtt, link: &Context) -> String {
    if let Some(id) = &mqtt.client_id {
        return id.clone();
    }
    loop {
        match link.area.read(|store| store.session()).await {
            Ok(session) => return format!("linegate-{session}-{}", link.name),
            Err(_) => sleep(STORE_RETRY).await,
        }
    }
}

impl Client<'_> {
    /// Ends with the connection. Unacknowledged effects are then back in the outbox. Also says
    /// whether a message is to blame.
    async fn serve(&mut self, Accepted { reader, writer, terms }: Accepted) -> (Lost, bool) {
        let Self { mqtt, link, feeds, copies, suspects, rival } = self;
        let (mqtt, link) = (*mqtt, *link);
        let connection = Connection::new(mqtt, writer, terms, suspects);
        let (arrivals, inbox) = mpsc::channel(wire::WINDOW.into());
        let drained = CancellationToken::new();
        // These outlive the connection: a broker that has restarted may not repeat what it sent,
        // and what it has acknowledged need not go again.
        let drain = async {
            let feeds =
                feeds.iter_mut().map(|(feed, topic)| feeds::send(link, &connection, feed, topic));
            tokio::join!(inbox::receive(link, &connection, inbox, copies), join_all(feeds));
            drained.cancel();
        };
        let send = async {
            let sent = tokio::try_join!(
                subscriptions::subscribe(mqtt, link, &connection),
                outbox::send(link, &connection),
            );
            if sent.is_ok() {
                drained.cancelled().await;
                let _ = timeout(PARTING, connection.settled()).await;
                connection.close(mqtt.will.is_some()).await;
            }
            // The reader may yet find why the broker has closed.
            sleep(PARTING).await;
            sent.err().unwrap_or_else(|| "the link stops".into())
        };
        let talk = async {
            let lost = tokio::select! {
                lost = connection.run(link, reader, arrivals) => lost,
                lost = send => lost,
                never = rival.watch() => never,
            };
            let is_a_messages_fault = connection.abandon(&lost);
            (lost, is_a_messages_fault)
        };
        tokio::join!(talk, drain).0
    }
}
