//! `#[handlers]`.

use linegate_sdk::site::Message;
use linegate_sdk::testing::Area;
use linegate_sdk::timers::{self, Timer};
use linegate_sdk::{Result, Rule, Verdict, clock, handlers, next, state};
use serde_json::json;

const WARM: &str = "warm";

#[derive(serde::Deserialize)]
struct Oven;

#[handlers]
impl Rule for Oven {
    /// Other attributes stay.
    #[only("bake", WARM)]
    #[inline]
    fn on_message(&self, message: &Message) -> Result<Verdict> {
        timers::set(&message.topic, clock::now(), ());
        next()
    }

    fn on_timer(&self, timer: &Timer) -> Result<Verdict> {
        state::put("done", &timer.key, "true");
        next()
    }
}

#[test]
fn each_handler_runs_for_the_names_that_it_has() {
    let mut area = Area::new().rule::<Oven>(json!({}));
    for topic in ["bake", "warm", "cool"] {
        area.send(topic, json!({}));
    }
    area.advance("1s");
    let done = ["bake", "warm", "cool"].map(|topic| area.get("done", topic));
    assert_eq!(done, [json!(true), json!(true), json!(null)]);
}
