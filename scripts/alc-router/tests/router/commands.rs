use linegate_sdk::Json;

use super::*;

#[test]
fn each_command_is_checked_against_the_state() {
    let commands = ["init", "start", "stop", "reset", "pause", "resume", "continue", "abort"];
    for (before, after) in [
        ("", "Ready - Stopped Idle - - - Aborted"),
        ("init", "Ready Running Stopped Idle - - - Aborted"),
        ("init start", "- - Stopped - Paused - - Aborted"),
        ("init start pause", "- - Stopped - - Running Running Aborted"),
        ("stop", "Ready - Stopped Idle - - - Aborted"),
        ("abort", "- - Aborted Idle - - - Aborted"),
    ] {
        for (command, state) in commands.into_iter().zip(after.split(' ')) {
            let mut cell = Cell::after(before);
            if state == "-" {
                assert!(cell.area.send(command, json!({})).refusal().starts_with("cannot"));
            } else {
                assert_eq!(cell.command(command, ok()).kind, "answer");
                assert_eq!(cell.status()["State"], state, "{command} after {before}");
            }
        }
    }
}

#[test]
fn a_refusal_or_silence_names_the_module() {
    for (status, error, brief, full) in [
        (
            reply(Message::error(7, "no lens")),
            7,
            "CCD/A refused",
            "init: CCD/A refused with 7 (error 7): no lens",
        ),
        (Status::Expired, 9_000_000_008, "CCD/A did not answer", "init: CCD/A did not answer"),
    ] {
        let mut cell = Cell::new();
        assert_eq!(cell.command("init", status.clone()).body::<String>(), full);
        cell.area.alc("binary", "PLC/1", binary(2, "init"));
        let sent = cell.area.take_effects();
        assert_eq!(sent.len(), 2, "the asker gets it too");
        assert_eq!(cell.answer(&sent, status)[0].body::<Message>(), &Message::error(error, brief));
        assert!(cell.alarms().contains(&full.into()));
    }
}

#[test]
fn a_command_that_only_some_took_leaves_the_cell_mixed_until_it_is_stopped_or_tried_again() {
    let commands = ["init", "start", "stop", "reset", "pause", "resume", "abort"];
    for (before, partial, after) in [
        ("", "init", "Ready - Stopped Idle - - Aborted"),
        ("abort", "reset", "- - Stopped Idle - - Aborted"),
        ("init", "start", "- - Stopped - - - Aborted"),
        ("init start", "pause", "- - Stopped - Paused - Aborted"),
        ("init start pause", "resume", "- - Stopped - - - Aborted"),
    ] {
        for (command, state) in commands.into_iter().zip(after.split(' ')) {
            let mut cell = Cell::after(before);
            cell.command(partial, reply(Message::error(7, "no")));
            let status = cell.status();
            assert_eq!(
                [&status["State"], &status["Partial"]["Took"]],
                [&json!("Mixed"), &json!(["PLC/1"])]
            );
            if state == "-" {
                assert!(cell.area.send(command, json!({})).refusal().ends_with("while Mixed"));
            } else {
                cell.command(command, ok());
                let status = cell.status();
                assert_eq!([&status["State"], &status["Partial"]], [&json!(state), &Value::Null]);
            }
        }
    }
}

#[test]
fn a_command_that_all_refused_changes_nothing_and_one_that_none_answered_may_have() {
    for (status, state) in [(reply(Message::error(7, "no")), "Ready"), (Status::Unknown, "Mixed")] {
        let mut cell = Cell::after("init");
        cell.area.send("start", json!({}));
        for effect in cell.area.take_effects() {
            cell.area.outcome(0, effect.outcome(status.clone())).accepted();
        }
        assert_eq!(cell.status()["State"], state);
    }
}

#[test]
fn a_loss_pauses_the_modules_of_a_half_started_cell_and_does_not_let_it_resume() {
    let mut cell = Cell::after("init");
    cell.command("start", Status::Unknown);
    cell.link("json", "CCD/A", false);
    let sent = cell.area.take_effects();
    assert_eq!(Cell::words(&sent), ["PLC/1 pause"]);
    cell.answer(&sent, ok());
    assert_eq!(cell.status()["State"], "Mixed");
}

#[test]
fn stop_and_abort_are_never_refused() {
    let mut cell = Cell::after("init");
    cell.area.send("start", json!({}));
    let start = cell.area.take_effects();
    assert_eq!(cell.area.send("init", json!({})).refusal(), "start is under way");
    cell.area.send("stop", json!({}));
    let stop = cell.area.take_effects();
    assert_eq!(stop[0].body::<String>(), "interrupted by stop");
    cell.area.alc("binary", "PLC/1", binary(9, "abort"));
    let abort = cell.area.take_effects();

    assert!(cell.answer(&start, ok()).is_empty());
    assert_eq!(
        cell.answer(&abort, Status::Unknown)[0].body::<Message>(),
        &Message::error(0, "CCD/A did not answer")
    );
    let told: Value =
        cell.answer(&stop, Status::Unknown)[0].body::<Json>().as_str().parse().unwrap();
    assert_eq!(told, json!({ "State": "Aborted", "Failed": ["CCD/A did not answer"] }));
}

