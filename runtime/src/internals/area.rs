//! The example site's battery area, with its thread and its file, and no link.

use std::ops::ControlFlow;
use std::path::Path;

use anyhow::{Context, Result};
use futures_util::future::join_all;
use tokio::runtime::Runtime;

use crate::area::{Area, Receipt};
use crate::codec::mom::{self, PREFIX, Route};
use crate::deploy::RuleFile;
use crate::deploy::replay::{Candidate, Replay, Seen};
use crate::gateway::Areas;
use crate::model::{Event, How, Mode, Payload};
use crate::site::{Claim, Site};
use crate::wit::site::Start;

const AREA: &str = "battery";

pub struct Served {
    runtime: Runtime,
    site: Site,
    areas: Areas,
    area: Area,
}

impl Served {
    pub fn open(dir: &Path) -> Result<Self> {
        let (runtime, site) = (Runtime::new()?, Site::load(dir, &[])?);
        let claim = Claim::try_take(&site)?.context("the site is in use")?;
        let areas = runtime.block_on(Areas::open(&site, claim, Some(Start::Boot)))?;
        let area = areas.view.now().areas[AREA].clone();
        Ok(Self { runtime, site, areas, area })
    }

    fn area(&self) -> &Area {
        &self.area
    }

    /// Submits MOM calls all at once, and returns how many were accepted when all are on disk.
    pub fn submit(&self, call: &str, bodies: &[String]) -> usize {
        let path = format!("{PREFIX}{call}");
        let route = Route::parse(&path).expect("a call's name");
        let submitted = bodies.iter().map(|body| {
            let read = mom::decode(&route, None, body.as_bytes(), false).result.ok();
            let request = read.expect("the call's body").request;
            self.area().submit(Event::new(Payload::Mom(request), Mode::Request))
        });
        let outcomes = self.runtime.block_on(join_all(submitted));
        outcomes.iter().filter(|it| matches!(it, Ok(Receipt::Accepted { .. }))).count()
    }

    /// Deploys a rule, and returns the hashes of the chain that then serves.
    pub fn deploy(&self, rule: &str, bytes: &[u8]) -> Result<Vec<String>> {
        let file = RuleFile::new(rule, bytes.into())?;
        self.runtime.block_on(async {
            self.areas.deployer.deploy(&file, "bench", How::Deploy).await?;
            let serving = self.area().read(|store| store.serving()).await?;
            Ok(serving.into_iter().filter_map(|it| it.hash).collect())
        })
    }

    /// Loads a replay of the whole journal. Running it gives how many events came out the same.
    pub fn replay(&self) -> Result<impl FnMut() -> Result<usize> + use<>> {
        self.runtime.block_on(self.area().sync())?;
        let mut replay = Replay::new(&Candidate::new(&self.site, None, &[])?, AREA, |_| Ok(0))?;
        Ok(move || {
            let mut same = 0;
            let ran = replay.run(|_, seen| {
                same += usize::from(matches!(seen, Seen::Same));
                Ok(ControlFlow::Continue(()))
            });
            ran.map(|()| same)
        })
    }

    pub fn close(mut self) {
        self.areas.close();
    }
}
