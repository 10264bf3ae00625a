//! Whose a name is.

use std::fs;

use serde_json::json;

use super::{member, settled};
use crate::support::{Nats, Site, assert_has, wait_until};

#[test]
fn another_site_under_a_dead_gateways_name_leaves_it_restorable_until_it_is_forgotten() {
    let nats = Nats::new(1, "");
    let (dead, url) = (member(&nats, "线-3"), nats.url());
    dead.run(&["state", "put", "t", "k", "7"]);
    let gateway = dead.start();
    settled(&dead, 1);
    assert_has(dead.fail(&["fleet", "forget", "线-3"]), "has reported");
    // By the end of a rollout the gateway has long taken its first snapshot.
    dead.run(&["fleet", "deploy", "rules/probe.wasm", "--watch", "3s"]);
    drop(gateway);

    let other = member(&nats, "线-3");
    let gateway = other.start();
    wait_until("the alarm", || other.alarm("belongs to another site").is_some());
    gateway.probe(json!([])).unwrap();
    wait_until("the silence", || other.run(&["fleet", "status"]).contains("OFFLINE"));
    let (new, restore) = (Site::bare(), ["fleet", "restore", "线-3", "--url", &url]);
    new.run(&restore);
    assert_eq!(new.get("t", "k"), 7);

    assert_has(other.fail(&["fleet", "forget", "line-4"]), "has no gateway line-4");
    other.run(&["fleet", "forget", "线-3"]);
    settled(&other, 1);
    wait_until("the alarms to end", || other.records(&["alarms"]).is_empty());
}

#[test]
fn a_copied_folder_ships_nothing_into_the_originals_journal() {
    let nats = Nats::new(1, "");
    let (site, copy) = (member(&nats, "a"), member(&nats, "a"));
    site.start().stop();
    for file in fs::read_dir(site.path("data")).unwrap().map(|file| file.unwrap()) {
        if file.file_type().unwrap().is_file() {
            fs::copy(file.path(), copy.path("data").join(file.file_name())).unwrap();
        }
    }
    let gateway = site.start();
    gateway.probe(json!([{ "do": "about", "id": "original" }])).unwrap();
    let shipped =
        |id| site.try_run(&["fleet", "journal", "--about", id]).map(|it| it.lines().count());
    wait_until("the original's entry", || shipped("original") == Ok(1));
    gateway.stop();

    // It gets ahead of the stream, so that the numbers alone do not give it away.
    (0..10).for_each(|_| drop(copy.run(&["state", "put", "t", "k", "1"])));
    let gateway = copy.start();
    gateway.probe(json!([{ "do": "about", "id": "copy" }])).unwrap();
    wait_until("the alarm", || copy.alarm("its folder is a copy").is_some());
    assert_eq!(shipped("copy"), Ok(0));
    gateway.stop();
    let _renamed = copy.set("fleet.name = 'b'").start();
    wait_until("the copy's entry", || shipped("copy") == Ok(1));
}

#[test]
fn check_names_what_is_wrong_under_fleet() {
    let site = Site::probe();
    let good = "fleet = { url = 'nats://127.0.0.1:1', name = 'a', replicas = 5 }";
    for (bad, why) in [
        ("name = 'hall.1'", "cannot be a name"),
        ("replicas = 0", "from 1 to 5"),
        ("replicas = 6", "from 1 to 5"),
        ("url = 'nats://ada:sesame@127.0.0.1:1'", "has credentials in it"),
    ] {
        assert_has(site.set(good).set(&format!("fleet.{bad}")).fail(&["check"]), why);
    }
    site.set(good).run(&["check"]);
    site.set("fleet.replicas = 1").run(&["check"]);
}
