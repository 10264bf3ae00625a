//! Whose a name is.

use std::fs;

use serde_json::json;

use super::{bury, member, put, restorable, rows, settled, try_restore};
use crate::support::{Nats, Site, assert_has, wait_until};

#[test]
fn another_site_under_a_dead_gateways_name_leaves_it_restorable_until_it_is_forgotten() {
    let nats = Nats::new(1, "");
    let (dead, url) = (member(&nats, "线-3"), nats.url());
    dead.run(&["state", "put", "t", "k", "7"]);
    let gateway = dead.start();
    restorable(&dead, "线-3");
    assert_has(dead.fail(&["fleet", "forget", "线-3"]), "has reported");
    bury(&nats, "线-3", gateway);

    let other = member(&nats, "线-3");
    let gateway = other.start();
    wait_until("the alarm", || other.alarm("belongs to another site").is_some());
    gateway.probe(json!([])).unwrap();
    assert_has(other.run(&["fleet", "status"]), "OFFLINE");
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
fn a_restored_backup_writes_nothing_until_it_is_told_to_take_over() {
    let nats = Nats::new(1, "");
    let (site, spare) = (member(&nats, "a"), Site::bare());
    let gateway = site.start();
    site.run(&["backup", "site.tar.gz"]);
    restorable(&site, "a");
    // Its only snapshot is no further than the backup, but its journal is.
    (0..30).for_each(|n| put(&gateway, "k", n));
    restorable(&site, "a");
    let identity = nats.record("snapshot.a.line")["identity"].take();

    spare.run(&["restore", site.path("site.tar.gz").to_str().unwrap()]);
    let second = spare.set("fleet.snapshot_every = '1ms'").start();
    wait_until("the alarm", || spare.alarm("fleet take-over").is_some());
    assert_has(spare.fail(&["fleet", "take-over"]), "has reported");
    assert_eq!(nats.record("snapshot.a.line")["identity"], identity);
    assert_eq!(nats.subjects("JOURNAL").len(), 1);
    assert_eq!(site.run(&["alarms"]), "");

    // The backup is behind, so its snapshots push out none of the first holder's.
    bury(&nats, "a", gateway);
    spare.run(&["fleet", "take-over"]);
    wait_until("its alarms to end", || spare.records(&["alarms"]).is_empty());
    put(&second, "k", "second");
    restorable(&spare, "a");
    assert_eq!(try_restore(&nats, "a").get("t", "k"), "second");
    for n in 0..3 {
        put(&second, "other", n);
        let last = restorable(&spare, "a");
        wait_until("a snapshot", || nats.record("snapshot.a.line")["last"]["seq"] == last);
    }
    let (identity, earlier) = (identity.as_str().unwrap(), Site::bare());
    assert_has(spare.run(&["fleet", "status"]), &format!("--identity {identity}"));
    let restore = ["fleet", "restore", "a", "--trial", "--url", &nats.url(), "--identity"];
    assert_has(earlier.fail(&[&restore[..], &["none"]].concat()), "no snapshot with the identity");
    earlier.run(&[&restore[..], &[identity]].concat());
    assert_eq!(rows(&earlier), rows(&site));
}

#[test]
fn an_old_pc_that_returns_after_a_restore_writes_nothing() {
    let nats = Nats::new(1, "");
    let (old, new) = (member(&nats, "a"), Site::bare());
    let gateway = old.start();
    restorable(&old, "a");
    bury(&nats, "a", gateway);
    assert_has(new.run(&["fleet", "restore", "a", "--url", &nats.url()]), "is now this site's");

    let ends =
        || ["JOURNAL", "FILES", "RECORDS"].map(|it| nats.stream(it)["state"]["last_seq"].take());
    let before = ends();
    let returned = old.start();
    put(&returned, "k", "old");
    wait_until("the alarm", || old.alarm("shipping waits: the name a belongs to").is_some());
    assert_eq!(ends(), before);
    let gateway = new.start();
    put(&gateway, "k", "new");
    restorable(&new, "a");
    assert_eq!(try_restore(&nats, "a").get("t", "k"), "new");
}

#[test]
fn a_copy_that_has_the_same_entries_cannot_push_a_running_gateway_out() {
    let nats = Nats::new(1, "");
    let (site, copy) = (member(&nats, "a"), member(&nats, "a"));
    let _gateway = site.start();
    restorable(&site, "a");
    fs::create_dir_all(copy.path("data")).unwrap();
    let database = rusqlite::Connection::open(site.path("data/line.db")).unwrap();
    database.execute("VACUUM INTO ?", [copy.path("data/line.db").to_str()]).unwrap();
    let owner = nats.record("owner.a");
    let _second = copy.start();
    wait_until("the alarm", || copy.alarm("another gateway is called a too").is_some());
    assert_eq!((nats.record("owner.a"), site.run(&["alarms"])), (owner, String::new()));
}

#[test]
fn check_names_what_is_wrong_under_fleet() {
    let site = Site::probe();
    let good = "fleet = { url = 'nats://127.0.0.1:1', name = 'a', replicas = 5, domain = 'hub' }";
    for (bad, why) in [
        ("name = 'hall.1'", "cannot be a name"),
        ("replicas = 0", "from 1 to 5"),
        ("replicas = 6", "from 1 to 5"),
        ("domain = 'the hub'", "the domain is none"),
        ("url = 'nats://ada:sesame@127.0.0.1:1'", "has credentials in it"),
    ] {
        assert_has(site.set(good).set(&format!("fleet.{bad}")).fail(&["check"]), why);
    }
    site.set(good).run(&["check"]);
    site.set("fleet.replicas = 1").run(&["check"]);
}
