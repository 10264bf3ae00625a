//! The limits of HTTP, on links and on the API.

use std::io::Write;
use std::time::Duration;

use crate::support::{Gateway, Http, Site, assert_has, wait_for, wait_until};

const CALL: &str = "POST /api/MachineIntegration/Probe";
const MESSAGE: &str = "POST /api/v1/areas/line/messages?topic=probe";

fn site() -> Site {
    let site = Site::probe();
    site.set("links.web = { kind = 'http', area = 'line', listen = '127.0.0.1:0', max_body = 9 }");
    site
}

fn write(mut http: Http, text: &str) -> Http {
    http.stream.get_mut().write_all(text.as_bytes()).unwrap();
    http
}

/// Sends a head that announces a body of this length.
fn announce(http: Http, request: &str, length: usize) -> Http {
    let headers = http.headers().to_owned();
    write(http, &format!("{request} HTTP/1.1\r\n{headers}Content-Length: {length}\r\n\r\n"))
}

fn web(gateway: &Gateway) -> Http {
    Http::new(gateway.link("web"))
}

#[test]
fn a_head_or_a_body_has_thirty_seconds_and_an_idle_connection_longer() {
    let site = site();
    let gateway = site.start();
    let half_a_head = |http| write(http, "GET /openapi.json HTTP/1.1\r\nHo");
    let half_bodies = || {
        [(gateway.mom(), CALL), (web(&gateway), "POST /"), (gateway.api(), MESSAGE)]
            .map(|(http, request)| write(announce(http, request, 2), "{"))
    };
    let used = || {
        let mut http = web(&gateway);
        assert_eq!(http.send("GET", "/", b"").status, 200);
        http
    };
    let mut refused = announce(web(&gateway), "POST /", 10);
    assert_eq!(refused.reply().unwrap().status, 413);
    let idle = [web(&gateway), write(used(), "\r\n"), write(refused, "0123456789")];
    let (slow_head, slow_bodies) = (half_a_head(used()), half_bodies());
    let (late_heads, late_bodies) = ([gateway.mom(), used()].map(half_a_head), half_bodies());
    let mut late_at_api = half_a_head(gateway.api());

    std::thread::sleep(Duration::from_secs(15));
    let mut slow_head = write(slow_head, "st: x\r\n\r\n");
    assert_eq!(slow_head.reply().unwrap().status, 200);
    for http in slow_bodies {
        assert_eq!(write(http, "}").reply().unwrap().status, 200);
    }

    let late = late_heads.map(|http| (http, "head")).into_iter();
    for (mut http, part) in late.chain(late_bodies.map(|http| (http, "body"))) {
        let reply = http.reply().unwrap();
        assert_eq!(reply.status, 408);
        assert_has(reply.body, &format!("{part} took over 30 seconds to arrive"));
        assert!(http.reply().is_err(), "the connection ends");
    }
    gateway.wait_for_log("the request's head took over 30 seconds");
    assert_eq!(late_at_api.reply().unwrap_err().kind(), std::io::ErrorKind::UnexpectedEof);
    for mut http in idle.into_iter().chain([slow_head]) {
        assert_eq!(http.send("GET", "/", b"").status, 200);
    }
}

#[test]
fn a_head_has_64_kib_and_a_hundred_headers() {
    let site = site();
    let gateway = site.start();
    for address in [gateway.link("web"), gateway.admin()] {
        let status = |headers: String| {
            let head = format!("GET /healthz HTTP/1.1\r\n{headers}\r\n");
            write(Http::new(address), &head).reply().unwrap().status
        };
        let sized = |bytes: usize| status(format!("A: {}\r\n", "x".repeat(bytes - 30)));
        assert_eq!([65_536, 65_537].map(sized), [200, 431]);
        assert_eq!([100, 101].map(|count| status("A: x\r\n".repeat(count))), [200, 431]);
    }
}

#[test]
fn the_api_names_a_bodys_limit_before_the_body_comes() {
    let site = site();
    let gateway = site.start();
    for (request, limit) in [
        (MESSAGE, 2 << 20),
        ("PUT /api/v1/areas/line/tables/t/row?key=k", 2 << 20),
        ("POST /api/v1/areas/line/tables/t/import", 512 << 20),
        ("POST /api/v1/rules/probe/deploy", 128 << 20),
        ("POST /api/v1/rules/probe/replay", 128 << 20),
        ("PUT /api/v1/shadows/probe", 128 << 20),
    ] {
        let asking = gateway.api().header("Expect", "100-continue");
        assert_eq!(announce(asking, request, limit).reply().unwrap().status, 100);
        let reply = announce(gateway.api(), request, limit + 1).reply().unwrap();
        assert_eq!(reply.status, 413);
        assert_has(&reply.json()["error"], &format!("larger than {limit} bytes"));
    }

    let (method, path) = MESSAGE.split_once(' ').unwrap();
    let padded = |bytes: usize| "{}".to_owned() + &" ".repeat(bytes - 2);
    let whole = |bytes| gateway.api().send(method, path, padded(bytes).as_bytes()).status;
    let chunked = |bytes| {
        let http = gateway.api().header("Transfer-Encoding", "chunked");
        let (headers, body) = (http.headers(), padded(bytes));
        let request =
            format!("{MESSAGE} HTTP/1.1\r\n{headers}\r\n{bytes:x}\r\n{body}\r\n0\r\n\r\n");
        write(http, &request).reply().unwrap().status
    };
    assert_eq!([2 << 20, (2 << 20) + 1].map(whole), [200, 413]);
    assert_eq!([2 << 20, (2 << 20) + 1].map(chunked), [200, 413]);
}

#[test]
fn the_api_serves_128_connections_and_tells_the_next() {
    let site = site();
    let gateway = site.start();
    let served = || {
        let mut http = gateway.api();
        (http.send("GET", "/healthz", b"").status == 200).then_some(http)
    };
    let mut open = Vec::from_iter((0..128).map(|_| wait_for("a place", served)));
    let refused = gateway.api().send("GET", "/healthz", b"");
    assert_eq!(refused.status, 503);
    assert_has(&refused.json()["error"], "128 connections already");
    assert_has(site.fail(&["send", "probe", "{}"]), "128 connections already");
    gateway.mom().accepted("Probe", serde_json::json!({}));
    open.pop();
    wait_until("a place", || served().is_some());
}
