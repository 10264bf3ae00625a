//! Redirects, compression and charsets.

use std::io::Write;
use std::process::{Command, Stdio};

use serde_json::{Value, json};

use super::{outcome, request, site};
use crate::support::{Service, assert_has};

#[test]
fn a_redirect_never_changes_the_method_or_drops_the_body() {
    let service = Service::new();
    let site = site(&service, "");
    let gateway = site.start();
    for (method, status, is_followed) in [
        ("POST", 301, true),
        ("POST", 302, false),
        ("POST", 303, false),
        ("POST", 308, true),
        ("PUT", 302, true),
        ("PUT", 303, false),
        ("GET", 302, true),
        ("GET", 303, true),
    ] {
        let tag = format!("{method}{status}");
        request(&gateway, &tag, json!({ "method": method, "body": "report" }));
        let asked = service.next();
        assert_has(&asked.head, &format!("{method} /api/{tag} "));
        asked.answer(&format!("{status} Moved\r\nLocation: there/"), "");
        if is_followed {
            let moved = service.next();
            assert_has(&moved.head, &format!("{method} /api/there/ "));
            assert_eq!(moved.body, "report");
            moved.answer("200 OK", "");
        }
        assert_eq!(outcome(&site, &tag)["reply"]["status"], if is_followed { 200 } else { status });
    }
}

/// Compressed by Python's zlib, whose `wbits` picks the wrapping.
fn compressed(bytes: &[u8], wbits: i8) -> Vec<u8> {
    let script = format!(
        "import sys, zlib; z = zlib.compressobj(wbits={wbits}); \
         sys.stdout.buffer.write(z.compress(sys.stdin.buffer.read()) + z.flush())"
    );
    let mut python = Command::new("python3");
    python.args(["-c", &script]).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut python = python.spawn().unwrap();
    python.stdin.take().unwrap().write_all(bytes).unwrap();
    python.wait_with_output().unwrap().stdout
}

#[test]
fn compressed_answers_and_declared_charsets_are_read_within_max_body() {
    let service = Service::new();
    let site = site(&service, "max_body = 100");
    let gateway = site.start();
    let mut asked = 0;
    let mut ask = |headers: &str, body: &[u8]| {
        asked += 1;
        request(&gateway, &asked.to_string(), json!({}));
        service.next().answer_bytes(&format!("200 OK\r\n{headers}"), body);
        outcome(&site, &asked.to_string())
    };
    let gbk = b"\xBA\xCF\xB8\xF1";
    for (coding, wbits) in [("gzip", 31), ("deflate", 15), ("Deflate", -15)] {
        let headers = format!("Content-Encoding: {coding}\r\nContent-Type: text/plain;charset=GBK");
        let reply = &ask(&headers, &compressed(gbk, wbits))["reply"];
        assert_eq!(reply["body"], "合格");
        assert_eq!(reply["headers"]["content-encoding"], Value::Null);
    }
    let texts: [(&str, &[u8], &str); 5] = [
        ("application/json; charset=\"gb2312\"", b"\xD2\xBB", "一"),
        ("text/plain; charset=ISO-8859-1", b"Pr\xFCfung", "Prüfung"),
        ("text/plain; charset=ISO-8859-1", "Prüfung".as_bytes(), "Prüfung"),
        ("application/json", b"\xEF\xBB\xBF{}", "{}"),
        ("text/xml; charset=utf-16", b"\xFE\xFF\0o\0k", "ok"),
    ];
    for (kind, body, text) in texts {
        assert_eq!(ask(&format!("Content-Type: {kind}"), body)["reply"]["body"], text);
    }
    for headers in ["Content-Type: image/png;charset=ISO-8859-1", "Content-Encoding: gzip"] {
        assert_eq!(ask(headers, b"\x89P")["reply"]["bytes"], json!([0x89, 0x50]));
    }
    let mut unpacked = |size| ask("Content-Encoding: gzip", &compressed(&vec![b'x'; size], 31));
    assert_eq!(unpacked(100)["reply"]["body"], "x".repeat(100));
    assert_has(&unpacked(101)["failed"], "more than 100 bytes");
}
