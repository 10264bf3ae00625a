//! Failing is not refusing.

use linegate_sdk::secs::Item;
use linegate_sdk::site::{Change, Message};
use linegate_sdk::testing::Area;
use linegate_sdk::{Content, Refusal, Result, Rule, Table, Verdict, fault, next, refuse, register};
use serde_json::json;

const TOOLS: Table<Tool> = Table::new("tools", "ToolNo");

#[derive(serde::Deserialize)]
struct Tool {
    uses: u32,
}

#[derive(serde::Deserialize)]
struct Crib;

register!(Crib: message, change);

impl Rule for Crib {
    fn on_message(&self, message: &Message) -> Result<Verdict> {
        let word: String = message.read()?;
        match message.topic.as_str() {
            "refuse" => refuse!("{word} is worn"),
            "fault" => fault!("{word} makes no sense"),
            "parse" => _ = word.parse::<u32>()?,
            "blame" => _ = word.parse::<u32>().map_err(Refusal::new)?,
            "row" => _ = TOOLS.get(&word)?.map(|tool| tool.uses),
            "content" => _ = Content::from(word).read::<Tool>()?,
            _ => _ = Item::from(word).int::<u8>()?,
        }
        next()
    }

    fn on_change(&self, change: &Change) -> Result<Verdict> {
        TOOLS.get(&change.keys[0])?;
        next()
    }
}

fn is_fault(topic: &str, body: serde_json::Value) -> bool {
    let mut area = Area::new().rule::<Crib>(json!({}));
    area.put("tools", "T1", json!({ "uses": "many" }));
    area.send(topic, body).refusal();
    area.alarms().iter().any(|alarm| alarm.key == "fault:linegate-sdk")
}

#[test]
fn an_error_is_a_fault() {
    for topic in ["fault", "parse", "row"] {
        assert!(is_fault(topic, json!("T1")), "{topic}");
    }
}

#[test]
fn a_decision_and_a_senders_mistake_are_refusals() {
    for topic in ["refuse", "blame", "content", "item"] {
        assert!(!is_fault(topic, json!("T1")), "{topic}");
    }
    assert!(!is_fault("row", json!(["no", "word"])));
    assert!(!is_fault("row", json!("k".repeat(513))));
}

#[test]
fn an_edit_that_cannot_be_read_is_refused_to_its_author() {
    let mut area = Area::new().rule::<Crib>(json!({}));
    assert!(area.change("tools", "T1", json!({ "uses": "many" })).refusal().contains("uses"));
    assert_eq!(area.alarms(), []);
}
