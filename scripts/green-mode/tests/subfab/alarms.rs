//! Devices' alarms.

use super::*;

const ORDER: &str = "alarm_id severity location address model text condition source phase guid \
    device_type sensor value unit began duration kind tool chamber";

fn alarm(site: &mut Site, phase: &str) {
    let notice = json!({ "DeviceId": 1234, "Code": "E7", "Phase": phase, "Severity": "major warning", "Text": "压力高", "Sensor": "PT1", "Value": 3, "Unit": "Pa", "Condition": "High" });
    site.area.send("alarm", notice).accepted();
}

#[test]
fn begin_and_end_share_an_id_and_repeats_are_not_reported() {
    let mut site = Site::new();
    alarm(&mut site, "Begin");
    alarm(&mut site, "Begin");
    assert_eq!(site.alarms(), ["1234 E7"]);
    site.area.advance("90s");
    alarm(&mut site, "End");
    alarm(&mut site, "End");
    let report = |data_id: u32, phase: &str, seconds: &str| {
        let guid = "{00000001-0000-8000-8000-019438e94800}";
        let items = list![
            1u32,
            "Major Warning",
            "P1",
            "192.0.2.1:5002",
            "DP",
            "压力高",
            "High",
            "Equipment",
            phase,
            guid,
            "PUMP",
            "PT1",
            "3",
            "Pa",
            "250106080000",
            seconds,
            "1",
            "ETCH",
            "ETCH"
        ];
        list![data_id, 111_101u32, list![list![2_329_004u32, items]]]
    };
    assert_eq!(site.messages(), [report(1, "Begin Warning", "0"), report(2, "End Warning", "90")]);
    assert!(site.alarms().is_empty());
}

#[test]
fn a_new_severity_from_a_device_ends_the_old_alarm() {
    let mut site = Site::new();
    site.says("ALARM 77 E1 BEGIN MINOR_WARNING sensor=TT1 value=96 Motor hot, a=b");
    site.says("ALARM 77 E1 BEGIN MAJOR_ALARM");
    let seen = site
        .reports()
        .into_iter()
        .map(|items| [0, 8, 5, 11].map(|at| items[at].id().unwrap()).join("|"));
    let expected = [
        "1|Begin Warning|Motor hot, a=b|TT1",
        "1|End Warning|Motor hot, a=b|TT1",
        "2|Begin Alarm|E1|",
    ];
    assert_eq!(seen.collect::<Vec<_>>(), expected);
    let refusal = site.area.frame("pumps", "192.0.2.7:1", "ALARM 77 E2 BEGIN BAD").refusal();
    assert!(refusal.contains("`BAD` is not a Severity"), "{refusal}");
}

#[test]
fn a_setting_orders_the_items() {
    let reversed: Vec<_> = ORDER.split(' ').rev().collect();
    let mut site = Site::with(json!({}), json!({ "alarm_items": reversed }));
    alarm(&mut site, "Begin");
    assert_eq!(site.reports()[0][17..], ["Major Warning".into(), 1u32.into()]);
    let short = Area::new().try_rule::<CmsCore>(json!({ "alarm_items": reversed[1..] }));
    assert!(short.err().unwrap().contains("`chamber` is there 0 times"));
}
