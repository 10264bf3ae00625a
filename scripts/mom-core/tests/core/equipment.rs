//! EqptRun, EqptAlive, EqptStatus and EqptAlert.

use linegate_sdk::mom::{Alert, EqptStatus, RunReply};

use super::*;

fn started(area: &mut Area) -> RunReply {
    match run(area, "HAND", 0).reply().body {
        ReplyBody::EqptRun(reply) => reply,
        other => panic!("{other:?}"),
    }
}

fn beat(area: &mut Area) -> u32 {
    match call(area, Call::EqptAlive).reply().body {
        ReplyBody::EqptAlive(key_flag) => key_flag,
        other => panic!("{other:?}"),
    }
}

#[test]
fn unknown_equipment_is_refused_and_unknown_calls_pass() {
    let mut area = area();
    assert_refused(area.mom(request("LATHE", Call::EqptAlive)), "unknown equipment LATHE");
    assert_eq!(call(&mut area, Call::Other("Weigh".into())), Handled::Passed(vec![]));
}

#[test]
fn a_run_checks_the_employee_the_password_and_the_mode() {
    let mut area = area();
    let production = || Call::EqptRun(EqptRun { equipment_model: 0 });
    assert_refused(call(&mut area, production()), "needs an EmployeeNo");
    assert_refused(run(&mut area, "GUEST", 0), "unknown employee GUEST");
    assert_refused(call_as(&mut area, "LEAD", Password::Wrong, production()), "wrong Password");
    assert_refused(call_as(&mut area, "LEAD", Password::Absent, production()), "the Password");
    assert_refused(run(&mut area, "HAND", 1), "may not run in mode 1");
    assert_refused(run(&mut area, "LEAD", 2), "EquipmentModel 2");
    run(&mut area, "LEAD", 1).reply();
}

#[test]
fn a_run_hands_out_the_parameters_of_its_equipment_with_their_version() {
    let mut area = area();
    area.put("parameters", "OVEN/TEMP", json!({ "TargetValue": 90 }));
    let first = started(&mut area);
    let [only] = first.parameter_info.as_slice() else { panic!("{first:?}") };
    assert_eq!((&*only.parameter_code, &*only.target_value), ("TEMP", "45"));
    assert_eq!((&*first.product_desc, first.param_refresh_flag), ("Pouch", true));
    assert_eq!(started(&mut area).param_version, first.param_version);
    area.put("parameters", "RACK/TEMP", json!({ "TargetValue": 46 }));
    assert_ne!(started(&mut area).param_version, first.param_version);
}

#[test]
fn a_parameter_change_gives_98_until_the_next_run() {
    let mut area = area();
    started(&mut area);
    area.change("parameters", "OVEN/TEMP", json!({ "TargetValue": 90 }));
    assert_eq!(beat(&mut area), 99);
    area.change("parameters", "RACK/TEMP", json!({ "TargetValue": 46 }));
    assert_eq!([beat(&mut area), beat(&mut area)], [98, 98]);
    started(&mut area);
    assert_eq!(beat(&mut area), 99);
}

#[test]
fn each_flag_that_an_operator_asks_for_is_given_once() {
    let mut area = area();
    let mut ask = |flag| area.send("key-flag", json!({ "EquipmentCode": "RACK", "KeyFlag": flag }));
    for flag in [0, 1, 97, 97] {
        ask(flag).reply();
    }
    assert!(ask(98).refusal().starts_with("KeyFlag 98 is not"));
    assert_eq!([(); 4].map(|()| beat(&mut area)), [0, 1, 97, 99]);
}

#[test]
fn missed_beats_mark_the_equipment_offline_until_the_next() {
    let mut area = area();
    for _ in 0..2 {
        beat(&mut area);
        area.advance("89s999ms");
    }
    assert_eq!(area.alarms(), []);
    area.advance("1ms");
    assert_eq!(area.get("sessions", "RACK")["Online"], false);
    assert!(area.alarms()[0].message.starts_with("equipment RACK is offline"));
    beat(&mut area);
    assert_eq!(area.get("sessions", "RACK")["Online"], true);
    assert_eq!(area.alarms(), []);
}

#[test]
fn a_run_comes_first_only_if_the_setting_says_so() {
    bind(&mut area(), "T", &["C1"]).reply();
    let mut area = area_with(json!({ "require_run": true }));
    beat(&mut area);
    assert_refused(bind(&mut area, "T", &["C1"]), "must call EqptRun first");
    started(&mut area);
    bind(&mut area, "T", &["C1"]).reply();
}

#[test]
fn a_status_is_kept_for_each_location_under_its_proper_name() {
    let mut area = area();
    let status = |location: Option<&str>, code: &str| {
        Call::EqptStatus(EqptStatus {
            location_id: location.map(Into::into),
            status_code: code.into(),
            reason_code: "7".into(),
            description: String::new(),
            change_time: "2025-1-6T07:00:00.000Z".into(),
        })
    };
    call(&mut area, status(Some("L1"), "Alert")).reply();
    call(&mut area, status(Some("L2"), "Working")).reply();
    call(&mut area, status(None, "down")).reply();
    assert_refused(call(&mut area, status(None, "Asleep")), "`Asleep` is not");
    let kept = ["RACK/L1", "RACK/L2", "RACK/NA"].map(|key| area.get("statuses", key));
    assert_eq!(kept.each_ref().map(|it| &it["StatusCode"]), ["Alerting", "Running", "Down"]);
    assert_eq!(kept[0]["ChangeTime"], "2025-1-6T07:00:00.000Z");
}

#[test]
fn an_alert_pairs_its_set_with_its_reset() {
    let mut area = area();
    let alert = |code: &str, alert_reset| Alert {
        alert_code: code.into(),
        alert_reset,
        alert_description: "hot".into(),
    };
    assert_refused(call(&mut area, Call::EqptAlert(vec![alert("7", 1), alert("8", 2)])), "alert 8");
    assert_eq!(area.alarms(), []);
    for reset in [1, 1, 0, 0] {
        call(&mut area, Call::EqptAlert(vec![alert("7", reset)])).reply();
        assert_eq!(area.alarms().len(), reset as usize);
        area.advance("1m");
    }
    let kept = area.get("alerts", "RACK/7");
    assert_eq!(kept["SetAt"], "2025-01-06T08:00:00.000+08:00");
    assert_eq!(kept["ResetAt"], "2025-01-06T08:02:00.000+08:00");
}
