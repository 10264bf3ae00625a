//! A station on a line that drops, repeats and delays frames, with boxes that are switched off.
//!
//! The boxes and the link are models. Each box knows what it has really tested, whatever it was
//! told. `LINEGATE_TEST_SEEDS` sets the number of runs.

use std::collections::{BTreeSet, VecDeque};

use super::*;

/// Times are in ticks of 250 ms.
const SECOND: u32 = 4;
const ENGINES: u32 = 8;

struct Dice(u64);

impl Dice {
    fn below(&mut self, bound: u32) -> u32 {
        self.0 =
            self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 33) as u32 % bound
    }

    fn one_in(&mut self, odds: u32) -> bool {
        self.below(odds) == 0
    }
}

/// One direction of the line, which keeps its order.
struct Wire<T>(VecDeque<(u32, T)>);

impl<T: Clone> Wire<T> {
    fn put(
        &mut self,
        frames: Vec<T>,
        now: u32,
        dice: &mut Dice,
        is_lost: impl Fn(&T, &mut Dice) -> bool,
    ) {
        let due = now + if dice.one_in(8) { dice.below(2 * SECOND) } else { 0 };
        for frame in frames {
            let copies = if is_lost(&frame, dice) { 0 } else { 1 + usize::from(dice.one_in(8)) };
            self.0.extend(std::iter::repeat_n((due, frame), copies));
        }
    }

