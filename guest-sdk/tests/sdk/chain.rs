//! The in-memory host runs a chain as the gateway does.

use linegate_sdk::alarms::{self, Severity};
use linegate_sdk::site::Message;
use linegate_sdk::testing::{Area, Handled};
use linegate_sdk::timers::{self, Timer};
use linegate_sdk::{
    Duration, Field, Json, Result, Rule, Table, TableUse, Verdict, answer, clock, defer, deferred,
    log, next, refuse, register, state,
};
use serde_json::{Value, json};

const NOTES: Table<Value> = Table::new("notes", "Topic");
const MINUTE: Duration = Duration::from_secs(60);

#[derive(serde::Deserialize)]
struct Front;

register!(Front: message("good", "bad", "wait", "resume", "stray"), timer);

impl Rule for Front {
    fn tables() -> Vec<TableUse> {
        vec![NOTES.write()]
    }

    fn on_message(&self, message: &Message) -> Result<Verdict> {
        match message.topic.as_str() {
            "wait" => return defer("token", MINUTE),
            "resume" => return answer(deferred::resume("token")),
            "stray" => return answer(state::get("wages", "all")),
            _ => {}
        }
        NOTES.put(&message.topic, &json!({}))?;
        timers::set("later", clock::now() + MINUTE, &message.topic);
        alarms::raise("seen", Severity::Info, &message.topic);
        Ok(Verdict::Next(vec![Field::new("Front", 1)]))
    }

    fn on_timer(&self, timer: &Timer) -> Result<Verdict> {
        log::info(&format!("{} at {}", timer.data.read::<String>()?, clock::now()));
        next()
    }
}

#[derive(serde::Deserialize)]
struct Back;

register!(Back: message);

impl Rule for Back {
    fn on_message(&self, message: &Message) -> Result<Verdict> {
        if message.topic == "bad" {
            refuse!("{} is no good", message.topic);
        }
        answer("done")
    }
}

fn area() -> Area {
    Area::new().rule::<Front>(json!({})).rule::<Back>(json!({}))
}

#[test]
fn an_answer_commits_with_the_fields_of_earlier_rules() {
    let mut area = area();
    assert_eq!(area.send("good", ()).accepted(), json!({ "Front": 1 }));
    assert_eq!(area.get("notes", "good"), json!({ "Topic": "good" }));
    area.advance("1h");
    assert_eq!(area.log(), ["good at 2025-01-06 08:01:00"]);
}

#[test]
fn a_refusal_drops_writes_and_timers_but_not_alarms() {
    let mut area = area();
    assert_eq!(area.send("bad", ()).refusal(), "bad is no good");
    area.advance("1h");
    assert_eq!((area.get("notes", "bad"), area.log().len()), (Value::Null, 0));
    assert_eq!(area.alarms()[0].message, "bad");
}

#[test]
fn a_rule_gets_only_what_it_registered_for() {
    assert_eq!(area().send("other", ()).accepted(), json!({}));
    assert_eq!(area().send("GOOD", ()).accepted(), json!({ "Front": 1 }));
}

#[test]
#[should_panic(expected = "table wages is not in Rule::tables")]
fn a_table_that_was_not_declared_faults() {
    area().send("stray", ());
}

#[test]
fn a_deferred_request_resumes_until_its_deadline() {
    let mut area = area();
    assert_eq!(area.send("wait", ()), Handled::Deferred("token".into()));
    area.advance("59s999ms");
    assert_eq!(area.send("resume", ()).reply().as_str(), "true");
    assert_eq!(area.take_effects()[0].body::<Json>().as_str(), "\"done\"");

    area.send("wait", ());
    area.advance("1m");
    assert_eq!(area.send("resume", ()).reply().as_str(), "false");
    assert_eq!(area.take_effects()[0].kind, "refuse");
}
