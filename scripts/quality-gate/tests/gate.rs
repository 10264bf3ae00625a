use linegate_sdk::effects::Status;
use linegate_sdk::http::{Outgoing, Response};
use linegate_sdk::mom::Call;
use linegate_sdk::testing::http::reply;
use linegate_sdk::testing::mom::{request, tray_cells};
use linegate_sdk::testing::{Area, Effect};
use quality_gate::QualityGate;
use serde_json::json;

fn ask() -> (Area, Effect) {
    let mut area = Area::new().rule::<QualityGate>(json!({}));
    area.mom(request("RACK", Call::AgingInput(tray_cells("T/1", &[]))));
    let question = area.take_effects().remove(0);
    assert_eq!(question.body::<Outgoing>(), &Outgoing::get(&["trays", "T/1"]));
    (area, question)
}

fn refusal(status: Status) -> String {
    let (mut area, question) = ask();
    area.outcome(0, question.outcome(status));
    area.take_effects()[0].body::<String>().clone()
}

#[test]
fn a_released_tray_goes_on_to_the_rest_of_the_chain() {
    assert_eq!(refusal(reply(Response::json(json!({ "released": true })))), "no rule answered");
}

#[test]
fn anything_else_is_refused_with_its_cause() {
    for (status, cause) in [
        (reply(Response::json(json!({ "released": false, "reason": "damp" }))), "damp"),
        (reply(Response::json(json!({}))), "has not released"),
        (reply(Response::new(500, r#"{"released":true}"#)), "status 500"),
        (reply(Response::new(200, "<html>")), "cannot be read"),
        (Status::Failed("connection refused".into()), "connection refused"),
        (Status::Expired, "ran out of time"),
    ] {
        let reason = refusal(status);
        assert!(reason.contains(cause), "{reason}");
    }
}

#[test]
fn silence_is_refused_and_a_late_answer_changes_nothing() {
    let (mut area, question) = ask();
    area.advance("4999ms");
    assert!(area.take_effects().is_empty());
    area.advance("1ms");
    let reason = area.take_effects()[0].body::<String>().clone();
    assert_eq!(reason, "the quality service did not answer within 5s");
    area.outcome(0, question.outcome(reply(Response::json(json!({ "released": true })))));
    assert!(area.take_effects().is_empty());
}