    fn take(&mut self, now: u32) -> Option<T> {
        self.0.pop_front_if(|(due, _)| *due <= now).map(|(_, frame)| frame)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Talks {
    EverySecond,
    OnChange,
    OnRelease,
}

#[derive(Debug)]
struct ControlBox {
    name: &'static str,
    own: u8,
    talks: Talks,
    /// Only a release changes the status byte.
    latches: bool,
    /// It reports the command and the EID of a layout.
    mirrors: bool,
    off_until: u32,
    layout: u8,
    data: Option<Order>,
    /// When the operator will have finished.
    done_at: Option<u32>,
    status: Status,
    reported: Option<Status>,
}

fn command(order: &Order) -> u8 {
    match order {
        Order::Layout(_) => 1,
        Order::Picks(_) => 2,
        Order::Tightenings(_) => 4,
        Order::Vision(_) => 6,
        _ => 8,
    }
}

fn finding(own: u8, is_wrong: bool) -> Finding {
    match own {
        2 => Finding::Picks(vec![9; is_wrong.into()]),
        4 => Finding::Tightenings(vec![is_wrong.into()]),
        6 => Finding::Vision(is_wrong),
        _ => Finding::Feed(false),
    }
}

fn cleared(address: u8, own: u8) -> Status {
    let (link, finding, data) = ("plc".into(), finding(own, false), Vec::new());
    Status { link, address, command: own, eid: 0, complete: false, release: Held, finding, data }
}

impl ControlBox {
    fn new((name, address, own): (&'static str, u8, u8), dice: &mut Dice) -> Self {
        use Talks::*;
        let talks = [EverySecond, EverySecond, OnChange, OnRelease][dice.below(4) as usize];
        let (latches, mirrors) =
            (dice.one_in(8), own == 2 && talks != OnRelease && !dice.one_in(3));
        let (off_until, layout, data, done_at, reported) = Default::default();
        let status = cleared(address, own);
        Self {
            name,
            own,
            talks,
            latches,
            mirrors,
            off_until,
            layout,
            data,
            done_at,
            status,
            reported,
        }
    }

    fn receive(&mut self, Assignment { address, eid, order, .. }: &Assignment, done_at: u32) {
        match order {
            _ if *address != self.status.address => {}
            Order::Layout(places) if self.own == 2 => {
                self.layout = places[0];
                if self.mirrors {
                    (self.status.command, self.status.eid) = (1, *eid);
                }
            }
            _ if command(order) == self.own => {
                let is_lamp_again =
                    self.status.eid == *eid && self.data.as_ref() == Some(order) && self.own == 8;
                if !is_lamp_again || self.done_at.is_none() {
                    self.done_at = (*eid != 0).then_some(done_at);
                }
                (self.status.command, self.status.eid) = (self.own, *eid);
                self.status.finding = finding(self.own, self.own == 4);
                self.data = Some(order.clone());
                if !self.latches {
                    (self.status.release, self.status.complete) = (Held, false);
                }
            }
            _ => {}
        }
    }
}

struct Station {
    area: Area,
    dice: Dice,
    now: u32,
    boxes: Vec<ControlBox>,
    down: Wire<Assignment>,
    up: Wire<Status>,
    /// What the link repeats until it is reported, and when next.
    awaited: Vec<(u32, Assignment)>,
    last_layout: Option<Assignment>,
    /// The number of the engine that really stands there.
    engine: u32,
    /// Every layout that has been the current one while it has, the latest last.
    layouts: Vec<u8>,
    /// The engines and boxes of the tests that were right in every way.
    tested: BTreeSet<(u32, &'static str)>,
}

fn name(engine: u32) -> String {
    format!("{}{engine}.", ["A", "B"][engine as usize % 2])
}

impl Station {
    fn new(seed: u64) -> Self {
        let mut dice = Dice(seed);
        let kinds = [("rack", 8, 2), ("tool", 2, 4), ("vision", 6, 6), ("feed", 8, 8)];
        let boxes = Vec::from_iter(kinds.map(|kind| ControlBox::new(kind, &mut dice)));
        let mut area = Area::new().rule::<ErrorProofing>(json!({ "release_within": "1m" }));
        for control in &boxes {
            let reports = match control.talks {
                Talks::OnRelease => "release",
                _ if control.mirrors => "layout",
                _ => "progress",
            };
            let (kind, address) = (control.name, control.status.address);
            area.put(
                "boxes",
                kind,
                json!({ "Kind": kind, "Link": "plc", "Address": address, "Reports": reports }),
            );
        }
        area.put("recipes", "A", json!({ "rack": "1x1", "tool": "1", "vision": 4, "feed": "A" }));
        area.put("recipes", "B", json!({ "rack": "1x2", "tool": "2", "vision": 6, "feed": "B" }));
        area.change("layouts", "rack", json!({ "Level1": "1" })).accepted();
        let (down, up) = (Wire(VecDeque::new()), Wire(VecDeque::new()));
        let (awaited, last_layout, tested) = Default::default();
        Self {
            area,
            dice,
            now: 0,
            boxes,
            down,
            up,
            awaited,
            last_layout,
            engine: 0,
            layouts: vec![1],
            tested,
        }
    }

    fn run_link(&mut self) {
        let mut due = Vec::new();
        for assignment in sent(&mut self.area) {
            let peer = |it: &Assignment| (it.address, command(&it.order));
            self.awaited.retain(|(_, old)| peer(old) != peer(&assignment));
            if assignment.until_reported {
                self.awaited.push((self.now + SECOND, assignment.clone()));
            }
            due.push(assignment);
        }
        for (next, assignment) in self.awaited.iter_mut().filter(|(next, _)| *next <= self.now) {
            *next = self.now + SECOND;
            due.push(assignment.clone());
        }
        let mut frames = Vec::new();
        for assignment in due {
            match assignment.order {
                Order::Layout(_) => self.last_layout = Some(assignment.clone()),
                Order::Picks(_) => {
                    frames.extend(self.last_layout.clone().filter(|it| it.eid == assignment.eid))
                }
                _ => {}
            }
            frames.push(assignment);
        }
        // No computer can know of a layout that a rack has missed and never tells of.
        let may_lose_layouts = self.boxes[0].mirrors;
        self.down.put(frames, self.now, &mut self.dice, |frame, dice| match frame.order {
            Order::Layout(_) => may_lose_layouts && !dice.one_in(5),
            _ => dice.one_in(6),
        });
        while let Some(status) = self.up.take(self.now) {
            let reported = (status.address, status.command, status.eid);
            self.awaited.retain(|(_, it)| (it.address, command(&it.order), it.eid) != reported);
            self.area.plc(status).accepted();
        }
    }

    fn run_boxes(&mut self) {
        let (now, number) = (self.now, 1 + self.engine as u8 % 2);
        while let Some(frame) = self.down.take(now) {
            let done_at = now + 4 * SECOND + self.dice.below(8 * SECOND);
            let on = self.boxes.iter_mut().filter(|it| it.off_until <= now);
            on.for_each(|control| control.receive(&frame, done_at));
        }
        let recipe = [
            Order::Picks(vec![Pick { material: 1, count: number }]),
            Order::Tightenings(vec![number]),
            Order::Vision(2 + 2 * number),
            Order::Feed(16),
        ];
        for (control, wanted) in self.boxes.iter_mut().zip(recipe) {
            if self.dice.one_in(400) {
                control.off_until = now + 5 * SECOND + self.dice.below(10 * SECOND);
                control.status = cleared(control.status.address, control.own);
                (control.data, control.done_at, control.reported) = (None, None, None);
            }
            let may_end = control.own != 8 || control.data == Some(Order::Feed(16));
            let releases = control.done_at.take_if(|at| may_end && *at <= now).is_some();
            if releases {
                let (is_forced, is_wrong) =
                    (self.dice.one_in(25), control.own != 8 && self.dice.one_in(25));
                control.status.release = if is_forced { Forced } else { Normal };
                (control.status.complete, control.status.finding) =
                    (!is_forced, finding(control.own, is_wrong));
                let has_layout = control.own != 2 || self.layouts.contains(&control.layout);
                if !is_forced && !is_wrong && has_layout && control.data == Some(wanted) {
                    self.tested.insert((self.engine, control.name));
                }
            }
            let speaks = match control.talks {
                Talks::EverySecond => now % SECOND == 0,
                Talks::OnChange => control.reported.as_ref() != Some(&control.status),
                Talks::OnRelease => releases,
            };
            if speaks && control.off_until <= now {
                control.reported = Some(control.status.clone());
                self.up.put(vec![control.status.clone()], now, &mut self.dice, |_, dice| {
                    dice.one_in(8)
                });
            }
        }
    }

    fn change_layout(&mut self) {
        let layout = self.layouts.last().unwrap() % 64 + 1;
        self.layouts.push(layout);
        self.area.change("layouts", "rack", json!({ "Level1": layout })).accepted();
    }

    /// The line moves on when the engine has a result, or its operator loses patience.
    fn play_engine(&mut self) {
        let (engine, patience) =
            (name(self.engine), self.now + 8 * SECOND + self.dice.below(30 * SECOND));
        if self.dice.one_in(2) {
            self.change_layout();
        }
        self.layouts.drain(..self.layouts.len() - 1);
        // A box that was left at work goes on with whichever engine stands there.
        for done_at in self.boxes.iter_mut().filter_map(|it| it.done_at.as_mut()) {
            *done_at = self.now + 4 * SECOND;
        }
        scan(&mut self.area, &engine);
        self.area.send("material", json!({ "Material": &engine[..1] })).reply();
        while self.now < patience && result(&self.area, &engine) == "open" {
            if self.dice.one_in(150) {
                self.change_layout();
            }
            self.run_link();
            self.run_boxes();
            self.area.advance("250ms");
            self.now += 1;
        }
    }

    fn passed(&self) -> Vec<u32> {
        (0..=self.engine).filter(|&engine| result(&self.area, &name(engine)) == "passed").collect()
    }
}

#[test]
fn no_engine_passes_untested_and_none_is_stuck_without_an_alarm() {
    let seeds = std::env::var("LINEGATE_TEST_SEEDS").map_or(30, |seeds| seeds.parse().unwrap());
    let mut passes = 0;
    for seed in 0..seeds {
        let mut station = Station::new(seed);
        for engine in 0..ENGINES {
            station.engine = engine;
            station.play_engine();
            for engine in station.passed() {
                let missing =
                    station.boxes.iter().find(|it| !station.tested.contains(&(engine, it.name)));
                assert!(
                    missing.is_none(),
                    "seed {seed}: engine {engine} passed without {missing:#?}"
                );
            }
        }
        station.area.advance("1m");
        let passed = station.passed();
        for engine in (0..ENGINES).filter(|engine| !passed.contains(engine)).map(name) {
            let record = station.area.get("engines", &engine);
            assert!(has_alarm(&station.area, &engine), "seed {seed}: no alarm for {record:#}");
        }
        passes += passed.len() as u64;
    }
    println!("{passes} of {} engines passed", seeds * u64::from(ENGINES));
    assert!(passes >= seeds, "only {passes} engines passed, so little was tried");
}
