//! Random calls, edits, repeats and passing time, against a plain model of the specification.
//!
//! The model plays a life and writes it down as a scenario, with the verdict, each cell's status
//! and each tray's cells that it expects after every step. The real rules then run that on the
//! scenario's clock. In the model these hold by construction, so they hold for rules that agree:
//!
//! - A cell is good and past a stage only after its minimum, or after a person's release.
//! - None leaves past its maximum as OK.
//! - No tray takes a second BindCode.

use std::collections::BTreeMap;

use fastrand::Rng;
use serde_json::{Value, json};

use crate::support::Site;

/// Times are hours since the start.
type Hours = i64;

const START: &str = "2030-01-07T08:00:00Z";
const MAX: Hours = 72;
const CELLS: usize = 7;
const TRAYS: usize = 3;
const STEPS: usize = 250;

/// The first ageing goes by `FilledAt`, and the other stage by the input.
const FIRST: &str = "first-aging";
const RACKS: [(&str, &str); 3] = [("A", FIRST), ("B", FIRST), ("HOT", "hot-room")];

#[derive(Default)]
struct Cell {
    has_other_code: bool,
    is_big: bool,
    filled_at: Option<Hours>,
    is_ng: bool,
    /// By a person, for its maximum or for a result that is not known.
    is_held: bool,
    /// Held for having been taken off too soon.
    is_short: bool,
    tray: Option<usize>,
    owes: Option<Owed>,
}

struct Owed {
    stage: &'static str,
    first_input: Hours,
    in_racks: Hours,
    is_released: bool,
    /// Its `FilledAt` was seen to lie in the future.
    is_misdated: bool,
}

#[derive(Default)]
struct Tray {
    stage: Option<&'static str>,
    /// The racks that this load has been let into, by their place in `RACKS`.
    racks: Vec<usize>,
    /// An input was repeated after the output.
    may_be_back: bool,
}

#[derive(Default)]
struct Plant {
    now: Hours,
    cells: [Cell; CELLS],
    trays: [Tray; TRAYS],
    happened: BTreeMap<&'static str, u32>,
}

impl Cell {
    fn status(&self) -> u32 {
        match (self.is_ng, self.is_held || self.is_short) {
            (true, _) => 2,
            (false, true) => 5,
            (false, false) => 1,
        }
    }

    fn min(&self) -> Hours {
        if self.is_big { 48 } else { 24 }
    }

    /// How long it has aged towards its minimum, and towards its maximum.
    fn ages(&self, now: Hours) -> (Hours, Hours) {
        let owed = self.owes.as_ref().unwrap();
        let is_possible = |time: &Hours| *time > -100_000 && !owed.is_misdated;
        match self.filled_at.filter(|time| owed.stage == FIRST && is_possible(time)) {
            Some(time) => (now - time, now - time),
            None => (owed.in_racks, now - owed.first_input),
        }
    }

    fn row(&self) -> Value {
        let start: jiff::Timestamp = START.parse().unwrap();
        let time = |hours| (start + jiff::SignedDuration::from_hours(hours)).to_string();
        json!({
            "Status": if self.is_ng { 2 } else if self.is_held { 5 } else { 1 },
            "StatusReason": "as a person left it",
            "BindCode": if self.has_other_code { "P2" } else { "P1" },
            "ProductNo": if self.is_big { "BIG" } else { "SMALL" },
            "FilledAt": self.filled_at.map(time).unwrap_or_default(),
        })
    }
}

impl Plant {
    fn note(&mut self, what: &'static str) {
        *self.happened.entry(what).or_default() += 1;
    }

    fn load(&self, tray: usize) -> Vec<usize> {
        (0..CELLS).filter(|&cell| self.cells[cell].tray == Some(tray)).collect()
    }

    fn is_mixed(&self, cells: &[usize]) -> bool {
        let code = |cell: usize| self.cells[cell].has_other_code;
        cells.iter().any(|&cell| code(cell) != code(cells[0]))
    }

    fn is_in_rack(&self, cell: usize) -> bool {
        self.cells[cell].tray.is_some_and(|tray| self.trays[tray].stage.is_some())
    }

    fn bind(&mut self, tray: usize, cell: usize) -> bool {
        if self.is_mixed(&[self.load(tray), vec![cell]].concat()) {
            self.note("a second BindCode is refused");
            return false;
        }
        let Cell { tray: on, is_ng, .. } = self.cells[cell];
        if on.is_some() || is_ng || self.trays[tray].stage.is_some() {
            return on == Some(tray);
        }
        self.cells[cell].tray = Some(tray);
        self.trays[tray] = Tray::default();
        true
    }

