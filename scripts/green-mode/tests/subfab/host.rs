//! The host is an application, and not its connection.

use super::*;

fn asleep() -> Site {
    let mut site = Site::new();
    site.command("ENTERGREEN", 1234);
    site.messages();
    site
}

#[test]
fn a_connection_alone_is_no_host() {
    let mut site = asleep();
    for _ in 0..6 {
        site.host(false);
        site.host(true);
        assert_eq!((site.shown("1234"), site.alarms()), ("GREEN".into(), vec!["host-lost".into()]));
        site.area.advance("5s");
    }
    assert_eq!(site.shown("1234"), "RUN");
}

#[test]
fn a_host_that_only_polls_is_present_and_is_asked_nothing() {
    let mut site = asleep();
    site.host(false);
    site.host(true);
    for _ in 0..100 {
        site.ask(1, 3, list![3003u32]);
        site.area.advance("1s");
    }
    assert_eq!(site.shown("1234"), "GREEN");
    assert!(site.alarms().is_empty() && site.waiting(1).is_empty());
}

#[test]
fn a_quiet_host_is_asked_and_is_lost_unless_it_answers() {
    let answer =
        Status::Reply(json!({ "stream": 1, "function": 2, "body": [{ "l": 0 }] }).to_string());
    for failure in [silence(), Status::Failed("the peer aborted it with S1F0".into())] {
        let mut site = asleep();
        let mut probe = |status: Status| {
            site.area.advance("31s");
            let [probe] = &site.waiting(1)[..] else { panic!("not one S1F1") };
            site.area.outcome(0, probe.outcome(status)).accepted();
            format!("{} {:?}", site.shown("1234"), site.alarms())
        };
        assert_eq!(probe(answer.clone()), "GREEN []");
        assert_eq!(probe(failure), r#"GREEN ["host-lost"]"#);
        assert_eq!(probe(answer.clone()), "RUN []");
    }
}

#[test]
fn a_host_that_leaves_either_rules_report_unanswered_is_lost_though_it_polls() {
    for line in ["STATE 77 PM", "ALARM 77 E1 BEGIN MINOR_ALARM"] {
        let mut site = asleep();
        site.says(line);
        let report = site.next_report();
        site.end(&report, silence());
        assert!(site.alarms().contains(&"host-lost".into()));
        for _ in 0..30 {
            site.ask(1, 3, list![3003u32]);
            site.area.advance("1s");
        }
        assert_eq!(site.shown("1234"), "RUN");
        assert_eq!(site.news().len(), 2);
        site.area.advance("15s");
        assert!(!site.alarms().iter().any(|key| key == "host-lost" || key == "report"));
    }
}

#[test]
fn a_device_that_was_offline_when_the_grace_ended_is_woken_on_its_return() {
    let mut site = Site::new();
    site.says("STATE 77 GREEN");
    site.says("STATE 77 OFFLINE");
    site.host(false);
    site.area.advance("30s");
    site.host(true);
    site.ask(1, 13, list![]);
    assert!(site.lines().is_empty());
    site.says("STATE 77 GREEN");
    assert_eq!(site.lines(), [WAKE]);
}
