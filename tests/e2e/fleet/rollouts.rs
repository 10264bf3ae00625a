//! What a rollout is judged on, and what an unfinished one leaves.

use std::process::Stdio;
use std::thread;

use serde_json::json;

use super::{hash, member, settled, write_version};
use crate::support::{Nats, assert_has, wait_until};

#[test]
fn the_faults_of_the_version_that_it_replaces_do_not_stop_a_rollout() {
    let nats = Nats::new(1, "");
    let site = member(&nats, "a");
    let gateway = site.start();
    settled(&site, 1);
    site.write("probe.js", r#"on("message", "probe", () => answer({}));"#);
    thread::scope(|scope| {
        let deploy = ["fleet", "deploy", "probe.js", "--events", "20", "--watch", "80s"];
        let (site, mut accepted) = (&site, 0);
        let rollout = scope.spawn(move || site.run(&deploy));
        while !rollout.is_finished() {
            accepted += u32::from(gateway.probe(json!([{ "do": "panic" }])).is_ok());
        }
        assert_has(rollout.join().unwrap(), "It serves on a.");
        assert!(accepted >= 19, "{accepted}");
    });
}

#[test]
fn a_first_gateway_that_dies_stops_the_rollout_and_goes_back_when_it_returns() {
    let nats = Nats::new(1, "");
    let sites = ["a", "b"].map(|name| member(&nats, name));
    let ([first, _second], desk) = (sites.each_ref().map(|site| site.start()), &sites[1]);
    let old = hash(desk);
    settled(desk, 2);
    write_version(desk, 0);
    thread::scope(|scope| {
        let deploy = ["fleet", "deploy", "probe.wasm", "--first", "1", "--watch", "20s"];
        let rollout = scope.spawn(move || desk.fail(&deploy));
        wait_until("a to take it", || {
            desk.records(&["fleet", "status"])[0]["rollouts"]["probe"]["step"] == "applied"
        });
        drop(first);
        assert_has(rollout.join().unwrap(), "a has stopped reporting");
    });
    assert!(hash(&sites[0]) != old && desk.records(&["history"]).len() == 1);
    let _back = sites[0].start();
    wait_until("a to go back", || hash(&sites[0]) == old);
}

#[test]
fn a_rollout_whose_command_is_killed_shows_as_unfinished_until_the_next() {
    let nats = Nats::new(1, "");
    let sites = ["a", "b"].map(|name| member(&nats, name));
    let (_gateways, desk) = (sites.each_ref().map(|site| site.start()), &sites[1]);
    let old = hash(desk);
    settled(desk, 2);
    write_version(desk, 0);
    let deploy = ["fleet", "deploy", "probe.wasm", "--first", "1", "--watch"];
    let mut command = desk.command(&deploy).arg("90s").stdout(Stdio::null()).spawn().unwrap();
    wait_until("a to take it", || hash(&sites[0]) != old);
    command.kill().unwrap();
    command.wait().unwrap();
    assert_has(desk.run(&["fleet", "status"]), "is unfinished, on a.");
    assert_eq!(hash(desk), old);

    assert_has(desk.run(&[&deploy[..], &["1ms"]].concat()), "It serves on a, b.");
    assert!(!desk.run(&["fleet", "status"]).contains("unfinished"));
}

#[test]
fn rollouts_at_the_same_moment_all_keep_their_records() {
    let nats = Nats::new(1, "");
    let site = member(&nats, "a");
    let _gateway = site.start();
    settled(&site, 1);
    write_version(&site, 0);
    let deploy = ["fleet", "deploy", "probe.wasm", "--watch", "1ms"];
    let ended = thread::scope(|scope| {
        let commands = [(); 8].map(|()| scope.spawn(|| site.try_run(&deploy)));
        commands.map(|command| command.join().unwrap())
    });
    let record = nats.record("rollouts.probe");
    let rollouts = record.as_array().unwrap();
    assert_eq!(rollouts.len(), 8, "{ended:?}");
    assert!(rollouts.is_sorted_by(|a, b| a["id"].as_u64() < b["id"].as_u64()));
    let count = |stage: &str| rollouts.iter().filter(|it| it["stage"] == stage).count();
    let passed = ended.iter().flatten().count();
    assert_eq!((count("released"), count("stopped")), (passed, 8 - passed));
    assert_eq!(rollouts[7]["stage"], "released");
    for why in ended.iter().filter_map(|it| it.as_ref().err()) {
        assert_has(why, "has gone on to a later rollout");
    }
}
