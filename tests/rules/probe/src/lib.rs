//! A rule that does what a test tells it to, so that the host can be tested with a real component.
//!
//! The message `probe` has the body `{"steps": [...]}`, and the MOM call `Probe` has the field
//! `Steps`. Unless a step decides otherwise, the answer lists each step's result.
//! A frame, an HTTP body or an MQTT payload may hold steps as the message does. Any other frame is
//! echoed, any other request described, and any other payload kept in table `t`.
//! S64F1 is echoed, S64F3 refused and S64F5 refused as illegal data. S64F7 holds steps as text.

mod links;
mod step;

use linegate_sdk::effects::{Outcome, Status};
use linegate_sdk::frames::Frame;
use linegate_sdk::http::{self, Response};
use linegate_sdk::mom::{Reply, ReplyBody, Request, UpstreamAnswer};
use linegate_sdk::secs::{self, Body};
use linegate_sdk::site::{Change, Message};
use linegate_sdk::timers::Timer;
use linegate_sdk::{
    Content, Field, Json, Result, Rule, Setting, Verdict, answer, mqtt, next, refuse, register,
    state,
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

register!(Probe:
    message("probe"), mom("Probe"), change("guarded"), timer, outcome,
    frame, http, mqtt, mom_upstream,
    secs("S64F1", "S64F3", "S64F5", "S64F7"),
);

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

    fn on_mom_upstream(&self, upstream: &UpstreamAnswer) -> Result<Verdict> {
        let (call, body) = (upstream.request.call.name(), upstream.body.parse::<Value>()?);
        let row = json!({ "call": call, "accepted": upstream.accepted, "body": body });
        state::put("t", "upstream", &row.to_string());
        next()
    }

    fn on_frame(&self, frame: &Frame) -> Result<Verdict<Content>> {
        match steps_in(frame.text.as_deref())? {
            Some(steps) => self.run(steps, |results| Content::json(json_reply(results))),
            None => answer(frame.data.clone()),
        }
    }

    fn on_http(&self, request: &http::Request) -> Result<Verdict<Response>> {
        match steps_in(request.body.text().ok())? {
            Some(steps) => self.run(steps, |results| Response::json(json_reply(results))),
            None => answer(Response::json(links::describe(request))),
        }
    }

    fn on_mqtt(&self, message: &mqtt::Message) -> Result<Verdict> {
        if let Some(steps) = steps_in(message.payload.text().ok())? {
            return self.run(steps, json_reply);
        }
        let text = links::value_of(&message.payload);
        let row = json!({ "topic": message.topic, "text": text, "retained": message.retained });
        state::put("t", &format!("mqtt/{:06}", step::add("t", "mqtt")?), &row.to_string());
        next()
    }

    fn on_secs(&self, request: &secs::Request) -> Result<Verdict<Body>> {
        match request.message.function {
            1 => answer(request.message.item()?),
            3 => refuse!("told to"),
            5 => refuse!("illegal data: told to"),
            _ => {
                let script: Value = request.body()?.text()?.parse()?;
                let steps = Vec::deserialize(script.get("steps").unwrap_or(&script))?;
                self.run(steps, |results| Some(json_reply(results).as_str().into()))
            }
        }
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

/// The steps, if the text is a JSON object that has some.
fn steps_in(text: Option<&str>) -> Result<Option<Vec<Step>>> {
    let script = text.and_then(|text| text.parse::<Value>().ok()).unwrap_or_default();
    Ok(script.get("steps").map(Vec::deserialize).transpose()?)
}

fn json_reply(results: Vec<Value>) -> Json {
    json!({ "results": results }).into()
}
