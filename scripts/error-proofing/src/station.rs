//! A station: its scanners, and the barcodes by which its operator corrects a scan.

use linegate_sdk::frames::Frame;
use linegate_sdk::{Duration, Result, clock, log, refuse};
use serde::Deserialize;

use crate::arrival::{Arrival, Source};
use crate::master::{self, ControlBox};
use crate::record::{Engine, Outcome};
use crate::slot::SLOTS;
use crate::{ErrorProofing, barcode, feed, orders};

/// How long the rework code waits for its engine.
const REWORK_WITHIN: Duration = Duration::from_secs(60);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Station {
    /// Empty for the boxes that have no `Station`.
    pub name: String,
    scanner: Option<String>,
    material_scanner: Option<String>,
}

impl Station {
    fn links(&self) -> impl Iterator<Item = &String> {
        self.scanner.iter().chain(&self.material_scanner)
    }
}

/// As in "engine X has failed at station 10".
pub fn at(station: &str) -> String {
    if station.is_empty() { String::new() } else { format!(" at station {station}") }
}

fn boxes_of(station: &str) -> Result<Vec<ControlBox>> {
    let mut boxes = master::boxes()?;
    boxes.retain(|it| it.is_at(station));
    Ok(boxes)
}

impl ErrorProofing {
    /// Puts the scanners of the boxes that have no station first among the stations.
    pub(crate) fn list_stations(&mut self) -> Result<()> {
        let (scanner, material_scanner) = (self.scanner.take(), self.material_scanner.take());
        self.stations.insert(0, Station { name: String::new(), scanner, material_scanner });
        for (place, station) in self.stations.iter().enumerate() {
            for earlier in &self.stations[..place] {
                if earlier.name.eq_ignore_ascii_case(&station.name) {
                    refuse!(
                        "setting `stations`: {:?} is empty or taken; give each station a name of its own",
                        station.name
                    );
                }
                if let Some(link) =
                    station.links().find(|link| earlier.links().any(|it| it == *link))
                {
                    refuse!(
                        "setting `stations`: link {link} is the scanner of two stations; give each its own"
                    );
                }
            }
        }
        Ok(())
    }

    /// A refusal becomes an alarm, unless the scanner's link can tell of one.
    pub(crate) fn scan(&self, frame: &Frame) -> Result<()> {
        let Some(station) = self.stations.iter().find(|it| it.links().any(|it| *it == frame.link))
        else {
            return Ok(());
        };
        let is = |setting: &Option<String>| setting.as_ref() == Some(&frame.link);
        let (engines, materials) = (is(&station.scanner), is(&station.material_scanner));
        let (code, name) = (barcode(frame.text()?).to_owned(), Some(station.name.clone()));
        if code.is_empty() {
            Ok(())
        } else if engines && code.eq_ignore_ascii_case(&self.rework_code) {
            expect_rework(&station.name)
        } else if engines && code.eq_ignore_ascii_case(&self.cancel_code) {
            match take_rework(&station.name)? {
                true => Ok(()),
                false => cancel(&Cancel { station: name }).map(drop),
            }
        } else if engines && (!materials || master::type_of(&code)?.is_some()) {
            let again = take_rework(&station.name)?;
            let arrival = Arrival { engine: code, r#type: None, station: name, again };
            self.arrive(&arrival, Source::Scanner).map(drop)
        } else {
            feed::scan(&feed::Scan { material: code, r#box: None, station: name }).map(drop)
        }
    }
}

fn expect_rework(station: &str) -> Result<()> {
    log::info(&format!("the next engine{} is to be tested again", at(station)));
    boxes_of(station)?.iter().try_for_each(|control| {
        let mut slot = SLOTS.get_or_default(&control.id())?;
        slot.rework_until = Some(clock::now() + REWORK_WITHIN);
        slot.save()
    })
}

/// Whether the rework code has just been scanned. It counts once.
fn take_rework(station: &str) -> Result<bool> {
    let mut is_rework = false;
    for control in boxes_of(station)? {
        let mut slot = SLOTS.get_or_default(&control.id())?;
        if let Some(until) = slot.rework_until.take() {
            is_rework |= clock::now() <= until;
            slot.save()?;
        }
    }
    Ok(is_rework)
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
pub struct Cancel {
    station: Option<String>,
}

/// Takes back a station's latest scan, while none of its boxes has released the engine.
pub fn cancel(cancel: &Cancel) -> Result<Engine> {
    let station = cancel.station.as_deref().unwrap_or_default().trim();
    let mut slots = Vec::new();
    for control in boxes_of(station)? {
        slots.push((SLOTS.get_or_default(&control.id())?, control));
    }
    let jobs = slots.iter().filter_map(|(slot, _)| slot.current.clone());
    let latest = jobs.max_by_key(|job| job.scanned);
    let Some(mut engine) = latest.as_ref().map(|job| job.record()).transpose()?.flatten() else {
        refuse!("there is no scan to cancel{}", at(station));
    };
    let ended = engine
        .parts_at(station)
        .find(|(_, part)| !matches!(part.result, Outcome::Open | Outcome::Untested));
    if let Some((name, _)) = ended {
        refuse!(
            "the scan of engine {} cannot be cancelled, since {name} has ended its test",
            engine.engine
        );
    }
    engine.put_by(station, true);
    engine.note(format!("its scan{} was cancelled", at(station)));
    engine.store()?;
    for (mut slot, control) in slots {
        if slot.current.as_ref().is_some_and(|job| job.engine == engine.engine) {
            slot.withdraw(&control)?;
            orders::idle(&control, &mut slot);
            slot.save()?;
        }
    }
    Ok(engine)
}
