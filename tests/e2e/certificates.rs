//! Certificates as plain `openssl` commands make them.

use std::process::Command;

use serde_json::json;

use crate::support::{Mosquitto, Site, assert_has, wait_for, wait_until};

const KEY: &str = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes";

#[track_caller]
fn shell(site: &Site, script: &str) -> String {
    let mut shell = Command::new("sh");
    let output = shell.args(["-ec", script]).current_dir(site.path("")).output().unwrap();
    assert!(output.status.success(), "{script}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8_lossy(&output.stdout).into_owned()
}

/// Writes `NAME.pem` and `NAME.key`.
fn self_signed(site: &Site, name: &str, more: &str) {
    let files = format!("-keyout {name}.key -out {name}.pem");
    shell(site, &format!("openssl req -x509 {KEY} -subj /CN={name} {files} {more}"));
}

/// As [`self_signed`], signed by `ca.pem`.
fn signed(site: &Site, name: &str, extensions: &str, more: &str) {
    let request =
        format!("openssl req {KEY} -subj /CN=127.0.0.1 -keyout {name}.key -out {name}.csr");
    site.write("extensions", extensions);
    let extensions = if extensions.is_empty() { "" } else { "-extfile extensions" };
    let sign = format!("openssl x509 -req -in {name}.csr -CA ca.pem -CAkey ca.key -out {name}.pem");
    shell(site, &format!("{request}\n{sign} {extensions} {more}"));
}

/// A broker that shows `NAME.pem`.
fn broker(site: &Site, name: &str, more: &str) -> Mosquitto {
    let dir = site.path("");
    let dir = dir.display();
    Mosquitto::new(&format!(
        "allow_anonymous true\ncafile {dir}ca.pem\ncertfile {dir}{name}.pem\nkeyfile {dir}{name}.key\n{more}"
    ))
}

/// The state and the reason of a link to the broker, once it has tried.
fn connect(site: &Site, broker: &Mosquitto, tls: &str) -> String {
    site.edit(|settings| drop(settings["links"].as_table_mut().unwrap().remove("bus")));
    let url = format!("mqtts://127.0.0.1:{}", broker.port);
    site.set(&format!(
        "links.bus = {{ kind = 'mqtt', area = 'line', url = '{url}', tls = {{ {tls} }} }}"
    ));
    let gateway = site.start();
    wait_for("the link to try", || {
        let overview = gateway.api().send("GET", "/api/v1/overview", b"").json();
        let mut links = overview["areas"][0]["links"].as_array().unwrap().iter();
        let reason = links.find(|it| it["link"] == "bus").unwrap()["reason"].as_str().unwrap();
        reason.contains("127.0.0.1").then(|| reason.to_owned())
    })
}

fn site() -> Site {
    let site = Site::probe();
    self_signed(&site, "ca", "");
    site
}

#[test]
fn a_self_signed_certificate_is_trusted_if_ca_holds_it() {
    let site = site();
    self_signed(&site, "named", "-addext subjectAltName=IP:127.0.0.1");
    self_signed(&site, "bare", "");
    self_signed(&site, "other", "-addext subjectAltName=DNS:broker.example");
    // As Notepad saves it.
    site.write("saved.pem", format!("\u{FEFF}{}", site.read("named.pem").replace('\n', "\r\n")));
    for (shown, ca, said) in [
        ("named", "saved", "connected to"),
        ("bare", "bare", "connected to"),
        ("other", "other", "and not for 127.0.0.1"),
        ("named", "bare", "`ca` holds no copy of it"),
    ] {
        assert_has(connect(&site, &broker(&site, shown, ""), &format!("ca = '{ca}.pem'")), said);
    }
    shell(
        &site,
        "openssl x509 -in named.pem -signkey named.key -days -1 -out old.pem; cp named.key old.key",
    );
    assert_has(
        connect(&site, &broker(&site, "old", ""), "ca = 'old.pem'"),
        "invalid peer certificate",
    );
}

#[test]
fn a_certificate_that_cannot_serve_is_refused_with_a_command_that_makes_one() {
    let site = site();
    signed(&site, "plain", "", "");
    signed(&site, "unnamed", "basicConstraints=CA:FALSE", "");
    let mut said = String::new();
    for (shown, why) in
        [("plain", "invalid peer certificate: it "), ("unnamed", "no subjectAltName")]
    {
        said = connect(&site, &broker(&site, shown, ""), "ca = 'ca.pem'");
        assert_has(&said, why);
        assert_has(&said, "`openssl req -x509 ");
    }
    shell(&site, said.split('`').find(|part| part.starts_with("openssl")).unwrap());
    assert_has(connect(&site, &broker(&site, "peer", ""), "ca = 'peer.pem'"), "connected to");
}

#[test]
fn a_broker_is_shown_a_certificate_that_has_no_extensions() {
    let site = site();
    signed(&site, "broker", "subjectAltName=IP:127.0.0.1", "");
    signed(&site, "line", "", "");
    let broker = broker(&site, "broker", "require_certificate true");
    let tls = "ca = 'ca.pem', cert = 'line.pem', key = 'line.key'";
    assert_has(connect(&site, &broker, tls), "connected to");
}

#[test]
fn both_ends_of_https_can_be_self_signed() {
    let site = site();
    for name in ["server", "client", "stranger"] {
        self_signed(&site, name, "");
    }
    let server = Site::probe();
    let file = |name| site.path(name).display().to_string();
    server.set(&format!(
        "[links.web]\nkind = 'http'\narea = 'line'\nlisten = '127.0.0.1:0'\n\
         tls = {{ cert = '{}', key = '{}', ca = '{}' }}",
        file("server.pem"),
        file("server.key"),
        file("client.pem")
    ));
    let serving = server.start();
    let cases = [
        ("good", "server", "client", "\"status\":"),
        ("untrusted", "stranger", "client", "openssl req -x509"),
        ("unwelcome", "server", "stranger", "failed"),
    ];
    for (link, ca, own, _) in cases {
        site.set(&format!(
            "[links.{link}]\nkind = 'http-client'\narea = 'line'\nurl = 'https://{}'\nretries = 0\n\
             tls = {{ ca = '{ca}.pem', cert = '{own}.pem', key = '{own}.key' }}",
            serving.link("web")
        ));
    }
    let gateway = site.set("rules.probe.send = ['good', 'untrusted', 'unwelcome']").start();
    for (link, _, _, expected) in cases {
        let step = json!({ "do": "request", "link": link, "method": "GET", "tag": link });
        gateway.probe(json!([step])).unwrap();
        let outcome = || Some(site.get("outcomes", link)).filter(|it| !it.is_null());
        assert_has(wait_for("the outcome", outcome), expected);
    }
    serving.wait_for_log("`ca` holds no copy of it");
}

#[test]
fn check_gives_the_command_for_a_file_that_cannot_be_used() {
    let site = site();
    signed(&site, "own", "", "");
    shell(
        &site,
        "openssl pkey -in own.key -aes256 -passout pass:sesame -out locked.key
         openssl ec -in own.key -aes256 -passout pass:sesame -out locked-ec.key
         openssl x509 -in own.pem -outform DER -out own.cer
         openssl genrsa -out short.key 1024
         openssl ecparam -name prime256v1 -genkey -out other.key",
    );
    for (cert, key, words) in [
        ("own.pem", "locked.key", "has a passphrase; write the key without one with `openssl pkey"),
        ("own.pem", "locked-ec.key", "has a passphrase"),
        ("own.cer", "own.key", "`openssl x509 -inform DER -in"),
        ("own.csr", "own.key", "is a request for a certificate"),
        ("own.key", "own.pem", "holds no certificate"),
        ("own.pem", "short.key", "`openssl genrsa -out key.pem 2048`"),
        ("own.pem", "other.key", "do not go together"),
        ("ca.pem", "own.key", "do not go together"),
    ] {
        site.set(&format!("admin.tls = {{ cert = '{cert}', key = '{key}' }}"));
        assert_has(site.fail(&["check"]), words);
    }
}

#[test]
fn renewed_certificates_are_used_at_both_ends_without_a_restart() {
    let site = site();
    for name in ["server", "client", "new-server", "new-client"] {
        self_signed(&site, name, "");
    }
    shell(&site, "cp server.pem servers.pem; cp client.pem clients.pem");
    site.set(
        "[links.web]\nkind = 'http'\narea = 'line'\nlisten = '127.0.0.1:0'\n\
         tls = { cert = 'server.pem', key = 'server.key', ca = 'clients.pem' }",
    );
    let gateway = site.start();
    let web = gateway.link("web");
    let shown = |own: &str| {
        let client = format!("openssl s_client -connect {web} -cert {own}.pem -key {own}.key");
        shell(&site, &format!("{client} </dev/null 2>/dev/null | grep ^subject= || true"))
    };
    // This link has read its files, and makes its first connection after they are renewed.
    site.set(&format!(
        "rules.probe.send = ['out']\n[links.out]\nkind = 'http-client'\narea = 'line'\nretries = 0\n\
         url = 'https://{web}'\ntls = {{ ca = 'servers.pem', cert = 'client.pem', key = 'client.key' }}"
    ));
    wait_until("the link", || site.read("data/gateway.json").contains("servers.pem"));

    shell(&site, "cp new-server.pem server.pem");
    let alarm = wait_for("the alarm", || site.alarm("do not go together"));
    assert_has(&alarm["message"], "the earlier certificates stay in use");
    assert!(!shown("client").contains("new-server"));
    assert_has(shown("client"), "server");

    shell(
        &site,
        "cp new-server.pem servers.pem; cp new-client.pem clients.pem
         cp new-client.pem client.pem; cp new-client.key client.key; cp new-server.key server.key",
    );
    wait_until("the alarm to end", || site.records(&["alarms"]).is_empty());
    assert_has(shown("new-client"), "new-server");
    let step = json!({ "do": "request", "link": "out", "method": "GET", "tag": "out" });
    gateway.probe(json!([step])).unwrap();
    let outcome = || Some(site.get("outcomes", "out")).filter(|it| !it.is_null());
    assert_has(wait_for("the outcome", outcome), "\"status\":");
    assert!(!gateway.log().contains("has stopped"));
}