    fn input(&mut self, tray: usize, rack: usize) -> bool {
        let (load, stage, now) = (self.load(tray), RACKS[rack].1, self.now);
        if load.is_empty() || self.is_mixed(&load) {
            return false;
        }
        let own = &mut self.trays[tray];
        if let Some(running) = own.stage {
            return running == stage;
        }
        if own.racks.iter().any(|&earlier| RACKS[earlier].1 == stage) {
            own.may_be_back |= own.racks.last() == Some(&rack);
            return own.racks.last() == Some(&rack);
        }
        let owes_another =
            |&cell: &usize| self.cells[cell].owes.as_ref().is_some_and(|it| it.stage != stage);
        if load.iter().any(owes_another) {
            self.note("a cell is kept from another stage");
            return false;
        }
        own.stage = Some(stage);
        own.racks.push(rack);
        own.may_be_back = false;
        for cell in load {
            let Cell { owes, filled_at, .. } = &mut self.cells[cell];
            let new = Owed {
                stage,
                first_input: now,
                in_racks: 0,
                is_released: false,
                is_misdated: false,
            };
            owes.get_or_insert(new).is_misdated |= *filled_at > Some(now);
        }
        true
    }

    fn leave_rack(&mut self, number: usize) {
        let cell = &mut self.cells[number];
        let (towards_min, towards_max) = cell.ages(self.now);
        let is_early = towards_min < cell.min();
        if is_early && !cell.owes.as_ref().unwrap().is_released {
            cell.is_short = true;
            return self.note("a cell is taken off too soon");
        }
        cell.owes = None;
        cell.is_held |= towards_max > MAX;
        let what = match (std::mem::take(&mut cell.is_short), is_early, towards_max > MAX) {
            (_, _, true) => "a cell leaves too late",
            (_, true, _) => "a released cell leaves early",
            (true, ..) => "a cell finishes on another tray",
            _ => "a cell leaves in time",
        };
        self.note(what);
    }

    /// A result is good, bad or missing.
    fn output(&mut self, tray: usize, rack: usize, results: &[Option<bool>]) -> bool {
        if self.trays[tray].stage != Some(RACKS[rack].1) {
            return false;
        }
        let load = self.load(tray);
        let cells = load.iter().map(|&cell| &self.cells[cell]);
        let waiting = cells.filter(|cell| !cell.owes.as_ref().unwrap().is_released);
        if waiting.clone().map(|cell| cell.ages(self.now).0).min() < waiting.map(Cell::min).max() {
            self.note("an early output is refused");
            return false;
        }
        for (cell, result) in load.into_iter().zip(results) {
            self.leave_rack(cell);
            self.cells[cell].is_ng |= *result == Some(false);
            self.cells[cell].is_held |= result.is_none();
        }
        self.trays[tray].stage = None;
        true
    }

    fn take_off(&mut self, tray: usize, cells: &[usize]) {
        for &cell in cells {
            if self.is_in_rack(cell) {
                self.leave_rack(cell);
            }
            self.cells[cell].tray = None;
        }
        if self.load(tray).is_empty() {
            self.trays[tray] = Tray::default();
        }
    }

    fn correct(&mut self, number: usize, rng: &mut Rng) {
        let (is_in_rack, now) = (self.is_in_rack(number), self.now);
        let cell = &mut self.cells[number];
        let before = cell.filled_at;
        match rng.u8(..10) {
            0 => cell.has_other_code = rng.u8(..3) == 0,
            1 => cell.is_big = rng.bool(),
            2 => cell.filled_at = Some(now + rng.i64(1..40)),
            3 => cell.filled_at = Some(-500_000),
            4 | 5 => cell.filled_at = None,
            _ => cell.filled_at = Some(now - rng.i64(0..30)),
        }
        cell.is_ng = false;
        cell.is_short &= !is_in_rack;
        if let Some(owed) = cell.owes.as_mut().filter(|_| cell.filled_at != before) {
            owed.is_misdated = is_in_rack && cell.filled_at > Some(now);
        }
    }

    fn decide(&mut self, number: usize, topic: &str) {
        let is_in_rack = self.is_in_rack(number);
        let cell = &mut self.cells[number];
        match (topic, &mut cell.owes) {
            ("release-aging", Some(owed)) if is_in_rack => owed.is_released = true,
            ("release-aging", _) => (cell.owes, cell.is_short) = (None, false),
            _ => cell.is_held = topic == "quality-hold",
        }
    }

    fn wait(&mut self, hours: Hours) {
        self.now += hours;
        for cell in 0..CELLS {
            if self.is_in_rack(cell) {
                self.cells[cell].owes.as_mut().unwrap().in_racks += hours;
            }
        }
    }

