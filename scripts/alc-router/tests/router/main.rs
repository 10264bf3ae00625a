mod commands;
mod routes;

use alc_router::AlcRouter;
use linegate_sdk::alc::Message;
use linegate_sdk::effects::Status;
use linegate_sdk::site::{LinkState, Start};
use linegate_sdk::testing::alc::reply;
use linegate_sdk::testing::{Area, Effect};
use serde_json::{Value, json};

/// A binary `PLC/1` and a JSON `CCD/A`, both expected.
struct Cell {
    area: Area,
}

fn binary(command: i32, name: &str) -> Message {
    Message { params: vec![0.0; 5], ..Message::new(command, name) }
}

fn ok() -> Status {
    reply(Message::default())
}

impl Cell {
    fn new() -> Self {
        let mut cell =
            Self { area: Area::new().rule::<AlcRouter>(json!({ "expected": ["plc", "CCD / a"] })) };
        cell.area.start(Start::Boot).accepted();
        cell.register("binary", "PLC/1");
        cell.register("json", "CCD/A");
        cell
    }

    fn after(commands: &str) -> Self {
        let mut cell = Self::new();
        commands.split_whitespace().for_each(|command| drop(cell.command(command, ok())));
        cell
    }

    fn register(&mut self, link: &str, module: &str) {
        let message =
            if link == "binary" { binary(1, "register") } else { Message::new(1, "register") };
        assert_eq!(self.area.alc(link, module, message).reply().error, 0);
        self.link(link, module, true);
    }

    fn link(&mut self, link: &str, module: &str, up: bool) {
        self.area
            .link(LinkState {
                link: link.into(),
                peer: Some(module.into()),
                up,
                reason: "gone".into(),
            })
            .accepted();
    }

    /// Answers what has been sent, the camera's share with this status, and gives what follows.
    fn answer(&mut self, sent: &[Effect], camera: Status) -> Vec<Effect> {
        for effect in sent.iter().filter(|effect| effect.kind == "alc") {
            assert!(self.area.take_effects().is_empty(), "it finished before all had answered");
            let status = if effect.peer == "CCD/A" { camera.clone() } else { ok() };
            self.area.outcome(0, effect.outcome(status)).accepted();
        }
        self.area.take_effects()
    }

    /// Gives the answer to the operator.
    fn command(&mut self, command: &str, camera: Status) -> Effect {
        self.area.send(command, json!({}));
        let sent = self.area.take_effects();
        self.answer(&sent, camera).remove(0)
    }

    fn sent(&mut self) -> Vec<String> {
        Self::words(&self.area.take_effects())
    }

    fn words(effects: &[Effect]) -> Vec<String> {
        let word = |effect: &Effect| match effect.kind {
            "alc" => format!("{} {}", effect.peer, effect.body::<Message>().name),
            kind => format!("{kind} {} {}", effect.to, effect.peer),
        };
        effects.iter().map(word).collect()
    }

    fn status(&mut self) -> Value {
        self.area.send("status", json!({})).reply().as_str().parse().unwrap()
    }

    fn alarms(&self) -> Vec<String> {
        self.area.alarms().into_iter().map(|alarm| alarm.message).collect()
    }
}

#[test]
fn an_expected_module_that_registers_again_was_lost_and_pauses_a_running_cell() {
    for (link, first) in [("binary", &[][..]), ("json", &["disconnect binary PLC/1"])] {
        let mut cell = Cell::after("init start");
        (0..2).for_each(|_| cell.register("json", "HMI/1"));
        cell.link("json", "HMI/1", false);
        assert_eq!(cell.status()["State"], "Running");
        cell.register(link, "PLC/1");
        let sent = cell.area.take_effects();
        assert_eq!(Cell::words(&sent), [first, &["CCD/A pause", "PLC/1 pause"]].concat());
        cell.answer(&sent, ok());
        assert_eq!(cell.status()["State"], "Paused");
        assert!(cell.alarms()[0].contains("PLC/1 was lost while the cell ran"));
        cell.command("resume", ok());
        assert!(cell.alarms().is_empty());
    }
}

#[test]
fn a_time_out_has_limits() {
    for setting in ["command_timeout", "request_timeout"] {
        for (value, fits) in [("0s", false), ("1ms", true), ("4m", true), ("240001ms", false)] {
            assert_eq!(Area::new().try_rule::<AlcRouter>(json!({ setting: value })).is_ok(), fits);
        }
    }
}

#[test]
fn error_codes_are_decoded_with_the_most_particular_names_and_reset_clears_their_alarm() {
    let mut cell = Cell::new();
    for (code, name) in [
        ("1xxxxxxxxx", "PLC"),
        ("X01XXXXXXX", "Load"),
        ("201xxxxxxx", "Dock"),
        ("xxx01xxxxx", "SingleAxis"),
        ("xxx0101xxx", "Axis1"),
        ("1010101002", "limit switch"),
    ] {
        cell.area.put("error-names", code, json!({ "Name": name }));
    }
    for (error, words) in [
        (1_010_101_001, "PLC, Load, SingleAxis, Axis1, error 1"),
        (1_010_101_002, "PLC, Load, SingleAxis, Axis1, error 2: limit switch"),
        (2_010_201_010, "machine 2, Dock, module type 2, module 1, error 10"),
        (9_999_999_999, "machine 9, station 99, module type 99, module 99, error 999"),
        (7, "error 7"),
        (10_000_000_000, "not a code of ten digits"),
        (-1, "not a code of ten digits"),
    ] {
        let heard = cell.area.alc("binary", "PLC/1", Message { error, ..binary(70, "70") }).reply();
        assert_eq!(heard, Message::default(), "a fault of its own needs no route");
        let line = format!("PLC/1, 70: {error} ({words})");
        assert!(cell.area.log().iter().any(|logged| logged.contains(&line)), "{line}");
        assert_eq!(cell.alarms(), [line]);
    }
    cell.command("reset", ok());
    assert!(cell.alarms().is_empty());
}
