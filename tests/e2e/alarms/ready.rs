//! What a monitor and a service manager are told.

use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::time::Duration;

use serde_json::json;

use super::site;
use crate::support::{Gateway, Http, PATIENCE, assert_has, wait_for, wait_until};

const SCRIPT: &str = r#"
on("message", "good", () => {});
on("message", "bad", () => { throw new Error("a secret typo"); });
on("message", "no", () => refuse("no"));
on("message", "arm", () => { timers.after("t", 0); });
on("message", "loop", () => { for (;;); });
on("timer", () => { if (!state.get("t", "fixed")) throw new Error("no row"); });
on("change", () => {});
"#;

/// The reasons, if it is not ready. No token is sent.
fn unready(gateway: &Gateway) -> Option<String> {
    let reply = Http::new(gateway.admin()).send("GET", "/readyz", b"");
    assert!(matches!(reply.status, 200 | 503), "{reply:?}");
    (reply.status == 503).then_some(reply.body)
}

#[test]
fn readiness_follows_faults_and_parked_events() {
    let site = site(SCRIPT, "");
    let gateway = site.start();
    let send = |topic| drop(gateway.send("line", topic, json!({})));
    ["no", "no", "no", "bad", "bad"].into_iter().for_each(send);
    assert_eq!(unready(&gateway), None);
    send("bad");
    // An event of another kind that goes well does not hide it.
    site.run(&["state", "put", "t", "other", "1"]);
    assert_eq!(
        unready(&gateway).unwrap(),
        "area line: rule job keeps faulting on message events\n"
    );
    assert_eq!(Http::new(gateway.admin()).send("GET", "/healthz", b"").status, 200);
    send("good");
    assert_eq!(unready(&gateway), None);

    send("arm");
    assert_has(wait_for("a parked timer", || unready(&gateway)), "events are parked: 1");
    site.run(&["state", "put", "t", "fixed", "1"]);
    site.run(&["parked", "retry"]);
    wait_until("readiness", || unready(&gateway).is_none());

    gateway.stop();
    std::fs::remove_file(site.path("rules/job.js")).unwrap();
    assert_has(unready(&site.start()).unwrap(), "rule job is not loaded");
}

fn next_notice(socket: &UnixDatagram, within: Duration) -> Option<String> {
    let mut notice = [0; 256];
    socket.set_read_timeout(Some(within)).unwrap();
    let length = socket.recv(&mut notice).ok()?;
    Some(String::from_utf8_lossy(&notice[..length]).into())
}

#[test]
fn systemd_hears_of_the_start_and_the_stop() {
    let site = site(SCRIPT, "");
    let name = format!("linegate-test-{}", fastrand::u64(..));
    let socket = UnixDatagram::bind_addr(&SocketAddr::from_abstract_name(&name).unwrap()).unwrap();
    let mut command = site.command(&["run"]);
    // This watchdog is another process's.
    command
        .env("NOTIFY_SOCKET", format!("@{name}"))
        .envs([("WATCHDOG_USEC", "1000"), ("WATCHDOG_PID", "1")]);
    let gateway = Gateway::spawn(&site, command);
    assert_eq!(next_notice(&socket, PATIENCE).unwrap(), "READY=1");
    gateway.stop();
    assert_eq!(next_notice(&socket, PATIENCE).unwrap(), "STOPPING=1");
}

#[test]
fn the_watchdog_is_fed_until_an_area_is_stuck() {
    let site = site(SCRIPT, "rules.job.fuel = 9_000_000_000_000_000");
    let socket = UnixDatagram::bind(site.path("notify")).unwrap();
    let mut command = site.command(&["run"]);
    command.env("NOTIFY_SOCKET", site.path("notify")).env("WATCHDOG_USEC", "400000");
    let gateway = Gateway::spawn(&site, command);
    for expected in ["READY=1", "WATCHDOG=1", "WATCHDOG=1"] {
        assert_eq!(next_notice(&socket, PATIENCE).unwrap(), expected);
    }

    let mut looping = gateway.api();
    looping.stream.get_mut().set_read_timeout(Some(Duration::from_millis(300))).unwrap();
    assert!(looping.try_send("POST", "/api/v1/areas/line/messages?topic=loop", b"{}").is_err());
    assert_has(wait_for("the area to be stuck", || unready(&gateway)), "at one event");
    wait_until("the notices to stop", || next_notice(&socket, Duration::from_secs(1)).is_none());
}
