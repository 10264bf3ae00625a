//! Starts everything that a site file describes, and stops it in order.

mod areas;
mod check;
mod master_data;

use std::collections::BTreeMap;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result, bail};
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tracing::info;

pub(crate) use areas::Areas;
pub(crate) use check::check;
pub(crate) use master_data::is_loaded;

use crate::site::{Claim, Running, Site};
use crate::wit::site::Start;
use crate::{admin, deploy, link};

/// How long links may take to answer what they hold when the gateway stops.
const GRACE: Duration = Duration::from_secs(3);

/// How long a start waits for a command that has the site open.
const PATIENCE: Duration = Duration::from_secs(10);

pub(crate) struct Gateway {
    pub running: Running,
    areas: Areas,
    shutdown: CancellationToken,
    tasks: TaskTracker,
}

impl Gateway {
    /// Returns once every listener is bound.
    pub(crate) async fn start(site: Site) -> Result<Self> {
        let links = check::links(&site).into_iter().collect::<Result<Vec<_>>>()?;
        let claim = claim(&site).await?;
        let listener = link::bind(site.settings.admin.listen)
            .map_err(|error| site.problem(&["admin", "listen"], format_args!("{error:#}")))?;
        let running = Running {
            pid: std::process::id(),
            admin: reachable(listener.local_addr()?),
            links: BTreeMap::new(),
            token: new_token()?,
            sets: Vec::new(),
            settings: String::new(),
        };
        let areas = Areas::open(&site, claim, Some(Start::Boot)).await?;
        let (shutdown, tasks) = (CancellationToken::new(), TaskTracker::new());
        let mut gateway = Self { running, areas, shutdown, tasks };
        if let Err(error) = gateway.start_links(&site, links) {
            gateway.stop().await;
            return Err(error);
        }

        let Self { running, areas, shutdown, tasks } = &gateway;
        areas.deployer.lock().await.running = Some(running.clone());
        let router = admin::router(areas.admin(&site, running.token.clone()));
        let served = axum::serve(listener, router);
        tasks
            .spawn(served.with_graceful_shutdown(shutdown.clone().cancelled_owned()).into_future());
        info!("serving {}; health at http://{}/healthz", site.dir.display(), running.admin);
        tasks.spawn(deploy::watch(areas.deployer.clone(), shutdown.clone()));
        Ok(gateway)
    }

    fn start_links(&mut self, site: &Site, links: Vec<check::Prepared>) -> Result<()> {
        for (name, link) in links {
            let area = self.areas.by_name[&site.settings.links[&name].area].clone();
            let (shutdown, tasks) = (self.shutdown.clone(), self.tasks.clone());
            let context = link::Context::new(site, &name, area, shutdown, tasks);
            link.start(context.clone()).map_err(|error| {
                site.problem(&["links", &name, "listen"], format_args!("{error:#}"))
            })?;
            self.running.links.extend(context.bound.get().map(|bound| (name, reachable(*bound))));
        }
        self.running.publish(site)
    }

    pub(crate) async fn stop(self) {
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

pub(crate) fn new_token() -> Result<String> {
    let mut bytes = [0; 32];
    getrandom::fill(&mut bytes).ok().context("the system gives no random numbers")?;
    Ok(hex::encode(bytes))
}
