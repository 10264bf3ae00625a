//! Starts everything that a site file describes, and stops it in order.

mod areas;
mod audit;
mod check;
mod master_data;
mod systemd;

use std::collections::BTreeMap;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result, bail};
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tracing::info;

pub(crate) use areas::Areas;
pub(crate) use check::check;
pub(crate) use master_data::is_loaded;

use crate::admin::{Admin, Role, new_token};
use crate::site::{Claim, Running, Site};
use crate::wit::site::Start;
use crate::{admin, deploy, fleet, link, vital};

/// How long links may take to answer what they hold when the gateway stops.
const GRACE: Duration = Duration::from_secs(3);

/// How long a start waits for a command that has the site open.
const PATIENCE: Duration = Duration::from_secs(10);

pub(crate) struct Gateway {
    pub running: Running,
    admin: Option<Arc<Admin>>,
    areas: Areas,
    shutdown: CancellationToken,
    tasks: TaskTracker,
}

impl Gateway {
    /// Returns once every listener is bound.
    pub(crate) async fn start(site: Site) -> Result<Self> {
        site.slips().iter().for_each(|slip| tracing::warn!("{slip}"));
        let links = check::links(&site).into_iter().collect::<Result<Vec<_>>>()?;
        let claim = claim(&site).await?;
        let server = admin::Server::bind(&site)?;
        let running = Running {
            pid: std::process::id(),
            admin: reachable(server.plain_address()?),
            console: format!("{}://{}", server.scheme(), reachable(server.address()?)),
            links: BTreeMap::new(),
            token: new_token()?,
            sets: Vec::new(),
            settings: String::new(),
        };
        let areas = Areas::open(&site, claim, Some(Start::Boot)).await?;
        let (shutdown, tasks) = (CancellationToken::new(), TaskTracker::new());
        let mut gateway = Self { running, admin: None, areas, shutdown, tasks };
        if let Err(error) = gateway.serve(&site, links, server).await {
            gateway.stop().await;
            return Err(error);
        }
        Ok(gateway)
    }

    async fn serve(
        &mut self,
        site: &Site,
        links: Vec<check::Prepared>,
        server: admin::Server,
    ) -> Result<()> {
        let Self { running, areas, shutdown, tasks, .. } = self;
        let member = match fleet::Settings::of(site)? {
            Some(settings) => Some(fleet::Member::new(settings, areas.deployer.clone()).await?),
            None => None,
        };
        let mut contexts = Vec::new();
        for (name, link) in links {
            let area = areas.deployer.areas[&site.settings.links[&name].area].clone();
            let context = link::Context::new(site, &name, area, shutdown.clone(), tasks.clone());
            context.span.in_scope(|| link.start(context.clone())).map_err(|error| {
                site.problem(&["links", &name, "listen"], format_args!("{error:#}"))
            })?;
            running.links.extend(context.bound.get().map(|bound| (name, reachable(*bound))));
            let alarm = link::alarm::watch(context.clone());
            tasks.spawn(shutdown.clone().run_until_cancelled_owned(alarm));
            contexts.push(context);
        }
        let admin = areas.admin(contexts, &running.token)?;
        running.publish(site)?;
        areas.deployer.set_running(running.clone());
        if let Some(member) = member {
            let run = shutdown.clone().run_until_cancelled_owned(member.run());
            tasks.spawn(vital::task("the fleet's work", run));
        }
        server.start(&admin, tasks, shutdown);
        for area in areas.deployer.areas.values() {
            let watch = deploy::watch(areas.deployer.clone(), area.clone(), shutdown.clone());
            tasks.spawn(vital::task(format!("the loading of area {}", area.name()), watch));
            let links = site.settings.links.iter().filter(|(_, link)| link.area == area.name());
            let links = links.map(|(name, _)| name.clone()).collect();
            let removed = link::alarm::watch_removed(area.clone(), links);
            tasks.spawn(shutdown.clone().run_until_cancelled_owned(removed));
        }
        let notices = systemd::serve(areas.deployer.areas.values().cloned().collect());
        tasks.spawn(shutdown.clone().run_until_cancelled_owned(notices));
        info!("serving {}; the console is at {}", site.dir.display(), running.console);
        self.admin = Some(admin);
        Ok(())
    }

    /// Makes an engineer's token, in place of any of that name, and gives a link that signs in.
    pub(crate) fn sign_in_link(&self, name: &str) -> Result<String> {
        let tokens = &self.admin.as_ref().context("the gateway is not serving")?.tokens;
        tokens.revoke(name)?;
        Ok(format!("{}/signin#token={}", self.running.console, tokens.make(name, Role::Engineer)?))
    }

    /// Whether the site has never had a token.
    pub(crate) fn is_first_start(&self) -> bool {
        self.admin.as_ref().is_some_and(|admin| admin.tokens.is_new())
    }

    pub(crate) async fn stop(self) {
        systemd::stopping();
        self.shutdown.cancel();
        self.tasks.close();
        let _ = timeout(GRACE, self.tasks.wait()).await;
        // This turns away requests that are still deferred, and their links then say so.
        let claim = self.areas.close().await;
        let _ = timeout(GRACE / 3, self.tasks.wait()).await;
        drop(claim);
    }
}

async fn claim(site: &Site) -> Result<Claim> {
    let began = Instant::now();
    loop {
        if let Some(claim) = Claim::try_take(site)? {
            return Ok(claim);
        }
        let dir = site.dir.display();
        if let Some(Running { pid, admin, .. }) = Running::find(&site.dir)? {
            bail!(
                "a gateway is already running on the site {dir} (process {pid}, at {admin}); stop it first"
            );
        }
        if began.elapsed() > PATIENCE {
            bail!("another linegate is already running on the site {dir}; let it end, or stop it");
        }
        sleep(Duration::from_millis(50)).await;
    }
}

/// Where this PC reaches a listener, which may be bound to every address.
fn reachable(mut address: SocketAddr) -> SocketAddr {
    match address {
        _ if !address.ip().is_unspecified() => {}
        SocketAddr::V4(_) => address.set_ip(Ipv4Addr::LOCALHOST.into()),
        SocketAddr::V6(_) => address.set_ip(Ipv6Addr::LOCALHOST.into()),
    }
    address
}
