//! A MOM link in front of a plant's own MOM.

use std::thread;

use serde_json::{Value, json};

use crate::support::{Service, Site, assert_has, wait_until};

#[test]
fn what_no_rule_decides_is_passed_on_and_its_writes_count_only_if_accepted() {
    let (site, upstream) = (Site::probe(), Service::new());
    let gateway = site.set(&format!("links.mom.upstream = '{}'", upstream.url())).start();
    let exchange = |path: &'static str, body: &'static str, status: &str, answer: &str| {
        let mut mom = gateway.mom().header("X-Vendor", "acme");
        let machine = thread::spawn(move || mom.send("POST", path, body.as_bytes()));
        let asked = upstream.next();
        assert_has(&asked.head, &format!("POST {path} HTTP/1.1"));
        assert_has(&asked.head, "x-vendor: acme");
        assert_eq!(asked.body, body);
        asked.answer(status, answer);
        machine.join().unwrap()
    };

    let odd = r#"{ "equipmentCode ": "E1", "Password": "sesame", }"#;
    let reply =
        exchange("/api/machineintegration/%20EqptRun/", odd, "200 OK", r#"{ "success": "true" }"#);
    assert_eq!(reply.body, r#"{ "success": "true" }"#);
    assert_eq!(site.get("t", "upstream")["accepted"], true);
    assert!(!site.run(&["journal", "--json"]).contains("sesame"));

    let path = "/api/MachineIntegration/Probe";
    let counted =
        r#"{"Steps":[{"do":"add","table":"t","key":"n"},{"do":"field","name":"Ours","value":1}]}"#;
    for (status, answer) in [
        ("200 OK", r#"{"Success":true,"ResultFlag":false}"#),
        ("500 Oops", r#"{"Success":true}"#),
        ("200 OK", "<html>"),
    ] {
        let reply = exchange(path, counted, status, answer);
        assert_eq!(
            (reply.status.to_string().as_str(), reply.body.as_str()),
            (&status[..3], answer)
        );
        assert_eq!(
            (site.get("t", "n"), &site.get("t", "upstream")["accepted"]),
            (Value::Null, &json!(false))
        );
    }
    let reply = exchange(path, counted, "200 OK", r#"{"Success":true}"#);
    assert_eq!(
        (reply.json(), site.get("t", "n")),
        (json!({ "Success": true, "Ours": 1 }), json!(1))
    );

    gateway.mom().accepted("Probe", json!({ "Steps": [] }));
    gateway.mom().refused("Probe", json!({ "Steps": [{ "do": "refuse", "reason": "no" }] }));
    assert!(upstream.is_idle());
}

#[test]
fn a_silent_upstream_is_a_refusal_that_says_so() {
    let (site, upstream) = (Site::probe(), Service::new());
    let keys =
        format!("links.mom = {{ upstream = '{}', upstream_timeout = '500ms' }}", upstream.url());
    let gateway = site.set(&keys).start();
    let steps = json!({ "Steps": [{ "do": "add", "table": "t", "key": "n" }, { "do": "next" }] });
    assert_has(gateway.mom().refused("Probe", steps.clone()), "no answer within 500ms");
    drop(upstream);
    let reason = gateway.mom().refused("Probe", steps);
    assert!(
        reason.starts_with("the upstream MOM") && reason.contains("is unreachable"),
        "{reason}"
    );
    assert_eq!(site.get("t", "n"), Value::Null);
}

#[test]
fn while_an_accepted_request_is_parked_no_other_is_passed_on() {
    let (site, upstream) = (Site::probe(), Service::new());
    let gateway = site.set(&format!("links.mom.upstream = '{}'", upstream.url())).start();
    let steps = json!({ "Steps": [{ "do": "add", "table": "t", "key": "n" }, { "do": "next" }] });
    let (mut mom, first) = (gateway.mom(), steps.clone());
    let machine = thread::spawn(move || mom.accepted("Probe", first));
    let asked = upstream.next();
    site.set("rules.probe.write = []");
    gateway.wait_for_log("swapped to");
    asked.answer("200 OK", r#"{"Success":true,"ResultFlag":true}"#);
    machine.join().unwrap();
    assert_has(gateway.mom().refused("EqptAlive", json!({})), "waits behind the parked event");
    site.set("rules.probe.write = ['t']");
    wait_until("its write", || site.try_run(&["state", "get", "t", "n"]) == Ok("1\n".into()));
}
