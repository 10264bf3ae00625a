//! The link `http`, and TLS on both kinds of HTTP link.

use std::process::Command;

use serde_json::json;

use crate::support::{Http, Line, Site, assert_has, wait_until, write_certificates};

fn site(keys: &str) -> Site {
    let site = Site::probe();
    site.set(&format!("[links.web]\nkind = 'http'\narea = 'line'\nlisten = '127.0.0.1:0'\n{keys}"));
    site
}

#[test]
fn routes_reach_the_rules_with_their_parts_decoded() {
    let site = site("routes = ['GET /trays/{id}', '/any']\nmax_body = 100");
    let gateway = site.start();
    let mut web = Http::new(gateway.link("web")).header("X-Line", "3");
    let reply = web.send("GET", "/trays/T%2F1?q=a+b%26c", b"");
    assert_has(reply.header("content-type").unwrap(), "application/json");
    let seen = reply.json();
    assert_eq!(
        (&seen["route"], &seen["params"]),
        (&json!("GET /trays/{id}"), &json!({ "id": "T/1" }))
    );
    assert_eq!((&seen["query"]["q"], &seen["headers"]["x-line"]), (&json!("a b&c"), &json!("3")));
    assert_eq!(web.send("PUT", "/any", b"\xff\0").json()["body"], json!([255, 0]));

    assert_eq!(web.send("POST", "/trays/1", b"").status, 405);
    assert_eq!(web.send("GET", "/trays", b"").status, 404);
    let refused = web.send("POST", "/any", br#"{"steps":[{"do":"refuse","reason":"<b>"}]}"#);
    assert_eq!((refused.status, refused.json()), (422, json!({ "error": "<b>" })));
    assert_eq!(web.send("POST", "/any", &[b'x'; 100]).status, 200);
    assert_eq!(web.send("POST", "/any", &[b'x'; 101]).status, 413);
}

#[test]
fn an_earlier_rules_fields_join_a_json_answer() {
    let site = site("");
    site.add_probe("first");
    let gateway =
        site.set("areas.line.rules = ['first', 'probe']\nrules.first.settings.word = 'a'").start();
    let steps = br#"{"steps":[{"rule":"a","do":"field","name":"n","value":1}]}"#;
    assert_eq!(Http::new(gateway.link("web")).send("POST", "/", steps).json()["n"], 1);
}

#[test]
fn a_token_is_checked_by_the_host_and_kept_from_rules_and_journal() {
    let site = site("token = 'sesame'");
    let gateway = site.start();
    let with =
        |token| Http::new(gateway.link("web")).header("Authorization", token).send("GET", "/", b"");
    assert_eq!((with("Bearer sesam").status, with("Bearer sesame").status), (401, 200));
    assert!(!site.run(&["journal", "--json"]).contains("sesam"));
}

#[test]
fn tls_is_spoken_to_an_outside_client_and_verified_by_ours() {
    let server = site("tls = { cert = 'cert.pem', key = 'key.pem', ca = 'ca.pem' }");
    write_certificates(&server);
    let serving = server.start();
    let url = format!("https://{}", serving.link("web"));
    let curl = |more: &[&str]| {
        let mut curl = Command::new("curl");
        curl.current_dir(server.path("")).args([
            "-sf",
            "--noproxy",
            "*",
            "--cacert",
            "ca.pem",
            &url,
        ]);
        curl.args(more).output().unwrap().status.success()
    };
    assert!(curl(&["--cert", "cert.pem", "--key", "key.pem"]));
    assert!(!curl(&[]));

    let client = Site::probe();
    ["ca.pem", "cert.pem", "key.pem"].iter().for_each(|file| client.write(file, server.read(file)));
    let link = format!("kind = 'http-client', area = 'line', url = '{url}', retries = 0");
    client.set(&format!(
        "rules.probe.send = ['trusting', 'wary']\nlinks.wary = {{ {link} }}
        links.trusting = {{ {link}, tls = {{ ca = 'ca.pem', cert = 'cert.pem', key = 'key.pem' }} }}"
    ));
    let gateway = client.start();
    for (link, words) in [("trusting", r#""status":200"#), ("wary", "certificate")] {
        gateway.probe(json!([{ "do": "request", "link": link, "method": "GET", "path": [], "tag": link }])).unwrap();
        wait_until("the outcome", || !client.get("outcomes", link).is_null());
        assert_has(client.get("outcomes", link), words);
    }
}

#[test]
fn a_client_that_stops_reading_is_cut_off() {
    let site = site("");
    let gateway = site.start();
    let (mut deaf, body) = (Line::connect(gateway.link("web")), "x".repeat(900_000));
    let request = format!("POST / HTTP/1.1\r\nContent-Length: {}\r\n\r\n{body}", body.len());
    assert!((0..200).any(|_| deaf.try_write(&request).is_err()));
    gateway.wait_for_log("it has stopped reading");
}
