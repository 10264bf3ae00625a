//! The ways into a cluster.

use ed25519_dalek::{Signer, SigningKey};
use serde_json::{Value, json};

use super::{member, put, restorable};
use crate::support::{
    BASE64, Nats, Site, assert_has, free_port, spell, wait_until, write_certificates,
};

const REFUSED: &str = "NATS refuses the login";

#[test]
fn a_token_lets_in_and_its_refusal_later_is_named() {
    let mut nats = Nats::new(1, "authorization { token: old }");
    let site = member(&nats, "a");
    let _gateway = site.set("fleet.token = 'old'").start();
    restorable(&site, "a");
    let status = |token: &str| {
        let mut command = site.command(&["fleet", "status", "--url", &nats.url()]);
        let output = command.env("NATS_TOKEN", token).output().unwrap();
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
    };
    assert_has(status("old"), "a  online");
    assert_has(status("wrong"), REFUSED);

    // The alarm has another cause first.
    nats.kill(0);
    wait_until("the outage", || site.alarm("reporting waits: cannot reach NATS").is_some());
    nats.restart_with(Some(""), "authorization { token: new }");
    wait_until("the refusal", || site.alarm(&format!("reporting waits: {REFUSED}")).is_some());
}

/// A key pair, spelt as NATS does.
struct Nkey {
    /// 14 for an operator, 0 for an account and 20 for a user: O, A and U.
    role: u8,
    key: SigningKey,
}

impl Nkey {
    fn new(role: u8) -> Self {
        Self { role, key: SigningKey::from_bytes(&std::array::from_fn(|_| fastrand::u8(..))) }
    }

    fn spell(prefix: &[u8], key: &[u8]) -> String {
        let mut bytes = [prefix, key].concat();
        bytes.extend(crc::Crc::<u16>::new(&crc::CRC_16_XMODEM).checksum(&bytes).to_le_bytes());
        spell(&bytes, "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567")
    }

    fn public(&self) -> String {
        Self::spell(&[self.role << 3], self.key.verifying_key().as_bytes())
    }

    fn seed(&self) -> String {
        Self::spell(&[18 << 3 | self.role >> 2, self.role << 6], &self.key.to_bytes())
    }

    fn issue(&self, to: &Self, mut claims: Value) -> String {
        let part = |bytes: &[u8]| spell(bytes, &BASE64.replace("+/", "-_"));
        claims["version"] = 2.into();
        let head = json!({ "typ": "JWT", "alg": "ed25519-nkey" });
        let body = json!({ "iss": self.public(), "sub": to.public(), "iat": 1000, "nats": claims });
        let signed = [head, body].map(|it| part(it.to_string().as_bytes())).join(".");
        format!("{signed}.{}", part(&self.key.sign(signed.as_bytes()).to_bytes()))
    }
}

#[test]
fn a_creds_file_lets_in_and_is_read_again_when_it_has_been_renewed() {
    let [operator, system, account, first, second] = [14, 0, 0, 20, 20].map(Nkey::new);
    let settings = |revoked: Value| {
        let limits = [
            "subs",
            "data",
            "payload",
            "conn",
            "mem_storage",
            "disk_storage",
            "streams",
            "consumer",
        ];
        let limits = Value::from_iter(limits.map(|name| (name, -1)));
        let claims = json!({ "type": "account", "limits": limits, "revocations": revoked });
        format!(
            "operator: {:?}\nsystem_account: {system}\nresolver: MEMORY\n\
             resolver_preload {{\n{system}: {:?}\n{}: {:?}\n}}",
            operator.issue(&operator, json!({ "type": "operator" })),
            operator.issue(&system, json!({ "type": "account" })),
            account.public(),
            operator.issue(&account, claims),
            system = system.public(),
        )
    };
    let creds = |user: &Nkey| {
        let claims = json!({ "type": "user", "subs": -1, "data": -1, "payload": -1 });
        format!(
            "-----BEGIN NATS USER JWT-----\n{}\n------END NATS USER JWT------\n\n\
             -----BEGIN USER NKEY SEED-----\n{}\n------END USER NKEY SEED------\n",
            account.issue(user, claims),
            user.seed()
        )
    };
    let mut nats = Nats::new(1, &settings(json!({})));
    let site = member(&nats, "a");
    site.write("line.creds", creds(&first));
    let gateway = site.set("fleet.credentials = 'line.creds'").start();
    restorable(&site, "a");

    nats.restart_with(Some(""), &settings(json!({ first.public(): 2000 })));
    put(&gateway, "k", 1);
    wait_until("the refusal", || site.alarm(REFUSED).is_some());
    site.write("line.creds", creds(&second));
    restorable(&site, "a");
    let status = ["fleet", "status", "--url", &nats.url(), "--credentials", "line.creds"];
    assert_has(site.run(&status), "a  online");
}

#[test]
fn a_client_certificate_lets_in() {
    let site = Site::probe();
    write_certificates(&site);
    let [ca, cert, key] = ["ca.pem", "cert.pem", "key.pem"].map(|name| site.path(name));
    let tls =
        format!("tls {{ cert_file: {cert:?}, key_file: {key:?}, ca_file: {ca:?}, verify: true }}");
    let nats = Nats::new(1, &tls);
    let url = nats.url().replace("nats:", "tls:");
    site.set(&format!(
        "fleet = {{ url = '{url}', name = 'a', tls = {{ ca = 'ca.pem', cert = 'cert.pem', key = 'key.pem' }} }}"
    ));
    let _gateway = site.start();
    restorable(&site, "a");
    let status = ["fleet", "status", "--url", &url, "--ca", "ca.pem"];
    assert_has(site.fail(&status), "cannot reach NATS");
    let shown = ["--cert", "cert.pem", "--key", "key.pem"];
    assert_has(site.run(&[&status[..], &shown].concat()), "a  online");
}

#[test]
fn a_subject_that_the_login_may_not_use_is_named() {
    let user =
        "user: line, password: sesame, permissions { publish { deny: 'linegate.packed.>' } }";
    let nats = Nats::new(1, &format!("authorization {{ users: [{{ {user} }}] }}"));
    let site = member(&nats, "a");
    let gateway = site.set("fleet.user = 'line'\nfleet.password = 'sesame'").start();
    gateway.wait_for_log("Permissions Violation for Publish");
}

#[test]
fn a_leaf_node_leads_to_the_hubs_streams() {
    for own_jetstream in [None, Some("domain: hall")] {
        let port = free_port();
        let listen = format!("leafnodes {{ listen: 127.0.0.1:{port} }}");
        let hub = Nats::with_jetstream(1, Some("domain: hub"), &listen);
        let remote = format!("leafnodes {{ remotes: [{{ url: 'nats://127.0.0.1:{port}' }}] }}");
        let leaf = Nats::with_jetstream(1, own_jetstream, &remote);
        let (site, new) = (member(&leaf, "a"), Site::bare());
        let gateway = site.set("fleet.domain = 'hub'").start();
        restorable(&site, "a");
        put(&gateway, "k", 7);
        restorable(&site, "a");
        assert_eq!(hub.record("gateway.a")["name"], "a");
        new.run(&["fleet", "restore", "a", "--trial", "--url", &leaf.url(), "--domain", "hub"]);
        assert_eq!(new.get("t", "k"), 7);
    }
}
