//! The area with the two rules, under the grants that release 0.1.0 gave them.

use std::path::Path;
use std::sync::LazyLock;
use std::time::Duration;

use anyhow::{Result, anyhow, bail, ensure};
use jiff::tz::TimeZone;
use serde_json::{Value, json};

use crate::area::{Chain, Receipt, Rehearsal, RowEdit};
use crate::codec::secs::sml;
use crate::codec::table::Change;
use crate::deploy::loaded;
use crate::model::{Event, Millis, Mode, Payload, Reply, Verdict};
use crate::sandbox::{Code, Rule, RuleConfig, Sandbox};
use crate::store::{Queued, Store};
use crate::wit::effects::Status;
use crate::wit::frames::Frame;
use crate::wit::secs::{Node, Request};
use crate::wit::site::{LinkState, Start};

pub(super) const CMS: &str = "cms";
pub(super) const PUMPS: &str = "pumps";

const START: Millis = 1_900_000_000_000;

static CODE: LazyLock<[Code; 2]> = LazyLock::new(|| {
    let rules = Path::new(env!("CARGO_MANIFEST_DIR")).join("runtime/example/rules");
    let cache = std::env::current_exe().unwrap().with_file_name("code-cache");
    let sandbox = Sandbox::new(Some(cache)).unwrap();
    ["green-mode.wasm", "cms-core.wasm"]
        .map(|file| sandbox.compile(&std::fs::read(rules.join(file)).unwrap()).unwrap())
});

fn chain(min_dwell: u32) -> Result<Chain> {
    let green = json!({
        "read": ["devices", "svids", "readings"],
        "write": ["modes", "gem"],
        "send": [CMS, PUMPS],
        "settings": { "min_dwell": format!("{min_dwell}s") },
    });
    let core = json!({
        "read": ["devices", "svids", "modes"],
        "write": ["readings", "device-alarms", "gem"],
        "send": [CMS],
    });
    let mut slots = Vec::new();
    for (code, (name, terms)) in CODE.iter().zip([("green-mode", green), ("cms-core", core)]) {
        let links = [(CMS, "hsms"), (PUMPS, "tcp")].map(|(name, kind)| (name.into(), kind.into()));
        let settings = serde_json::from_value(terms)?;
        let config =
            RuleConfig { name: name.into(), settings, links: links.into(), zone: TimeZone::UTC };
        slots.push(loaded(Rule::start(code.clone(), config)?));
    }
    Ok(Chain::new(slots))
}

pub(super) struct Gateway(Rehearsal);

impl Gateway {
    pub(super) fn new() -> Result<Self> {
        let mut area = Rehearsal::new(chain(5)?, Store::in_memory()?, START, false)?;
        area.boot()?;
        Ok(Self(area))
    }

    pub(super) fn add_device(&mut self, id: &str, row: Value) -> Result<()> {
        let row = RowEdit { key: id.into(), change: Some(Change::Put(row)), secret: None };
        self.0.edit("devices", vec![row]).map(drop)
    }

    pub(super) fn restart(&mut self) -> Result<()> {
        self.0.boot()
    }

    pub(super) fn swap(&mut self, min_dwell: u32) -> Result<()> {
        self.0.serve(chain(min_dwell)?, Start::Swap)
    }

    /// Also makes sure that no event so far has been refused or parked.
    pub(super) fn pass_a_second(&mut self) -> Result<()> {
        self.0.wait(Duration::from_secs(1))?;
        for entry in self.0.entries()? {
            let has_failed = matches!(entry.verdict, Verdict::Refuse | Verdict::Park);
            ensure!(!has_failed, "{} failed: {:?}", entry.event.payload.title(), entry.reason);
        }
        Ok(())
    }

    fn submit(
        &mut self,
        link: &str,
        peer: &str,
        payload: Payload,
        mode: Mode,
    ) -> Result<Option<Receipt>> {
        let event = Event { link: Some(link.into()), ..Event::new(payload, mode).with_peer(peer) };
        let ticket = self.0.submit(event)?;
        self.0.receipt(ticket)
    }

    pub(super) fn link(&mut self, link: &str, peer: &str, up: bool) -> Result<()> {
        let state =
            LinkState { link: link.into(), peer: Some(peer.into()), up, reason: "test".into() };
        let mode = Mode::Fact { stream: format!("link {link}") };
        self.submit(link, peer, Payload::Link(state), mode).map(drop)
    }

    pub(super) fn line(&mut self, peer: &str, line: String) -> Result<()> {
        let data = line.clone().into();
        let frame = Frame { link: PUMPS.into(), peer: peer.into(), data, text: Some(line) };
        self.submit(PUMPS, peer, Payload::Frame(frame), Mode::Offer).map(drop)
    }

    /// The body of the reply to a primary in SML.
    pub(super) fn ask(&mut self, text: &str) -> Result<Vec<Node>> {
        let message = sml::parse(text).map_err(|why| anyhow!(why))?.remove(0);
        let request = Request { link: CMS.into(), name: message.name(), message };
        match self.submit(CMS, "host", Payload::Secs(request), Mode::Request)? {
            Some(Receipt::Accepted { reply: Some(Reply::Secs(body)), .. }) => Ok(body),
            _ => bail!("{text} got no reply"),
        }
    }

    /// The oldest effect that a link may send to the peers that it `wants`.
    pub(super) fn next_effect(
        &self,
        link: &str,
        wants: impl Fn(&str) -> bool,
    ) -> Result<Option<Queued>> {
        Ok(self.0.store().sendable(link, wants, 1, |_| false, self.0.now())?.pop())
    }

    pub(super) fn finish(&mut self, queued: Queued, status: Status) -> Result<()> {
        self.0.finish(queued.id, queued.effect, status)
    }

    pub(super) fn alarms(&self) -> Result<Vec<String>> {
        Ok(self.0.store().alarms()?.into_iter().map(|alarm| alarm.key).collect())
    }
}
