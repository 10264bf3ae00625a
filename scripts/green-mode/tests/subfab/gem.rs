//! What the host asks of the CMS itself.

use super::*;

fn ack(site: &mut Site, function: u8, id: u32, members: &[u32]) -> u8 {
    let members: Item = members.iter().copied().collect();
    site.ask(2, function, list![0u8, list![list![id, members]]]).int().unwrap()
}

#[test]
fn the_version_ends_in_the_chains_hash_and_a_change_is_reported() {
    let mut site = Site::with(json!({}), json!({ "version": "8.14" }));
    let old = format!("8.14-{}", &linegate_sdk::event::chain()[..8]);
    assert_eq!(site.ask(1, 1, None), list!["linegate", &old]);
    assert_eq!(site.ask(1, 13, list![]), list![Item::byte(0), list!["LINEGATE", &old]]);
    site.area.start(Start::Boot);
    assert!(site.reports().is_empty());
    site.area.swap::<CmsCore>(1, json!({ "version": "9", "version_hash": false }));
    assert_eq!(site.reports(), [vec!["linegate".into(), old.into(), "9".into()]]);
}

#[test]
fn a_version_must_fit_twenty_bytes() {
    let load = |length| Area::new().try_rule::<CmsCore>(json!({ "version": "1".repeat(length) }));
    assert!(load(11).is_ok());
    assert!(load(12).err().unwrap().contains("shorten it to 11 bytes"));
}

#[test]
fn status_variables_are_read_by_any_integer_or_all_at_once() {
    let mut site = Site::new();
    assert_eq!(site.ask(1, 3, list![3002i16, 5u8]), list![Item::U2(vec![]), list![]]);
    for (value, item) in
        [(65536.0, 65536f64.into()), (65535.0, 65535u16.into()), (242.6, 243u16.into())]
    {
        let reading = json!({ "DeviceId": 1234, "Variable": "Pressure", "Value": value });
        site.area.send("reading", reading).accepted();
        assert_eq!(site.ask(1, 3, Item::U4(vec![3002])), Item::L(vec![item]));
    }
    assert_eq!(site.ask(1, 3, list![]), list![243u16, 0u8, "SN1"]);
    let names = list![list![3002u16, "1234.pressure", "Pa"], list![5u8, "", ""]];
    assert_eq!(site.ask(1, 11, list![3002u16, 5u8]), names);
}

#[test]
fn one_setting_numbers_the_states_for_both_rules() {
    let mut site = Site::with(json!({}), json!({ "state_numbers": { "green": 9 } }));
    site.command("ENTERGREEN", 1234);
    assert_eq!(site.switches(), ["9"]);
    assert_eq!(site.ask(1, 3, list![3003u32]), list![9u8]);
    let twice = Area::new().try_rule::<CmsCore>(json!({ "state_numbers": { "GREEN": 2 } }));
    assert!(twice.err().unwrap().contains("PM and GREEN are both 2"));
}

#[test]
fn off_line_only_wakes_are_obeyed() {
    let mut site = Site::new();
    assert_eq!(site.ask(2, 31, Item::from("2025070912484064")), Item::byte(0));
    site.command("ENTERGREEN", 1234);
    assert_eq!([site.ask(1, 17, None), site.ask(1, 15, None)], [2, 0].map(Item::byte));
    let off = list!["TURNOFF", list![list!["EQUIPMENT", 77u8]]];
    for message in [Message::new(1, 3, list![]), Message::new(2, 41, off)] {
        assert!(site.area.secs("cms", message).refusal().contains("off-line"));
    }
    assert_eq!(site.command("EXITGREEN", 1234), 4);
    assert_eq!(site.ask(1, 17, None), Item::byte(0));
    assert_eq!(site.ask(1, 3, list![3003u32]), list![0u8]);
}

#[test]
fn the_hosts_reports_are_checked_linked_and_kept() {
    let site = &mut Site::new();
    assert_eq!([ack(site, 33, 1, &[5]), ack(site, 33, 1, &[3003, 10000])], [4, 0]);
    assert_eq!([ack(site, 33, 1, &[3002]), ack(site, 33, 3001, &[3002])], [3, 3]);
    assert_eq!([ack(site, 33, 2, &[3002; 1999]), ack(site, 33, 2, &[3002; 1998])], [1, 0]);
    assert_eq!([ack(site, 35, 7, &[1]), ack(site, 35, 845, &[9])], [4, 5]);
    assert_eq!([ack(site, 35, 845, &[1]), ack(site, 35, 845, &[2])], [0, 3]);
    site.area.start(Start::Boot);
    site.command("ENTERGREEN", 1234);
    let sent = site.messages();
    assert_eq!(sent[0].list().unwrap()[2].list().unwrap()[1], list![1u32, list!["5", "SN1"]]);

    assert_eq!(site.ask(2, 37, list![false, list![7u8]]), Item::byte(1));
    assert_eq!(site.ask(2, 37, list![false, list![]]), Item::byte(0));
    site.command("EXITGREEN", 1234);
    assert!(site.messages().is_empty());

    site.ask(2, 37, list![true, list![845u16]]);
    site.ask(2, 33, list![0u8, list![]]);
    site.area.advance("30s");
    site.command("ENTERGREEN", 1234);
    assert_eq!(site.messages()[0].list().unwrap()[2].list().unwrap().len(), 0);
}

