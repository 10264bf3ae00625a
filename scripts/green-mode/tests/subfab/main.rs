//! green-mode and cms-core, chained as in the example site.

mod alarms;
mod commands;
mod gem;
mod linked;

use cms_core::CmsCore;
use green_mode::GreenMode;
use linegate_sdk::secs::{Item, Message};
use linegate_sdk::site::{LinkState, Start};
use linegate_sdk::testing::{Area, Effect};
use linegate_sdk::{Content, list};
use serde_json::{Value, json};

/// Pump 1234 names no link, and pump 77 names `pumps`.
struct Site {
    area: Area,
    sent: Vec<Effect>,
}

impl Site {
    fn new() -> Self {
        Self::with(json!({}), json!({}))
    }

    fn with(green: Value, core: Value) -> Self {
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
        self.area.frame("pumps", "192.0.2.7:999", line).accepted();
    }

    fn take(&mut self, kind: &str) -> Vec<Effect> {
        self.sent.extend(self.area.take_effects());
        self.sent.extract_if(.., |effect| effect.kind == kind).collect()
    }

    fn lines(&mut self) -> Vec<String> {
        let frames = self.take("frame");
        frames.iter().map(|frame| frame.body::<Content>().text().unwrap().into()).collect()
    }

    /// The bodies of the messages to the host.
    fn messages(&mut self) -> Vec<Item> {
        let sent = self.take("secs");
        sent.iter().map(|effect| effect.body::<Message>().item().unwrap().unwrap()).collect()
    }

    /// The items of each S6F11's first report.
    fn reports(&mut self) -> Vec<Vec<Item>> {
        let first = |body: &Item| {
            let [_, _, reports] = body.items().ok()?;
            Some(reports.list().unwrap()[0].list().unwrap()[1].list().unwrap().to_vec())
        };
        self.messages().iter().filter_map(first).collect()
    }

    /// The state numbers that were reported.
    fn switches(&mut self) -> Vec<String> {
        self.reports().iter().map(|items| items[3].text().unwrap().into()).collect()
    }

    fn alarms(&self) -> Vec<String> {
        self.area.alarms().into_iter().map(|alarm| alarm.key).collect()
    }
}
