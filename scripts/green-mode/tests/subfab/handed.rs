//! Devices that another rule speaks for.

use linegate_sdk::site::Message as Handed;

use super::*;

fn site() -> Site {
    let mut site = Site::with(json!({ "offline_after": "1m" }), json!({}));
    site.change("devices", "77", json!({ "CommandTopic": "pump" }));
    site.change("svids", "7", json!({ "DeviceId": 77, "Variable": "flow", "Format": "U1" }));
    site
}

fn hand(site: &mut Site, topic: &str, mut body: Value) {
    body["DeviceId"] = "77".into();
    site.area.hand("adapter", topic, body).accepted();
    site.area.advance("0s");
}

fn commands(site: &mut Site) -> Vec<String> {
    let command = |effect: &Effect| {
        let body: Value = effect.body::<Handed>().read().unwrap();
        assert_eq!((effect.to.as_str(), &body["DeviceId"]), ("pump", &json!("77")));
        format!("{} {}", body["Command"], body["State"]).replace('"', "")
    };
    site.take("message").iter().map(command).collect()
}

#[test]
fn its_commands_are_messages_and_a_wake_is_repeated_until_it_confirms() {
    let mut site = site();
    assert_eq!(site.command("ENTERGREEN", 77), 4);
    assert_eq!(commands(&mut site), ["ENTERGREEN GREEN"]);
    assert_eq!(site.shown("77"), "RUN");
    hand(&mut site, "state", json!({ "State": "GREEN" }));
    assert_eq!(site.shown("77"), "GREEN");

    assert_eq!(site.command("EXITGREEN", 77), 4);
    site.area.advance("11s");
    assert_eq!(commands(&mut site), ["EXITGREEN RUN"; 3]);
    hand(&mut site, "state", json!({ "State": "RUN" }));
    site.area.advance("11s");
    assert!(commands(&mut site).is_empty());
    assert!(site.lines().is_empty());
}

#[test]
fn a_rules_reading_is_a_sign_of_life_and_a_persons_is_not() {
    let mut site = site();
    let reading = json!({ "DeviceId": "77", "Variable": "flow", "Value": 12 });
    site.area.advance("29s");
    hand(&mut site, "reading", reading.clone());
    site.area.advance("29s");
    assert!(commands(&mut site).is_empty());
    assert_eq!(site.ask(1, 3, list![7u8]), list![12u8]);

    site.area.send("reading", reading).accepted();
    site.area.advance("31s");
    assert_eq!(commands(&mut site), ["QUERY null"; 2]);
    assert_eq!(site.shown("77"), "OFFLINE");
    assert_eq!(site.alarms(), ["offline:77"]);
    hand(&mut site, "state", json!({ "State": "RUN" }));
    assert!(site.alarms().is_empty());
}

#[test]
fn a_device_has_one_way() {
    let row = json!({ "Link": "pumps", "CommandTopic": "pump" });
    let refusal = site().area.change("devices", "77", row).refusal();
    assert!(refusal.contains("both a Link and a CommandTopic"), "{refusal}");
}
