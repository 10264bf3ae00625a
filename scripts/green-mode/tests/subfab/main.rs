//! green-mode and cms-core, chained as in the example site.

mod alarms;
mod commands;
mod gem;
mod handed;
mod host;
mod limits;
mod linked;
mod spool;
mod units;
mod watch;

use cms_core::CmsCore;
use green_mode::GreenMode;
use linegate_sdk::effects::Status;
use linegate_sdk::secs::{Item, Message};
use linegate_sdk::site::{LinkState, Start};
use linegate_sdk::testing::{Area, Effect};
use linegate_sdk::{Content, list};
use serde_json::{Value, json};

const PEER: &str = "192.0.2.7:999";
const WAKE: &str = "SWITCH 77 RUN EXITGREEN";

/// Pump 1234 names no link, and pump 77 names `pumps`.
struct Site {
    area: Area,
    sent: Vec<Effect>,
}

impl Site {
    fn new() -> Self {
        Self::with(json!({}), json!({}))
    }

    /// No device is given up, unless the settings say when.
    fn with(mut green: Value, core: Value) -> Self {
        green.as_object_mut().unwrap().entry("offline_after").or_insert("100d".into());
        let mut area = Area::new().rule::<GreenMode>(green).rule::<CmsCore>(core);
        let pump = json!({ "Name": "P1", "Type": "PUMP", "Model": "DP", "SerialNo": "SN1", "Address": "192.0.2.1:5002", "Tool": "ETCH" });
        area.put("devices", "1234", pump);
        area.put("devices", "77", json!({ "Link": "pumps", "Peer": "192.0.2.7" }));
        let pressure =
            json!({ "DeviceId": 1234, "Variable": "pressure", "Unit": "Pa", "Format": "U2" });
        area.put("svids", "3002", pressure);
        area.put("svids", "3003", json!({ "DeviceId": 1234, "Variable": "state" }));
        area.put("svids", "10000", json!({ "DeviceId": 1234, "Variable": "serial" }));
        area.start(Start::Boot).accepted();
        let mut site = Self { area, sent: Vec::new() };
        site.host(true);
        site.ask(1, 13, list![]);
        site
    }

    fn host(&mut self, up: bool) {
        let peer = Some("192.0.2.9:4000".into());
        self.area
            .link(LinkState { link: "cms".into(), peer, up, reason: "test".into() })
            .accepted();
    }

    fn ask(&mut self, stream: u8, function: u8, body: impl Into<Option<Item>>) -> Item {
        self.area.secs("cms", Message::new(stream, function, body)).reply().unwrap()
    }

    fn order(&mut self, command: &str, parameters: Item) -> Item {
        self.ask(2, 49, list!["", "", command, parameters])
    }

    /// The HCACK.
    fn command(&mut self, command: &str, device: u16) -> u8 {
        let reply = self.order(command, list![list!["EQUIPMENT", device], list!["CHAMBER", ""]]);
        reply.list().unwrap()[0].int().unwrap()
    }

    fn says(&mut self, line: &str) {
        self.says_as(PEER, line);
    }

    fn says_as(&mut self, peer: &str, line: impl Into<Content>) {
        self.area.frame("pumps", peer, line).accepted();
        self.area.advance("0s");
    }

    fn plug(&mut self, peer: &str, up: bool) {
        let state =
            LinkState { link: "pumps".into(), peer: Some(peer.into()), up, reason: "test".into() };
        self.area.link(state).accepted();
        self.area.advance("0s");
    }

    /// A person states a device's state.
    fn state(&mut self, device: &str, state: &str) {
        self.area.send("state", json!({ "DeviceId": device, "State": state })).accepted();
    }

    /// Writes a row as a person does.
    fn change(&mut self, table: &str, key: &str, row: Value) {
        self.area.change(table, key, row).accepted();
        self.area.advance("0s");
    }

    /// What the host sees of a device.
    fn shown(&self, device: &str) -> String {
        self.area.get("modes", device)["State"].as_str().unwrap_or("RUN").into()
    }

    fn take(&mut self, kind: &str) -> Vec<Effect> {
        self.sent.extend(self.area.take_effects());
        self.sent.extract_if(.., |effect| effect.kind == kind).collect()
    }

    fn lines(&mut self) -> Vec<String> {
        let frames = self.take("frame");
        frames.iter().map(|frame| frame.body::<Content>().text().unwrap().into()).collect()
    }

    /// The messages to the host that have this function, and no outcome yet.
    fn waiting(&mut self, function: u8) -> Vec<Effect> {
        self.sent.extend(self.area.take_effects());
        let is_it =
            |it: &mut Effect| it.kind == "secs" && it.body::<Message>().function == function;
        self.sent.extract_if(.., is_it).collect()
    }

    /// The one report that is on its way.
    #[track_caller]
    fn next_report(&mut self) -> Effect {
        let [report] = self.waiting(11).try_into().expect("one report");
        report
    }

    /// Tells the rule that makes such reports how this one went.
    fn end(&mut self, report: &Effect, status: Status) {
        let is_switch = report.options.tag.as_ref().unwrap().ends_with("CEID 845");
        self.area.outcome(usize::from(!is_switch), report.outcome(status)).accepted();
    }

    /// Takes every report, and gives their bodies.
    fn messages(&mut self) -> Vec<Item> {
        let mut bodies = Vec::new();
        while let Some(report) = self.waiting(11).pop() {
            bodies.push(body(&report));
            self.end(&report, ackc6(0));
        }
        bodies
    }

    /// The items of each S6F11's first report.
    fn reports(&mut self) -> Vec<Vec<Item>> {
        self.messages().iter().map(first_report).collect()
    }

    /// The state numbers that were reported.
    fn switches(&mut self) -> Vec<String> {
        let switches = self.reports().into_iter().filter(|items| items.len() == 7);
        switches.map(|items| items[3].text().unwrap().into()).collect()
    }

    /// Each report in brief: a state's number, or an alarm's phase, kind and condition or text.
    fn news(&mut self) -> Vec<String> {
        let brief = |items: Vec<Item>| {
            let text = |place: usize| items[place].text().unwrap();
            match items.len() {
                7 => text(3).to_owned(),
                _ if text(16) == "0" => format!("{}: policy: {}", text(8), text(6)),
                _ => format!("{}: {}", text(8), text(5)),
            }
        };
        self.reports().into_iter().map(brief).collect()
    }

    fn alarms(&self) -> Vec<String> {
        self.area.alarms().into_iter().map(|alarm| alarm.key).collect()
    }
}

fn body(effect: &Effect) -> Item {
    effect.body::<Message>().item().unwrap().unwrap()
}

fn first_report(body: &Item) -> Vec<Item> {
    let [_, _, reports] = body.items().unwrap();
    reports.list().unwrap()[0].list().unwrap()[1].list().unwrap().to_vec()
}

fn ackc6(code: u8) -> Status {
    Status::Reply(json!({ "stream": 6, "function": 12, "body": [{ "b": [code] }] }).to_string())
}

fn silence() -> Status {
    Status::Failed("no reply within T3 (45s)".into())
}