    /// Plays one random step, and gives it as a scenario has it.
    fn step(&mut self, rng: &mut Rng) -> Value {
        let (tray, cell, rack) = (rng.usize(..TRAYS), rng.usize(..CELLS), rng.usize(..RACKS.len()));
        let load = self.load(tray);
        let call = |name: &str, cells: Value, is_accepted: bool| {
            json!({
                "mom": name,
                "body": { "EquipmentCode": RACKS[rack].0, "TrayBarcode": format!("T{tray}"), "SerialNos": cells },
                "expect": { "verdict": if is_accepted { "answer" } else { "refuse" } },
            })
        };
        let listing = |cells: &[usize]| Value::from_iter(cells.iter().map(|&cell| slot(cell)));
        match rng.u8(..40) {
            0..8 => call("TrayCellsBind", listing(&[cell]), self.bind(tray, cell)),
            8..15 => {
                let listed = if rng.bool() { &load[..] } else { &[] };
                call("AgingInput", listing(listed), self.input(tray, rack))
            }
            15..23 if !self.trays[tray].may_be_back => {
                let result =
                    |_| [Some(false), None].get(rng.usize(..14)).copied().unwrap_or(Some(true));
                let results = Vec::from_iter(load.iter().map(result));
                // With a value of its own, no output is a repeat by chance.
                let measured =
                    json!([{ "ParamterCode": "V", "Value": rng.u32(..), "ParameterResult": "ok" }]);
                let mut items = listing(&load);
                for (item, result) in items.as_array_mut().unwrap().iter_mut().zip(&results) {
                    item["SerialNoResult"] = result.map_or("".into(), Value::from);
                    item["ParameterInfo"] = measured.clone();
                }
                if load.is_empty() {
                    items = json!([{ "SerialNo": "NOBODY" }]);
                }
                call("AgingOutput", items, self.output(tray, rack, &results))
            }
            15..25 => {
                self.take_off(tray, &load);
                call("TrayUnbind", json!([]), true)
            }
            25..27 if !load.is_empty() => {
                self.take_off(tray, &load[..1]);
                if rng.bool() || self.is_mixed(&load) {
                    return call("TrayCellUnbind", listing(&load[..1]), true);
                }
                json!({ "edit": "trays", "rows": { format!("T{tray}"): { "Cells": listing(&load[1..]) } } })
            }
            25..32 => {
                self.correct(cell, rng);
                json!({ "edit": "cells", "rows": { format!("C{cell}"): self.cells[cell].row() } })
            }
            32..36 => {
                let topic = [
                    "quality-hold",
                    "quality-release",
                    "quality-release",
                    "release-aging",
                    "release-aging",
                ][rng.usize(..5)];
                self.decide(cell, topic);
                json!({ "message": topic, "body": { "SerialNo": format!("C{cell}"), "Reason": "a whim" } })
            }
            _ => {
                let hours = [1, 5, 12, 23, 24, 25, 48][rng.usize(..7)];
                self.wait(hours);
                json!({ "wait": format!("{hours}h") })
            }
        }
    }

    fn rows(&self) -> Value {
        let mut rows = json!({});
        for (number, cell) in self.cells.iter().enumerate() {
            rows["cells"][format!("C{number}")]["Status"] = cell.status().into();
        }
        for tray in 0..TRAYS {
            rows["trays"][format!("T{tray}")]["Cells"] =
                self.load(tray).into_iter().map(slot).collect();
        }
        rows
    }

    fn scenario(&mut self, seed: u64) -> String {
        let mut rng = Rng::with_seed(seed);
        let mut tables = self.rows();
        for (number, cell) in self.cells.iter().enumerate() {
            tables["cells"][format!("C{number}")] = cell.row();
        }
        RACKS.iter().for_each(|(code, stage)| tables["equipment"][code]["Stage"] = (*stage).into());
        let mut steps = Vec::new();
        for _ in 0..STEPS {
            let mut step = self.step(&mut rng);
            step["expect"]["rows"] = self.rows();
            let is_repeated = step["wait"].is_null() && rng.u8(..5) == 0;
            steps.extend(std::iter::repeat_n(step, 1 + usize::from(is_repeated)));
            steps.extend((rng.u8(..50) == 0).then(|| json!({ "restart": true })));
        }
        let limits = json!([{ "product": "BIG", "min": "48h" }]);
        let scenario = json!({
            "chain": ["bindcode-mixing", "aging-duration", "mom-core"],
            "rules": { "aging-duration": { "settings": { "limits": limits } } },
            "tables": tables,
            "step": steps,
        });
        toml::to_string(&scenario).unwrap()
    }
}

/// Each cell has a position of its own, on whichever tray.
fn slot(cell: usize) -> Value {
    json!({ "SerialNo": format!("C{cell}"), "PositionNo": cell + 1 })
}

#[test]
fn no_cell_gets_past_its_ageing_its_bindcode_or_a_failed_result() {
    let number = |name, usual| std::env::var(name).map_or(usual, |text| text.parse().unwrap());
    let (first, lives): (u64, u64) =
        (number("LINEGATE_TEST_SEED", 1), number("LINEGATE_TEST_LIVES", 6));
    let site = Site::example(&["battery"]);
    let mut happened = BTreeMap::new();
    for seed in first..first + lives {
        let mut plant = Plant { happened, ..Plant::default() };
        let (file, scenario) = (format!("scenarios/seed-{seed}.toml"), plant.scenario(seed));
        site.write(&file, &scenario);
        if let Err(said) = site.try_run(&["rule", "test", &file]) {
            let kept = format!("{}/battery-seed-{seed}.toml", env!("CARGO_TARGET_TMPDIR"));
            std::fs::write(&kept, scenario).unwrap();
            panic!("{said}\nthe scenario is kept as {kept}");
        }
        happened = plant.happened;
    }
    println!("{happened:#?}");
    assert!(lives < 6 || happened.len() == 8, "something never happened: {happened:#?}");
}
