//! Rules' effects, from the outbox to the broker.

use super::Lost;
use super::connection::Connection;
use super::wire::WINDOW;
use crate::link::Context;
use crate::model::Body;
use crate::wit::effects::Status;

/// Sends until the gateway stops.
pub(super) async fn send(link: &Context, connection: &Connection) -> Result<(), Lost> {
    let take = || link.shutdown.run_until_cancelled(link.effects(|_| true, WINDOW.into()));
    while let Some(taken) = take().await {
        for delivery in taken {
            let Some(reservation) = link.shutdown.run_until_cancelled(connection.reserve()).await
            else {
                return Ok(());
            };
            let reservation = reservation?;
            let packet = match &delivery.effect.body {
                Body::Mqtt(publication) => {
                    connection.pack(&reservation, publication, &delivery.name())
                }
                _ => Err(format!("link {} is now of the kind mqtt", link.name)),
            };
            let packet = match packet {
                Ok(packet) => packet,
                Err(why) => {
                    delivery.finish(Status::Failed(why));
                    continue;
                }
            };
            // It may only be held up, so the rest go back too and cannot overtake it.
            if !delivery.begin().await {
                break;
            }
            let on_ack = |ack| match ack {
                Ok(()) => delivery.finish(Status::Sent),
                Err(why) => {
                    delivery.finish(Status::Failed(format!("the broker refuses it: {why}")))
                }
            };
            connection.send(reservation, &packet, on_ack).await?;
        }
    }
    Ok(())
}
