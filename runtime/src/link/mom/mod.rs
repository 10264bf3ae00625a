//! The MOM link: battery equipment posts calls, and linegate answers as the MOM.

mod call;
mod manual;

use std::net::SocketAddr;
use std::sync::Arc;

use anyhow::Result;
use serde::Deserialize;

use super::{Context, Link, web};
use crate::site::Site;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Settings {
    listen: SocketAddr,
    #[serde(default)]
    strict: bool,
    #[serde(default = "default_max_body")]
    max_body: usize,
    /// The table whose rows carry the passwords.
    #[serde(default = "default_employees")]
    employees: String,
}

fn default_max_body() -> usize {
    4 << 20
}

fn default_employees() -> String {
    "employees".into()
}

pub(super) fn prepare(site: &Site, name: &str) -> Result<Box<dyn Link>> {
    Ok(Box::new(site.link_settings::<Settings>(name)?))
}

struct Server {
    link: Context,
    settings: Settings,
}

impl Link for Settings {
    fn listens(&self) -> Option<SocketAddr> {
        Some(self.listen)
    }

    fn start(self: Box<Self>, link: Context) -> Result<()> {
        let server = Arc::new(Server { link: link.clone(), settings: *self });
        link.listen(server.settings.listen, move |stream, peer| {
            let (server, peer) = (server.clone(), peer.to_string());
            async move {
                web::serve(&server.link, stream, |request| server.respond(request, &peer)).await;
            }
        })
    }
}
