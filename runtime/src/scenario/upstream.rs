//! Playing the MOM to which a link passes on what no rule answers, in the steps that the link takes.

use anyhow::{Context, Result};
use serde_json::{Value, json};

use super::shown;
use crate::area::{Receipt, Rehearsal, Submission};
use crate::codec::mom::UpstreamReply;
use crate::model::{Event, FORWARDED, Mode, Payload};
use crate::wit::mom::UpstreamAnswer;
use crate::wit::types::Field;

pub(super) struct Upstream {
    /// The request, as it first arrives.
    pub event: Event,
    /// The body of the upstream's reply.
    pub reply: String,
}

impl Upstream {
    /// Takes over a request that the rules have left unanswered, and gives what its sender sees.
    pub(super) fn answer(
        &self,
        area: &mut Rehearsal,
        changes: bool,
        resumes_after: Option<String>,
        fields: &[Field],
    ) -> Result<Value> {
        let Payload::Mom(request) = self.event.payload.clone() else {
            unreachable!("only a mom step has an upstream")
        };
        let UpstreamReply { accepts, json, extended } =
            UpstreamReply::read(None, self.reply.as_bytes(), fields);
        let accepted = accepts == Some(true);
        let reply = extended.as_ref().unwrap_or(&self.reply);
        let mut seen = json!({ "verdict": "forward", "reply": shown::json_or_text(reply) });
        if accepted && changes {
            let event =
                Event { mode: Mode::Fact { stream: FORWARDED.into() }, ..self.event.clone() };
            let ticket = area.submit(Submission { resumes_after, ..event.into() })?;
            if let Some(Receipt::Refused(why)) = area.receipt(ticket)? {
                seen["reason"] = why.into();
            }
        }
        let link = self.event.link.as_deref().context("a mom step has a link")?;
        area.submit(Event {
            payload: Payload::MomUpstream(UpstreamAnswer { request, accepted, body: json }),
            mode: Mode::Fact { stream: format!("upstream {link}") },
            ..self.event.clone()
        })?;
        Ok(seen)
    }
}
