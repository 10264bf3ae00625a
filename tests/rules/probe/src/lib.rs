//! A rule that does what a test tells it to, so that the host can be tested with a real component.
//!
//! The message `probe` has the body `{"steps": [...]}`, and the MOM call `Probe` has the field
//! `Steps`. Unless a step decides otherwise, the answer lists each step's result.

mod step;

use linegate_sdk::effects::{Outcome, Status};
use linegate_sdk::mom::{Reply, ReplyBody, Request};
use linegate_sdk::site::{Change, Message};
use linegate_sdk::timers::Timer;
use linegate_sdk::{
    Field, Json, Result, Rule, Setting, Verdict, answer, next, refuse, register, state,
};
use serde::Deserialize;
use serde_json::{Value, json};

use step::Step;

#[derive(Deserialize)]
struct Probe {
    word: Option<String>,
    mended: bool,
    reject: Option<String>,
}

register!(Probe: message("probe"), mom("Probe"), change("guarded"), timer, outcome);

#[derive(Deserialize)]
struct Script {
    #[serde(default)]
    steps: Vec<Step>,
}

impl Rule for Probe {
    fn settings() -> Vec<Setting> {
        vec![
            Setting::new("word", "Tells this instance from others"),
            Setting::new("mended", "The steps loop and panic do nothing").default(false),
            Setting::new("reject", "Makes init fail with this text"),
        ]
    }

    fn init(&mut self) -> Result<()> {
        self.reject.as_ref().map_or(Ok(()), |text| Err(text.into()))
    }

    fn on_message(&self, message: &Message) -> Result<Verdict> {
        self.run(message.read::<Script>()?.steps, json_reply)
    }

    fn on_mom(&self, request: &Request) -> Result<Verdict<Reply>> {
        self.run(request.read_extra::<Script>()?.steps, |results| Reply {
            extra: vec![Field::new("Results", results)],
            ..ReplyBody::Plain.into()
        })
    }

    fn on_timer(&self, timer: &Timer) -> Result<Verdict> {
        self.run(timer.data.read()?, json_reply)
    }

    fn on_change(&self, change: &Change) -> Result<Verdict> {
        for key in &change.keys {
            let Some(document) = state::get(&change.table, key) else { continue };
            if document.parse::<Value>()?.get("Bad").is_some() {
                refuse!("row {key} of table {} has the field Bad", change.table);
            }
        }
        next()
    }

    fn on_outcome(&self, outcome: &Outcome) -> Result<Verdict> {
        let status = match &outcome.status {
            Status::Sent => json!("sent"),
            Status::Reply(reply) => json!({ "reply": reply.parse::<Value>()? }),
            Status::Failed(reason) => json!({ "failed": reason }),
            Status::Expired => json!("expired"),
            Status::Superseded => json!("superseded"),
            Status::Unknown => json!("unknown"),
        };
        state::put("outcomes", outcome.tag.as_deref().unwrap_or("untagged"), &status.to_string());
        next()
    }
}

impl Probe {
    /// Only `refuse` ends the steps early. Of the other verdicts the last one counts.
    fn run<R>(&self, steps: Vec<Step>, reply: fn(Vec<Value>) -> R) -> Result<Verdict<R>> {
        let (mut verdict, mut results) = (None, Vec::new());
        for step in steps {
            let mine = step.rule.is_none() || step.rule == self.word;
            results.push(if mine { step.action.run(self, &mut verdict)? } else { Value::Null });
        }
        verdict.map_or_else(|| answer(reply(results)), Ok)
    }
}

fn json_reply(results: Vec<Value>) -> Json {
    json!({ "results": results }).into()
}