#[test]
fn the_cms_establishes_communication_if_the_host_does_not() {
    let mut site = Site::new();
    site.area.advance("1m");
    assert!(site.waiting(13).is_empty());
    site.host(false);
    site.host(true);
    for (wait, commack) in [("2s", 1), ("10s", 0)] {
        site.area.advance(wait);
        let [sent] = &site.waiting(13)[..] else { panic!("not one S1F13") };
        let reply =
            json!({ "stream": 1, "function": 14, "body": [{"l": 2}, {"b": [commack]}, {"l": 0}] });
        site.area.outcome(1, sent.outcome(Status::Reply(reply.to_string())));
    }
    site.area.advance("1s");
    assert!(site.alarms().is_empty());
    site.area.advance("1h");
    assert!(site.waiting(13).is_empty());
}

#[test]
fn a_built_in_report_can_be_unlinked_linked_again_deleted_and_defined_anew() {
    let site = &mut Site::with(json!({ "min_dwell": "0s" }), json!({}));
    let mut commands = ["ENTERGREEN", "EXITGREEN"].into_iter().cycle();
    let mut reports = |site: &mut Site| {
        site.command(commands.next().unwrap(), 1234);
        site.messages()[0].list().unwrap()[2].clone()
    };
    assert_eq!(ack(site, 35, 845, &[]), 0);
    assert_eq!(reports(site), list![]);
    assert_eq!(ack(site, 35, 845, &[3001]), 0);
    assert_eq!(reports(site).list().unwrap()[0].list().unwrap()[1].list().unwrap().len(), 7);
    assert_eq!([ack(site, 33, 3001, &[]), ack(site, 35, 845, &[3001])], [0, 5]);
    assert_eq!(reports(site), list![]);
    assert_eq!(
        [ack(site, 33, 3001, &[300_104, 300_101, 900_101]), ack(site, 35, 845, &[3001])],
        [0, 0]
    );
    assert_eq!(reports(site), list![list![3001u32, list!["0", "ETCH", list![]]]]);
    site.area.send("reset-reports", json!({})).accepted();
    assert_eq!(reports(site).list().unwrap()[0].list().unwrap()[1].list().unwrap().len(), 7);
}

#[test]
fn the_host_can_ask_for_the_time_the_events_and_an_events_reports() {
    let site = &mut Site::new();
    site.area.advance("1234ms");
    assert_eq!(site.ask(2, 17, None), "2025010608000123".into());
    assert_eq!(site.ask(2, 31, Item::from("noon")), Item::byte(1));

    let upgraded = list![900u16, "SoftwareChanged", list![900_101u32, 900_102u32, 900_103u32]];
    assert_eq!(site.ask(1, 23, list![900u16, 7u8]), list![upgraded, list![7u8, "", list![]]]);
    assert_eq!(site.ask(1, 23, list![]).list().unwrap().len(), 3);
    assert_eq!(
        site.ask(1, 21, list![300_104u32]),
        list![list![300_104u32, "EQPStateChanged.state", ""]]
    );

    assert_eq!([ack(site, 33, 1, &[3003]), ack(site, 35, 845, &[1])], [0, 0]);
    site.command("ENTERGREEN", 1234);
    let sent = site.messages().remove(0);
    assert_eq!(site.ask(6, 15, Item::from(845u16)).list().unwrap()[1..], sent.list().unwrap()[1..]);
    assert_eq!(site.ask(6, 15, Item::from(7u8)), list![0u32, 7u8, list![]]);
}

#[test]
fn bad_master_data_is_refused() {
    let mut area = Site::new().area;
    let svid = |format| json!({ "DeviceId": 1234, "Variable": "flow", "Format": format });
    area.change("svids", "12", svid("f4")).accepted();
    assert!(area.change("svids", "012", svid("F4")).refusal().contains("no 0 in front"));
    assert!(area.change("svids", "13", svid("A")).refusal().contains("has the Format A"));
    assert!(area.change("devices", "pump 1", json!({})).refusal().contains("one word"));
}

#[test]
fn the_manual_follows_the_sites_data_and_settings() {
    let core = json!({ "state_numbers": { "GREEN": 9 } });
    let manual = Site::with(json!({}), core).area.send("manual", json!({})).accepted();
    let rows = |rule: &str, title: &str| {
        let sections = manual[rule].as_array().unwrap();
        sections.iter().find(|section| section["title"] == title).unwrap()["rows"].clone()
    };
    assert_eq!(rows("cms-core", "States")[5], json!(["9", "GREEN"]));
    assert_eq!(
        rows("cms-core", "Status variables")[0],
        json!(["3002", "1234.pressure", "1234", "U2", "Pa"])
    );
    assert_eq!(rows("cms-core", "Report 2329004")[18][0], "19");
    let clock = rows("cms-core", "GEM compliance")[20].clone();
    assert_eq!([&clock[0], &clock[2]], ["Clock", "No"]);
    assert_eq!(rows("green-mode", "Remote commands")[3], json!(["EXITGREEN", "GREEN", "RUN"]));
}
