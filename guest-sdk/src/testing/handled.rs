//! What a chain made of an event.

use std::fmt::Debug;

use serde_json::Value;

use crate::{Field, Json};

/// What a chain made of an event. `R` is the reply of the event's protocol.
#[derive(Clone, Debug, PartialEq)]
pub enum Handled<R = Json> {
    /// A rule answered. The fields are those that the rules before it added.
    Answered(R, Vec<Field>),
    /// Every rule passed it on, and it was committed. The gateway would refuse a request that
    /// ends so; here it commits, so that a guard can be tested alone.
    Passed(Vec<Field>),
    /// A rule refused it, for this reason. If that was an error and no decision, the alarm
    /// `fault:RULE` is raised too.
    Refused(String),
    /// It waits under this token, and its end will be among the area's effects.
    Deferred(String),
}

impl<R: Debug> Handled<R> {
    /// The reply. Panics if there is none.
    #[track_caller]
    pub fn reply(self) -> R {
        match self {
            Self::Answered(reply, _) => reply,
            other => panic!("expected an answer, but got {other:?}"),
        }
    }

    /// The reason. Panics if the event was not refused.
    #[track_caller]
    pub fn refusal(self) -> String {
        match self {
            Self::Refused(reason) => reason,
            other => panic!("expected a refusal, but got {other:?}"),
        }
    }

    /// The added fields, as an object. Panics unless the event was answered or passed on.
    #[track_caller]
    pub fn accepted(self) -> Value {
        match self {
            Self::Answered(_, fields) | Self::Passed(fields) => (fields.into_iter())
                .map(|field| (field.name, field.value.parse::<Value>().expect("a field is JSON")))
                .collect(),
            other => panic!("expected the event to be accepted, but got {other:?}"),
        }
    }
}
