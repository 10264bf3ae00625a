//! The links `tcp` and `serial`: frames of a protocol that only a rule knows.

mod session;
mod settings;

use std::sync::Arc;

use anyhow::Result;

use super::connections::Connections;
use super::dial::{Dialer, End};
use super::{Context, Link, serial};
use crate::site::Site;
use session::Session;
pub(super) use settings::Settings;
use settings::Wire;

struct Frames {
    end: End,
    wire: Wire,
}

pub(super) fn prepare_tcp(site: &Site, name: &str) -> Result<Box<dyn Link>> {
    let settings: Settings = site.link_settings(name)?;
    let end = End::new(site, name, settings.listen, settings.connect.as_deref())?;
    Ok(Box::new(Frames { end, wire: Wire::new(site, name, settings, false)? }))
}

pub(super) fn prepare_serial(site: &Site, name: &str) -> Result<Box<dyn Link>> {
    let settings: Settings = site.link_settings(name)?;
    let Settings { port, baud, format, .. } = &settings;
    let port = port.as_ref().ok_or_else(|| site.problem(&["links", name], "give its port"))?;
    let target =
        serial::target(site, name, port, baud.unwrap_or(9600), format.as_deref().unwrap_or("8N1"))?;
    Ok(Box::new(Frames { end: End::Dial(target), wire: Wire::new(site, name, settings, true)? }))
}

impl Link for Frames {
    fn start(self: Box<Self>, link: Context) {
        let Self { end, wire } = *self;
        let _ = link.tells_refusals.set(wire.tells_refusals());
        match end {
            End::Listen => listen(link, Arc::new(wire)),
            End::Dial(target) => link.clone().spawn(async move {
                let mut dialer = Dialer::new(&link, target);
                while let Some(stream) = dialer.open().await {
                    Session::run(&link, &wire, stream, dialer.target.name(), |_| true).await;
                }
            }),
        }
    }
}

fn listen(link: Context, wire: Arc<Wire>) {
    let connections = Connections::default();
    link.spawn(connections.clone().fail_strays(link.clone()));
    link.clone().listen(move |stream, from| {
        let (link, wire, connections) = (link.clone(), wire.clone(), connections.clone());
        connections.add(&link, from);
        async move {
            let routes = connections.clone();
            let wants = move |peer: &str| routes.leads_to(peer, from);
            Session::run(&link, &wire, Box::new(stream), &from.to_string(), wants).await;
            connections.remove(&link, from);
        }
    });
}
