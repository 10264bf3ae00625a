//! Lets a tray into ageing only if an HTTP service has released it.
//!
//! An AgingInput waits while `GET <url>/trays/<barcode>` is asked. The service answers
//! `{"released": true}`, or `{"released": false, "reason": "..."}`.

use linegate_sdk::effects::{Outcome, SendOptions};
use linegate_sdk::http::{self, Outgoing, Response};
use linegate_sdk::mom::{Reply, Request};
use linegate_sdk::timers::{self, Timer};
use linegate_sdk::{
    Duration, Result, Rule, Setting, Verdict, clock, defer, deferred, event, handlers, next, refuse,
};
use serde::Deserialize;

#[derive(Deserialize)]
pub struct QualityGate {
    link: String,
    within: Duration,
}

#[derive(Deserialize)]
struct Decision {
    #[serde(default)]
    released: bool,
    reason: Option<String>,
}

#[handlers]
impl Rule for QualityGate {
    fn settings() -> Vec<Setting> {
        vec![
            Setting::new("link", "The service's http-client link").default("quality"),
            Setting::new("within", "How long a tray waits for the service").default("5s"),
        ]
    }

    fn init(&mut self) -> Result<()> {
        if self.within.as_millis() == 0 || self.within > Duration::from_secs(300) {
            refuse!("setting `within` must be more than 0s and at most 5m");
        }
        Ok(())
    }

    #[only("AgingInput")]
    fn on_mom(&self, request: &Request) -> Result<Verdict<Reply>> {
        let Some(tray) = request.tray().filter(|tray| !tray.is_empty()) else {
            refuse!("TrayBarcode is empty");
        };
        event::about(tray);
        let token = format!("quality-{}", event::id());
        let options = SendOptions::default().tag(&token).ttl(self.within);
        http::send(&self.link, Outgoing::get(&["trays", tray]), options);
        // The timer comes before the host's own time-out, so that the refusal names the service.
        timers::set(&token, clock::now() + self.within, ());
        defer(token, Duration::from_millis(self.within.as_millis() + 5000))
    }

    fn on_outcome(&self, outcome: &Outcome) -> Result<Verdict> {
        let Some(token) = &outcome.tag else { return next() };
        timers::cancel(token);
        // Refusing the outcome itself would leave the request waiting.
        match check(outcome) {
            Ok(()) => deferred::resume(token),
            Err(refusal) => deferred::refuse(token, &refusal.into_reason()),
        };
        next()
    }

    fn on_timer(&self, timer: &Timer) -> Result<Verdict> {
        let reason = format!("the quality service did not answer within {}", self.within);
        deferred::refuse(&timer.key, &reason);
        next()
    }
}

fn check(outcome: &Outcome) -> Result<()> {
    let response = Response::from_outcome(outcome)
        .map_err(|why| format!("the quality service did not answer: {}", why.into_reason()))?;
    match response.body.read::<Decision>() {
        Ok(Decision { released: true, .. }) if response.is_success() => Ok(()),
        Ok(Decision { released: false, reason: Some(reason) }) => refuse!("{reason}"),
        _ if !response.is_success() => {
            refuse!("the quality service answered with status {}", response.status)
        }
        Ok(_) => refuse!("the quality service has not released the tray"),
        Err(why) => refuse!("the quality service's answer cannot be read: {}", why.into_reason()),
    }
}
