//! The feed: a scanned material is checked against the recipe, and the box's lamp shows the result.

use linegate_sdk::plc::Order;
use linegate_sdk::{Result, log, refuse};
use serde::{Deserialize, Serialize};

use crate::master::{self, ControlBox, Kind, Reports};
use crate::record::Engine;
use crate::slot::SLOTS;
use crate::{barcode, orders};

/// The value is the feed byte.
#[derive(Clone, Copy, Default, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Lamp {
    #[default]
    Start = 1,
    Good = 16,
    Alarm = 255,
}

#[derive(Clone, Default, PartialEq, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Feed {
    pub lamp: Lamp,
    /// The barcode that was accepted.
    material: Option<String>,
    wrong: Vec<String>,
    /// Whether the box's latest status said so.
    recovering: bool,
}

impl Feed {
    pub fn fault(&self, wanted: &str) -> Option<String> {
        match (self.lamp, self.wrong.last()) {
            (Lamp::Good, _) => None,
            (_, Some(wrong)) => Some(format!("wrong feed {wrong} in place of {wanted}")),
            (_, None) => Some(format!("{wanted} was not fed")),
        }
    }

    /// Whether the box's status shows that it has the lamp. An alarm shows only by the recovery,
    /// which ends it.
    pub fn is_shown(&self, is_complete: bool) -> bool {
        match self.lamp {
            Lamp::Start => !self.recovering,
            Lamp::Good => is_complete,
            Lamp::Alarm => false,
        }
    }

    /// Whether this status ends an alarm. A flag that still stands from an earlier one does not.
    pub fn recover(&mut self, flag: bool) -> bool {
        let rises = !std::mem::replace(&mut self.recovering, flag) && flag;
        let ends = rises && self.lamp == Lamp::Alarm;
        if ends {
            self.lamp = Lamp::Start;
        }
        ends
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
pub struct Scan {
    pub material: String,
    pub r#box: Option<String>,
    pub station: Option<String>,
}

/// A wrong material is answered too, since a refusal would drop its record and its alarm lamp.
pub fn scan(scan: &Scan) -> Result<Engine> {
    let code = barcode(&scan.material);
    if code.is_empty() {
        refuse!("the Material is empty; give its barcode");
    }
    let is_meant = |it: &ControlBox| {
        scan.r#box.as_ref().is_none_or(|name| it.name.eq_ignore_ascii_case(name))
            && scan.station.as_ref().is_none_or(|station| it.is_at(station.trim()))
    };
    let mut waiting = Vec::new();
    for control in master::boxes()?.into_iter().filter(|it| it.kind == Kind::Feed && is_meant(it)) {
        if let Some(job) = SLOTS.get_or_default(&control.id())?.into_inner().current
            && let Some(engine) = job.open()?
        {
            waiting.push((control, job, engine));
        }
    }
    // It is for a box that wants it, and otherwise for one that has not been fed.
    let found = waiting.into_iter().min_by_key(|(_, job, engine)| {
        let part = &engine.parts[&job.part];
        (!fits(code, &part.recipe), part.feed.as_ref().is_some_and(|feed| feed.lamp == Lamp::Good))
    });
    let Some((control, job, mut engine)) = found else {
        let name = scan.r#box.as_ref().map(|name| format!(" {name}")).unwrap_or_default();
        refuse!("no feed box{name} waits for material {code}; scan the engine first");
    };
    let part = engine.parts.entry(job.part.clone()).or_default();
    let feed = part.feed.get_or_insert_default();
    let lamp = if fits(code, &part.recipe) { Lamp::Good } else { Lamp::Alarm };
    if lamp == Lamp::Good {
        feed.material = Some(code.to_owned());
        log::info(&format!("{} is fed {code}", job.part));
    } else if !feed.wrong.iter().any(|earlier| earlier == code) {
        feed.wrong.push(code.to_owned());
        log::warn(&format!("{}: wrong feed {code} in place of {}", job.part, part.recipe));
    }
    if std::mem::replace(&mut feed.lamp, lamp) != lamp {
        let is_awaited = !job.started && control.reports != Reports::Release;
        control.send(job.eid, Order::Feed(lamp as u8), is_awaited);
        let mut slot = SLOTS.get_or_default(&control.id())?;
        orders::said(&control, &mut slot);
        slot.save()?;
    }
    engine.store()?;
    Ok(engine)
}

/// A final `*` in the recipe stands for the rest of a barcode, such as a lot.
fn fits(code: &str, wanted: &str) -> bool {
    wanted.strip_suffix('*').map_or(code == wanted, |start| code.starts_with(start))
}
