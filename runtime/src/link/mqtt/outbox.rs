//! Rules' effects, from the outbox to the broker.

use super::connection::{Ack, Connection};
use super::lost::Lost;
use super::wire::WINDOW;
use crate::link::Context;
use crate::model::Body;
use crate::wit::effects::Status;

/// Sends until the link stops.
pub(super) async fn send(link: &Context, connection: &Connection<'_>) -> Result<(), Lost> {
    let take = || link.shutdown.run_until_cancelled(link.effects(|_| true, WINDOW.into()));
    while let Some(taken) = take().await {
        for delivery in taken {
            let Body::Mqtt(publication) = &delivery.effect.body else {
                let why = format!("link {} is now of the kind mqtt", link.name);
                delivery.finish(Status::Failed(why));
                continue;
            };
            let id = delivery.name();
            let preparing = connection.prepare(publication, &id);
            let Some(prepared) = link.shutdown.run_until_cancelled(preparing).await else {
                return Ok(());
            };
            let ready = match prepared? {
                Ok(ready) => ready,
                Err(refusal) => {
                    delivery.finish(Status::Failed(refusal.to_string()));
                    continue;
                }
            };
            // It may only be held up, so the rest go back too and cannot overtake it.
            if !delivery.begin().await {
                break;
            }
            let on_ack = |ack: Ack| match ack {
                Ok(()) => delivery.finish(Status::Sent),
                Err(refusal) => delivery.finish(Status::Failed(refusal.to_string())),
            };
            connection.send(ready, on_ack).await?;
        }
    }
    Ok(())
}
