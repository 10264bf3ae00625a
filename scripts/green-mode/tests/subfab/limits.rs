//! Readings beyond the limits of their SVIDs.

use super::*;

const HIGH: &str = "Alarm: policy: Over Trigger(High)";
const LOW: &str = "Alarm: policy: Over Trigger(Low)";

fn flow(low: Option<f64>, high: Option<f64>) -> Value {
    json!({ "DeviceId": 77, "Variable": "Flow", "Unit": "L/min", "Low": low, "High": high, "Deadband": 1 })
}

#[test]
fn a_reading_beyond_a_limit_is_an_alarm_until_it_is_back_by_the_deadband() {
    let mut site = Site::new();
    site.change("svids", "7", flow(Some(5.0), Some(20.0)));
    let mut news = |value: f64| {
        site.says(&format!("READING 77 flow {value}"));
        site.news().join(", ")
    };
    assert_eq!([20.0, 5.0].map(&mut news), [""; 2]);
    assert_eq!(news(20.1), format!("Begin {HIGH}"));
    assert_eq!([25.0, 19.1].map(&mut news), [""; 2]);
    assert_eq!(news(19.0), format!("End {HIGH}"));
    assert_eq!(news(4.9), format!("Begin {LOW}"));
    assert_eq!(news(21.0), format!("End {LOW}, Begin {HIGH}"));
}

#[test]
fn a_change_of_limits_counts_at_once() {
    let mut site = Site::new();
    site.says("READING 77 flow 30");
    site.change("svids", "7", flow(None, Some(20.0)));
    let items = site.reports().remove(0);
    assert_eq!(items[11..14], ["Flow".into(), "30".into(), "L/min".into()]);
    assert_eq!(site.alarms(), ["limit:7"]);
    site.change("svids", "7", flow(None, None));
    assert_eq!(site.news(), [format!("End {HIGH}")]);
    let refusal = site.area.change("svids", "7", flow(Some(9.0), Some(8.0))).refusal();
    assert!(refusal.contains("Low 9 above High 8"), "{refusal}");
}

#[test]
fn limits_that_came_before_the_rule_are_taken_up_however_many_svids_there_are() {
    let mut site = Site::new();
    for svid in 1..1500 {
        site.area.put("svids", &format!("5{svid}"), json!({ "DeviceId": 77, "Variable": "state" }));
    }
    site.area.put("svids", "9", flow(None, Some(20.0)));
    site.area.start(Start::Swap);
    site.area.advance("1s");
    site.says("READING 77 flow 30");
    assert_eq!(site.alarms(), ["limit:9"]);
}
