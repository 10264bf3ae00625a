//! What has been acknowledged outlasts the process.

use std::sync::atomic::{AtomicU64, Ordering};
use std::thread;

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::support::{Site, assert_has, wait_until};

#[test]
fn every_acknowledged_write_is_there_after_a_kill_and_none_is_half_applied() {
    let site = Site::probe();
    let mut acknowledged = Vec::new();
    for round in 0..4 {
        let gateway = site.start();
        let count = AtomicU64::new(0);
        let client = |client: u32| {
            let mut mom = gateway.mom();
            let keys = (0..).map(|number| format!("{round}-{client}-{number}"));
            let stored = keys.take_while(|key| {
                let put = json!({ "do": "put", "table": "t", "key": key, "value": 1 });
                let add = json!({ "do": "add", "table": "outcomes", "key": "rows" });
                count.fetch_add(1, Ordering::Relaxed);
                let reply = mom.try_call("Probe", json!({ "Steps": [put, add] }));
                reply.is_ok_and(|reply| reply["Success"] == true)
            });
            stored.collect::<Vec<_>>()
        };
        thread::scope(|scope| {
            let clients: Vec<_> =
                (0..8).map(|number| scope.spawn(move || client(number))).collect();
            wait_until("load", || count.load(Ordering::Relaxed) > 300);
            gateway.signal(Signal::SIGKILL);
            acknowledged.extend(clients.into_iter().flat_map(|client| client.join().unwrap()));
        });
    }
    let rows = site.records(&["state", "list", "t"]);
    assert!(acknowledged.len() > 1000);
    assert!(acknowledged.iter().all(|key| rows.iter().any(|row| row["key"] == **key)));
    assert_eq!(site.get("outcomes", "rows"), rows.len());
    assert_eq!(site.records(&["journal", "--link", "mom"]).len(), rows.len());
}

#[test]
fn ageing_clocks_and_timers_carry_on_after_a_kill() {
    let site = Site::example(&["battery"]);
    let gateway = site.set("rules.aging-duration.settings = { min = '1s', max = '4s' }").start();
    let tray =
        json!({ "TrayBarcode": "T1", "SerialNos": [{ "SerialNo": "DEMO0001", "PositionNo": 1 }] });
    let started = gateway.mom().accepted("AgingInput", tray.clone())["AgingStartTime"].clone();
    assert_ne!(started, Value::Null);
    drop(gateway);

    let gateway = site.start();
    assert_eq!(gateway.mom().accepted("AgingInput", tray.clone())["AgingStartTime"], started);
    wait_until("the alarm of the maximum", || site.alarm("T1").is_some());
    gateway.mom().accepted("AgingOutput", tray);
    assert_eq!(site.get("cells", "DEMO0001")["Status"], 5);
}

#[test]
fn a_signal_stops_the_gateway_cleanly_and_a_waiting_request_is_told() {
    for signal in [Signal::SIGTERM, Signal::SIGINT] {
        let site = Site::probe();
        let mut gateway = site.start();
        let mut mom = gateway.mom();
        let steps = json!([{ "do": "defer", "token": "w", "within_ms": 80_000 }]);
        let asker = thread::spawn(move || mom.refused("Probe", json!({ "Steps": steps })));
        wait_until("the deferral", || site.journal().iter().any(|it| it["verdict"] == "defer"));
        gateway.signal(signal);
        assert!(gateway.wait().success());
        assert_has(asker.join().unwrap(), "stop");
        assert!(!site.path("data/gateway.json").exists());
    }
}

#[test]
fn a_second_gateway_on_the_site_is_refused() {
    let site = Site::probe();
    let gateway = site.start();
    assert_has(site.fail(&["run"]), "a gateway is already running on the site");
    gateway.probe(json!([])).unwrap();
}
