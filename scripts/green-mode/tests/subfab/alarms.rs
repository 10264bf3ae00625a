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

#[test]
fn an_odd_byte_anywhere_in_a_line_costs_neither_begin_nor_end() {
    let (begin, end) = (b"ALARM 77 E1 BEGIN MAJOR_ALARM hot", b"ALARM 77 E1 END");
    for odd in [0x00, 0x1b, 0xb0, 0xff] {
        for at in 0..=begin.len() {
            let mut site = Site::new();
            for line in [&begin[..], &end[..]] {
                let (head, tail) = line.split_at(at.min(line.len()));
                site.says_as(PEER, [head, &[odd], tail].concat());
            }
            let phases = Vec::from_iter(site.reports().iter().map(|items| items[8].clone()));
            assert_eq!(phases, ["Begin Alarm".into(), "End Alarm".into()], "{odd:#x} at {at}");
        }
    }
    let mut site = Site::new();
    site.says_as(PEER, &b"ALARM 77 E1 BEGIN MINOR_ALARM 96 \xb0C"[..]);
    assert_eq!(site.news(), [r"Begin Alarm: 96 \xB0C"]);
}

#[test]
fn a_line_that_is_not_understood_is_an_alarm_that_quotes_it() {
    for (line, key, why) in [
        ("STATE 77 BLUE", "state-line:77", "is not a state"),
        ("READING 77 p NaN", "line:77", "is not a number"),
        ("ALARM 77 E1 BEGUN", "line:77", "is not a Phase"),
        ("HELLO 77", "line:77", "other_verbs"),
        ("ALARM 78 E1 BEGIN MAJOR_ALARM", "stray-line:pumps", "names no device"),
        ("STATE 1234 RUN", "stray-line:pumps", "not the Link and Peer"),
        ("%%%", "stray-line:pumps", "must begin with"),
    ] {
        let mut site = Site::new();
        site.says(line);
        site.says(line);
        assert_eq!(site.alarms(), [key]);
        let [items] = &site.reports()[..] else { panic!("{line} gave not one report") };
        let text = items[5].text().unwrap();
        assert!(text.contains(line) && text.contains(why), "{text}");
        site.area.advance("5m");
        assert_eq!(site.news(), ["End Warning: policy: Line not understood"]);
        assert!(site.alarms().is_empty());
    }
}

#[test]
fn an_alarm_whose_severity_is_unknown_is_taken_for_the_gravest() {
    let mut site = Site::new();
    site.says("ALARM 77 E2 BEGIN FATAL Fire");
    let news = ["Begin Alarm: E2 BEGIN FATAL Fire", "Begin Warning: policy: Line not understood"];
    assert_eq!(site.news(), news);
}

#[test]
fn noise_cannot_flood_the_host_and_other_rules_lines_are_no_noise() {
    let mut site = Site::with(json!({}), json!({ "other_verbs": ["ping"] }));
    site.says("PING 77");
    site.says(" ");
    site.area.frame("scale", PEER, "W,B1,500").accepted();
    assert!(site.news().is_empty());
    (0..100).for_each(|number| site.says(&format!("noise{number}")));
    assert_eq!(site.news().iter().filter(|it| it.starts_with("Begin")).count(), 10);
}

#[test]
fn the_host_can_list_the_open_alarms_of_both_kinds() {
    let mut site = Site::new();
    assert_eq!(site.ask(5, 5, list![]), list![]);
    alarm(&mut site, "Begin");
    site.says("STATE 77 GREEN");
    site.command("EXITGREEN", 77);
    site.area.advance("30s");
    let own = list![Item::byte(0x86), 1u32, "1234: 压力高"];
    let all = site.ask(5, 5, Item::U4(vec![]));
    let [first, second] = all.items().unwrap();
    assert_eq!((first, &second.list().unwrap()[..2]), (&own, &[Item::byte(0x82), 2u32.into()][..]));
    assert_eq!(site.ask(5, 5, list![1u8, 9u8]), list![own, list![Item::byte(0), 9u32, ""]]);
}
