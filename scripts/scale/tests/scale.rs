use linegate_sdk::Content;
use linegate_sdk::site::LinkState;
use linegate_sdk::testing::{Area, Handled};
use scale::Scale;
use serde_json::json;

fn area() -> Area {
    Area::new().rule::<Scale>(json!({ "min": 10, "max": 20 }))
}

#[test]
fn only_a_weight_within_the_limits_is_kept() {
    for (grams, reply, row) in [
        (9, "NAK C1 under 10 g", json!(null)),
        (10, "ACK C1", json!({ "Barcode": "C1", "Grams": 10 })),
        (20, "ACK C1", json!({ "Barcode": "C1", "Grams": 20 })),
        (21, "NAK C1 over 20 g", json!(null)),
    ] {
        let mut area = area();
        assert_eq!(area.frame("scale", "p", format!("W,C1,{grams}")).reply(), reply.into());
        assert_eq!(area.get("weights", "C1"), row);
    }
}

#[test]
fn any_other_frame_is_refused() {
    let refusal = |content: Content| area().frame("scale", "p", content).refusal();
    assert_eq!(refusal("X".into()), r#"frame "X" is not W,<barcode>,<grams>"#);
    assert!(refusal("W,,12".into()).contains("no barcode"));
    assert!(refusal("W,C1,NaN".into()).contains("not a whole number"));
    assert!(refusal(vec![0xff].into()).contains("not text"));
}

#[test]
fn another_link_is_left_alone() {
    assert_eq!(area().frame("scanner", "p", "X"), Handled::Passed(Vec::new()));
}

#[test]
fn a_peer_is_greeted_when_it_comes() {
    let mut area = area();
    for (peer, up) in [(None, true), (Some("p"), true), (Some("p"), false)] {
        let peer = peer.map(Into::into);
        area.link(LinkState { link: "scale".into(), peer, up, reason: String::new() });
    }
    let [hello] = &area.take_effects()[..] else { panic!("expected one frame") };
    assert_eq!((hello.peer.as_str(), hello.body::<Content>()), ("p", &"HELLO".into()));
}

#[test]
fn a_tare_is_sent_once_and_expires() {
    let mut area = area();
    area.send("tare", json!({})).reply();
    let tare = area.take_effects().remove(0);
    assert_eq!(tare.body::<Content>(), &"T".into());
    assert_eq!((tare.options.once, tare.options.ttl_ms), (true, Some(10_000)));
}
