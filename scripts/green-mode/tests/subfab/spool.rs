//! Reports are kept until the host takes them.

use super::*;

const BEGIN: &str = "ALARM 77 E1 BEGIN MINOR_ALARM 热";
const END: &str = "ALARM 77 E1 END";

fn refuse(site: &mut Site, status: Status, pause: &str) -> Item {
    let report = site.next_report();
    site.end(&report, status);
    site.area.advance(pause);
    body(&report)
}

#[test]
fn a_report_that_is_declined_aborted_or_unanswered_comes_again_before_newer_ones() {
    for status in [ackc6(1), Status::Failed("the peer aborted it with S6F0".into()), silence()] {
        let mut site = Site::new();
        site.says(BEGIN);
        site.says("STATE 77 PM");
        site.says(END);
        let first = refuse(&mut site, status.clone(), "250ms");
        assert!(site.alarms().contains(&"report".into()));
        site.area.swap::<GreenMode>(0, json!({}));
        site.area.start(Start::Boot);
        assert_eq!(refuse(&mut site, status, "500ms"), first);
        assert_eq!(site.news(), ["Begin Alarm: 热", "2", "End Alarm: 热"]);
        assert!(!site.alarms().contains(&"report".into()));
    }
}

#[test]
fn a_host_that_answers_nothing_for_long_gets_all_in_order() {
    let mut site = Site::new();
    site.says(BEGIN);
    site.says("STATE 77 PM");
    let first = refuse(&mut site, silence(), "1s");
    (0..20).for_each(|_| assert_eq!(refuse(&mut site, silence(), "1s"), first));
    assert_eq!(site.news(), ["Begin Alarm: 热", "2"]);
}

#[test]
fn a_report_that_is_never_taken_holds_up_only_those_about_the_same_thing() {
    let mut site = Site::new();
    site.says("STATE 77 PM");
    site.says("STATE 77 RUN");
    site.says(BEGIN);
    for pause in ["250ms", "500ms", "1s", "0s"] {
        refuse(&mut site, ackc6(1), pause);
    }
    assert_eq!(site.news(), ["Begin Alarm: 热"]);
    assert!(site.alarms().contains(&"report".into()));

    let refusal = site.area.send("drop-reports", json!({ "DataId": 3 })).refusal();
    assert!(refusal.contains("no report with DATAID 3"), "{refusal}");
    let dropped = site.area.send("drop-reports", json!({ "DataId": 1 })).accepted();
    assert_eq!(dropped, json!({ "Dropped": 1, "Left": 1 }));
    assert_eq!(site.news(), ["0"]);
    assert_eq!(site.alarms(), ["77 E1"]);
}

#[test]
fn a_report_whose_data_the_host_cannot_read_comes_again_in_ascii() {
    let mut site = Site::new();
    site.says(BEGIN);
    refuse(&mut site, Status::Failed("the peer answered S9F7".into()), "1s");
    assert_eq!(site.news(), ["Begin Alarm: ?"]);
}

#[test]
fn a_kept_report_follows_the_hosts_new_definitions_with_the_values_of_its_time() {
    let mut site = Site::new();
    site.ask(2, 33, list![0u8, list![list![1u8, list![3003u32]]]]);
    site.ask(2, 35, list![0u8, list![list![845u32, list![1u8]]]]);
    site.command("ENTERGREEN", 1234);
    site.command("EXITGREEN", 1234);
    refuse(&mut site, Status::Failed("the peer aborted it with S6F0".into()), "0s");
    site.ask(2, 37, list![false, list![]]);
    site.ask(2, 33, list![0u8, list![]]);
    site.area.advance("1m");
    site.ask(2, 33, list![0u8, list![list![2u8, list![3003u32, 300_104u32]]]]);
    site.ask(2, 35, list![0u8, list![list![845u32, list![2u8]]]]);
    assert!(site.messages().is_empty());
    site.ask(2, 37, list![true, list![845u32]]);
    let report = |id: u32, state| list![id, 845u32, list![list![2u32, list![state, state]]]];
    assert_eq!(site.messages(), [report(1, "5"), report(2, "0")]);
}

#[test]
fn an_end_waits_while_its_event_is_disabled() {
    let mut site = Site::new();
    site.says(BEGIN);
    site.messages();
    site.ask(2, 37, list![false, list![111_101u32]]);
    for line in [END, "ALARM 77 E2 BEGIN MINOR_ALARM", "ALARM 77 E2 END", "STATE 77 PM"] {
        site.says(line);
    }
    assert_eq!(site.news(), ["2"]);
    site.ask(2, 37, list![true, list![]]);
    assert_eq!(site.news(), ["End Alarm: 热"]);
}

#[test]
fn a_full_spool_leaves_out_states_and_then_begins_but_no_end_and_no_wake() {
    let mut site = Site::new();
    site.says(BEGIN);
    let fill = |site: &mut Site, count: u32| {
        let mut spool = site.area.get("gem", "spool");
        spool["Count"] = count.into();
        site.area.put("gem", "spool", spool);
    };
    fill(&mut site, 99_999);
    site.says("STATE 77 IDLE");
    site.says("STATE 77 GREEN");
    assert!(site.alarms().contains(&"reports-full".into()));
    assert_eq!((site.command("EXITGREEN", 77), site.lines()), (4, vec![WAKE.into()]));
    fill(&mut site, 199_999);
    for line in ["ALARM 77 E2 BEGIN MINOR_ALARM", "ALARM 77 E3 BEGIN MINOR_ALARM", END] {
        site.says(line);
    }
    assert_eq!(site.news(), ["Begin Alarm: 热", "3", "Begin Alarm: E2", "End Alarm: 热"]);
    site.area.advance("5s");
    assert!(!site.alarms().contains(&"reports-full".into()));
}