#[test]
fn an_empty_cell_can_only_be_halted() {
    let mut area = Area::new().rule::<AlcRouter>(json!({}));
    assert_eq!(area.send("init", json!({})).refusal(), "no module is registered");
    area.send("stop", json!({}));
    area.advance("1ms");
    assert_eq!(area.take_effects()[0].kind, "answer");
}

#[test]
fn losing_an_expected_module_pauses_a_running_cell_until_it_is_back() {
    let mut cell = Cell::after("init start");
    cell.register("json", "HMI/1");
    cell.link("json", "HMI/1", false);
    assert_eq!(cell.status()["State"], "Running");

    cell.link("json", "CCD/A", false);
    let sent = cell.area.take_effects();
    assert_eq!((sent.len(), sent[0].body::<Message>()), (1, &Message::new(6, "pause")));
    cell.answer(&sent, ok());
    assert_eq!(cell.alarms(), ["CCD/A was lost while the cell ran, so the cell is paused: gone"]);
    assert_eq!(cell.area.send("resume", json!({})).refusal(), "missing: CCD/A");

    cell.register("json", "CCD/A");
    assert_eq!(cell.sent(), ["CCD/A pause"]);
    assert!(cell.alarms().is_empty());
    assert_eq!(cell.command("resume", ok()).kind, "answer");
}

#[test]
fn a_module_that_left_at_work_is_named_and_gets_the_gravest_command_that_it_missed() {
    for (before, meanwhile, owed) in [
        ("init start", "stop", "stop"),
        ("init start", "abort stop reset", "abort"),
        ("init start pause", "stop init", "stop"),
    ] {
        for restart in [false, true] {
            let mut cell = Cell::after(before);
            if restart {
                cell.area.start(Start::Boot).accepted();
                cell.register("binary", "PLC/1");
            } else {
                cell.link("json", "CCD/A", false);
            }
            let sent = cell.area.take_effects();
            cell.answer(&sent, ok());
            let told = Vec::from_iter(meanwhile.split(' ').map(|it| cell.command(it, ok())));
            assert!(told[0].body::<Json>().as_str().contains("CCD/A is not connected"));
            cell.register("json", "CCD/A");
            assert_eq!(cell.sent(), [format!("CCD/A {owed}")]);
        }
    }
}

#[test]
fn a_module_that_was_silent_on_a_stop_gets_it_on_its_new_connection() {
    for (then, owed) in [(None, &["CCD/A stop"][..]), (Some("reset"), &[])] {
        let mut cell = Cell::after("init start");
        cell.command("stop", Status::Unknown);
        then.map(|command| cell.command(command, ok()));
        cell.register("json", "CCD/A");
        assert_eq!(cell.sent(), owed);
    }
}

#[test]
fn a_loss_counts_while_the_cell_starts_and_not_while_it_stands() {
    let mut cell = Cell::after("init");
    cell.link("json", "CCD/A", false);
    assert!(cell.alarms().is_empty() && cell.sent().is_empty());
    cell.register("json", "CCD/A");
    cell.area.send("start", json!({}));
    cell.link("json", "CCD/A", false);
    assert_eq!(cell.sent().last().unwrap(), "PLC/1 pause");
    assert_eq!(cell.status()["State"], "Paused");
}

#[test]
fn after_a_restart_in_mid_command_modules_get_what_they_missed_and_the_cell_goes_on() {
    for (before, cut, state, owed, then) in [
        ("", "init", "Idle", &[][..], "init"),
        ("init", "start", "Paused", &["PLC/1 pause"], "resume"),
        ("init start", "status", "Paused", &["PLC/1 pause"], "resume"),
        ("init start", "stop", "Stopped", &["PLC/1 stop"], "init"),
    ] {
        let mut cell = Cell::after(before);
        cell.area.send(cut, json!({}));
        cell.sent();
        cell.area.start(Start::Boot).accepted();
        assert_eq!(
            cell.status(),
            json!({ "State": state, "Modules": [], "Missing": ["PLC", "CCD/A"] })
        );
        assert_eq!(cell.alarms().len(), usize::from(state == "Paused"));
        cell.register("binary", "PLC/1");
        assert_eq!(cell.sent(), owed);
        cell.register("json", "CCD/A");
        cell.sent();
        assert_eq!(cell.command(then, ok()).kind, "answer");
        assert!(cell.alarms().is_empty());
    }
}

#[test]
fn a_command_whose_outcomes_never_come_ends_all_the_same() {
    let mut cell = Cell::new();
    cell.area.send("init", json!({}));
    cell.sent();
    cell.area.advance("25s");
    assert_eq!(
        cell.area.take_effects()[0].body::<String>(),
        "init: CCD/A did not answer; PLC/1 did not answer"
    );
    assert_eq!(cell.command("init", ok()).kind, "answer");
}
