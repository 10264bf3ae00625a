//! Subscriptions, and the messages that they bring.

use tokio::sync::mpsc;
use tracing::warn;

use super::Lost;
use super::connection::Connection;
use super::settings::Mqtt;
use super::wire::{self, Arrival};
use crate::link::Context;
use crate::model::{Event, Mode, Payload};
use crate::wit::mqtt::Message;
use crate::wit::types::Content;

/// Makes the broker's session match the site file, and then says whether the link is up.
pub(super) async fn subscribe(
    mqtt: &Mqtt,
    link: &Context,
    connection: &Connection,
) -> Result<(), Lost> {
    // A broker cannot be asked what a session subscribes to, so a mark has it, a filter a line.
    let key = format!("subscriptions:{}", link.name);
    let read = key.clone();
    let before = link.area.read(move |store| store.mark(&read)).await.map_err(|why| why.0)?;
    for filter in before.iter().flat_map(|filters| filters.lines()) {
        if !mqtt.subscribe.iter().any(|kept| kept == filter) {
            let reservation = connection.reserve().await?;
            let packet = connection.version.unsubscribe(reservation.number, filter)?;
            connection.ask(reservation, &packet).await?.await?;
        }
    }
    let now = Some(mqtt.subscribe.join("\n")).filter(|filters| !filters.is_empty());
    if now != before {
        link.area.set_mark(&key, now).await.map_err(|why| why.0)?;
    }
    let mut refusals = Vec::new();
    for filter in &mqtt.subscribe {
        let reservation = connection.reserve().await?;
        let packet = connection.version.subscribe(reservation.number, filter)?;
        if let Err(why) = connection.ask(reservation, &packet).await?.await {
            refusals.push(format!("the broker refuses the subscription to {filter:?}: {why}"));
        }
    }
    match refusals.is_empty() {
        true => link.set_up(true, &format!("connected to {}", mqtt.address)).await,
        false => link.set_up(false, &refusals.join("; ")).await,
    }
    Ok(())
}

/// Hands messages to the area one at a time, so that none overtakes one that it turned away.
pub(super) async fn receive(
    link: &Context,
    connection: &Connection,
    mut inbox: mpsc::Receiver<Arrival>,
) {
    while let Some(Some(arrival)) = link.shutdown.run_until_cancelled(inbox.recv()).await {
        let number = arrival.number;
        if link.submit_with_retry(event(link, arrival)).await.is_err() {
            return;
        }
        if number != 0 {
            // The reader notices a lost connection, and the broker then repeats the message.
            let _ = connection.write(&wire::acknowledgement(number)).await;
        }
    }
}

fn event(link: &Context, Arrival { topic, retained, payload, .. }: Arrival) -> Event {
    match payload {
        Ok(bytes) => {
            let payload = Content::of(bytes.into());
            let message = Message { link: link.name.clone(), topic, payload, retained };
            Event::new(Payload::Mqtt(message), Mode::Fact { stream: format!("mqtt {}", link.name) })
        }
        Err(why) => {
            let reason = format!("a message on {topic:?} is skipped: {why}");
            warn!("link {}: {reason}", link.name);
            Event::new(Payload::Invalid { name: "mqtt".into(), reason }, Mode::Offer)
        }
    }
}
