//! Nothing fails in silence, and every stuck state has a way out.

mod keeping;
mod links;
mod outcomes;
mod ready;
mod ways_out;

use std::net::{SocketAddr, TcpListener};

use serde_json::Value;
use socket2::{Domain, Socket, Type};

use crate::support::{Gateway, Site, assert_has, wait_for, wait_until};

/// An area `line` whose one rule, `job`, is this script and may write the table `t`.
fn site(script: &str, settings: &str) -> Site {
    let site = Site::new("areas.line.rules = ['job']\nrules.job.write = ['t']");
    site.write("rules/job.js", script);
    site.set(settings);
    site
}

fn raised(gateway: &Gateway) -> Vec<Value> {
    serde_json::from_value(gateway.api().send("GET", "/api/v1/alarms", b"").json()).unwrap()
}

fn find(gateway: &Gateway, key: &str) -> Option<Value> {
    raised(gateway).into_iter().find(|alarm| alarm["key"] == key)
}

/// Waits for an alarm whose message has the first of these parts, and checks the others.
#[track_caller]
fn expect_alarm(gateway: &Gateway, key: &str, parts: &[&str]) {
    let message = wait_for(&format!("the alarm {key} to say {:?}", parts[0]), || {
        let message = find(gateway, key)?["message"].as_str()?.to_owned();
        message.contains(parts[0]).then_some(message)
    });
    parts.iter().for_each(|part| assert_has(&message, part));
}

#[track_caller]
fn expect_end(gateway: &Gateway, key: &str) {
    wait_until(&format!("the alarm {key} to end"), || find(gateway, key).is_none());
}

/// A port that is ours, and refuses connections until it is opened.
struct ClosedPort(Socket);

impl ClosedPort {
    fn new() -> Self {
        let socket = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
        socket.bind(&SocketAddr::from(([127, 0, 0, 1], 0)).into()).unwrap();
        Self(socket)
    }

    fn address(&self) -> SocketAddr {
        self.0.local_addr().unwrap().as_socket().unwrap()
    }

    fn open(self) -> TcpListener {
        self.0.listen(16).unwrap();
        self.0.into()
    }
}
