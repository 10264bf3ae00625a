//! The steps that a test can ask for.

use std::hint::black_box;

use linegate_sdk::alarms::{self, Severity};
use linegate_sdk::http::{self, Response};
use linegate_sdk::mom::{self, Reply, ReplyBody};
use linegate_sdk::{
    Duration, Field, Result, Verdict, clock, deferred, event, frames, log, refuse, state, timers,
};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::{Probe, links};

#[derive(Deserialize)]
pub struct Step {
    /// The step runs only in the instance with this `word`.
    pub rule: Option<String>,
    #[serde(flatten)]
    pub action: Action,
}

#[derive(Deserialize)]
#[serde(tag = "do", rename_all = "snake_case")]
pub enum Action {
    Put {
        table: String,
        key: String,
        value: Value,
    },
    Raw {
        table: String,
        key: String,
        text: String,
    },
    /// Puts a JSON string that is `bytes` long with its quotes.
    PutBig {
        table: String,
        key: String,
        bytes: usize,
    },
    Get {
        table: String,
        key: String,
    },
    Delete {
        table: String,
        key: String,
    },
    /// Gives a list of `{"key": ..., "value": ...}`.
    Scan {
        table: String,
        prefix: Option<String>,
        after: Option<String>,
        limit: Option<u32>,
    },
    Add {
        table: String,
        key: String,
    },
    Timer {
        key: String,
        after_ms: u64,
        steps: Option<Vec<Value>>,
    },
    Cancel {
        key: String,
    },
    Raise {
        key: String,
        message: String,
    },
    Clear {
        key: String,
    },
    Log {
        message: String,
    },
    About {
        id: String,
    },
    Now,
    Setting,
    Field {
        name: String,
        value: Value,
    },
    Next,
    Refuse {
        reason: String,
    },
    Defer {
        token: String,
        within_ms: u64,
    },
    /// Answers a deferred message, frame or HTTP request, or a MOM request with the field `Reply`.
    Answer {
        token: String,
        reply: Value,
    },
    Reject {
        token: String,
        reason: String,
    },
    Resume {
        token: String,
    },
    Send(links::Frame),
    Disconnect(links::Frame),
    Request(links::Request),
    Publish(links::Publish),
    Secs(links::Secs),
    Loop,
    Panic {
        message: Option<String>,
    },
    Recurse,
    Eat {
        mib: Option<usize>,
    },
    SpinCalls {
        table: Option<String>,
    },
}

impl Action {
    pub fn run<R>(self, probe: &Probe, verdict: &mut Option<Verdict<R>>) -> Result<Value> {
        match self {
            Self::Get { table, key } => return get(&table, &key),
            Self::Scan { table, prefix, after, limit } => {
                let (prefix, limit) = (prefix.unwrap_or_default(), limit.unwrap_or(1000));
                return (state::scan(&table, &prefix, after.as_deref(), limit).into_iter())
                    .map(|row| Ok(json!({ "key": row.key, "value": row.value.parse::<Value>()? })))
                    .collect();
            }
            Self::Add { table, key } => return Ok(add(&table, &key)?.into()),
            Self::Now => return Ok(clock::now().as_millis().into()),
            Self::Setting => return Ok(json!(probe.word)),
            Self::Answer { token, reply } => return Ok(answer(&token, &reply).into()),
            Self::Reject { token, reason } => return Ok(deferred::refuse(&token, &reason).into()),
            Self::Resume { token } => return Ok(deferred::resume(&token).into()),
            Self::Refuse { reason } => refuse!("{reason}"),

            Self::Put { table, key, value } => state::put(&table, &key, &value.to_string()),
            Self::Raw { table, key, text } => state::put(&table, &key, &text),
            Self::PutBig { table, key, bytes } => {
                state::put(
                    &table,
                    &key,
                    &["\"", &"x".repeat(bytes.saturating_sub(2)), "\""].concat(),
                );
            }
            Self::Delete { table, key } => state::delete(&table, &key),
            Self::Timer { key, after_ms, steps } => {
                let due = clock::now() + Duration::from_millis(after_ms);
                timers::set(&key, due, steps.unwrap_or_default());
            }
            Self::Cancel { key } => timers::cancel(&key),
            Self::Raise { key, message } => alarms::raise(&key, Severity::Warning, &message),
            Self::Clear { key } => alarms::clear(&key),
            Self::Log { message } => log::info(&message),
            Self::About { id } => event::about(&id),
            Self::Field { name, value } => pass_on(verdict, Some(Field::new(name, value))),
            Self::Next => pass_on(verdict, None),
            Self::Defer { token, within_ms } => {
                *verdict = Some(Verdict::Defer { token, within: Duration::from_millis(within_ms) });
            }

            Self::Send(frame) => frame.send(),
            Self::Disconnect(frame) => frame.disconnect(),
            Self::Request(request) => request.send(),
            Self::Publish(publish) => publish.send(),
            Self::Secs(message) => message.send(),

            Self::Loop | Self::Panic { .. } if probe.mended => {}
            Self::Loop => while black_box(true) {},
            Self::Panic { message } => panic!("{}", message.as_deref().unwrap_or("told to panic")),
            Self::Recurse => return Ok(recurse(0).into()),
            Self::Eat { mib } => eat(mib.unwrap_or(usize::MAX)),
            Self::SpinCalls { table } => spin_calls(table),
        }
        Ok(Value::Null)
    }
}

fn get(table: &str, key: &str) -> Result<Value> {
    Ok(state::get(table, key).map_or(Ok(Value::Null), |json| json.parse())?)
}

pub fn add(table: &str, key: &str) -> Result<i64> {
    let count = get(table, key)?.as_i64().unwrap_or(0) + 1;
    state::put(table, key, &count.to_string());
    Ok(count)
}

fn answer(token: &str, reply: &Value) -> bool {
    let typed = Reply { extra: vec![Field::new("Reply", reply)], ..ReplyBody::Plain.into() };
    deferred::answer(token, reply)
        || mom::answer_deferred(token, &typed)
        || frames::answer_deferred(token, links::text_of(reply))
        || linegate_sdk::secs::answer_deferred(
            token,
            Some(reply.as_str().map_or_else(|| reply.to_string(), String::from).into()),
        )
        || http::answer_deferred(token, &Response::new(200, links::text_of(reply)))
}

fn pass_on<R>(verdict: &mut Option<Verdict<R>>, field: Option<Field>) {
    match verdict {
        Some(Verdict::Next(fields)) => fields.extend(field),
        _ => *verdict = Some(Verdict::Next(Vec::from_iter(field))),
    }
}

fn recurse(depth: u64) -> u64 {
    if black_box(true) { black_box(recurse(depth + 1)) + 1 } else { depth }
}

/// Touches one byte of each page, so that memory runs out long before fuel does.
fn eat(mib: usize) {
    let blocks = (0..mib).map(|_| {
        let mut block = Vec::<u8>::with_capacity(1 << 20);
        for page in block.spare_capacity_mut().chunks_mut(4096) {
            page[0].write(1);
        }
        black_box(block)
    });
    let mut eaten = Vec::new();
    blocks.for_each(|block| eaten.push(block));
    black_box(eaten);
}

/// Reads a table for ever. Without one it asks for its grants, which needs none.
fn spin_calls(table: Option<String>) {
    loop {
        match &table {
            Some(table) => drop(state::get(table, "spin")),
            None => _ = state::granted("spin"),
        }
    }
}
