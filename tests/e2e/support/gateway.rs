//! A gateway's process.

use std::fs::File;
use std::net::SocketAddr;
use std::process::{Child, Command, ExitStatus, Stdio};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::{Value, json};

use super::{Http, Site, wait_for, wait_until};

/// Dropping it is a `kill -9`.
pub struct Gateway<'a> {
    site: &'a Site,
    process: Child,
    running: Value,
}

impl<'a> Gateway<'a> {
    /// Runs a command that serves the site, and returns once it is healthy.
    pub fn start(site: &'a Site, args: &[&str]) -> Self {
        Self::spawn(site, site.command(args))
    }

    pub fn spawn(site: &'a Site, command: Command) -> Self {
        Self::spawn_with(site, command, None)
    }

    /// With a `stderr`, its log goes there.
    pub fn spawn_with(site: &'a Site, mut command: Command, stderr: Option<Stdio>) -> Self {
        let log = File::create(site.path("gateway.log")).unwrap();
        let stderr = stderr.unwrap_or_else(|| log.try_clone().unwrap().into());
        let process = command.stdout(log).stderr(stderr).spawn().unwrap();
        let mut gateway = Self { site, process, running: Value::Null };
        gateway.running = wait_for("the gateway to start", || {
            assert!(gateway.process.try_wait().unwrap().is_none(), "the gateway ended");
            let running = std::fs::read(site.path("data/gateway.json")).ok()?;
            let running: Value = serde_json::from_slice(&running).unwrap();
            (running["pid"] == gateway.process.id()).then_some(running)
        });
        assert_eq!(Http::new(gateway.admin()).send("GET", "/healthz", b"").status, 200);
        gateway
    }

    pub fn admin(&self) -> SocketAddr {
        self.running["admin"].as_str().unwrap().parse().unwrap()
    }

    pub fn link(&self, name: &str) -> SocketAddr {
        self.running["links"][name].as_str().unwrap().parse().unwrap()
    }

    /// A connection to the API, with the owner's token.
    pub fn api(&self) -> Http {
        let token = self.running["token"].as_str().unwrap();
        Http::new(self.admin()).header("Authorization", &format!("Bearer {token}"))
    }

    /// A connection to the link `mom`.
    pub fn mom(&self) -> Http {
        Http::new(self.link("mom"))
    }

    /// Sends an operator's message. A refusal is the error.
    pub fn send(&self, area: &str, topic: &str, body: Value) -> Result<Value, String> {
        let path = format!("/api/v1/areas/{area}/messages?topic={topic}");
        let reply = self.api().send("POST", &path, body.to_string().as_bytes());
        match reply.status {
            200 => Ok(reply.json()),
            _ => Err(reply.json()["error"].as_str().unwrap().to_owned()),
        }
    }

    /// Has the probe rules of the area `line` take these steps, and gives their results.
    pub fn probe(&self, steps: Value) -> Result<Value, String> {
        self.send("line", "probe", json!({ "steps": steps }))
            .map(|mut reply| reply["results"].take())
    }

    /// A figure of `/metrics` about a rule of the area `line`.
    pub fn metric(&self, family: &str, rule: &str) -> u64 {
        let all = self.api().send("GET", "/metrics", b"").body;
        let start = format!("linegate_{family}{{area=\"line\",rule=\"{rule}\"}} ");
        all.lines().find_map(|line| line.strip_prefix(&start)).unwrap().parse().unwrap()
    }

    /// All that it has printed.
    pub fn log(&self) -> String {
        self.site.read("gateway.log")
    }

    #[track_caller]
    pub fn wait_for_log(&self, text: &str) {
        wait_until(&format!("{text:?} in the log"), || self.log().contains(text));
    }

    /// The memory that it holds and has not mapped from a file.
    pub fn memory_kib(&self) -> u64 {
        let status =
            std::fs::read_to_string(format!("/proc/{}/status", self.process.id())).unwrap();
        let line = status.lines().find(|line| line.starts_with("RssAnon:")).unwrap();
        line.split_whitespace().nth(1).unwrap().parse().unwrap()
    }

    /// How many files (`fd`) or threads (`task`) it has.
    pub fn count(&self, what: &str) -> u64 {
        std::fs::read_dir(format!("/proc/{}/{what}", self.process.id())).unwrap().count() as u64
    }

    pub fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.process.id().try_into().unwrap()), signal).unwrap();
    }

    pub fn wait(&mut self) -> ExitStatus {
        wait_for("the gateway to end", || self.process.try_wait().unwrap())
    }

    /// Stops it as a service manager would.
    pub fn stop(mut self) {
        self.signal(Signal::SIGTERM);
        assert!(self.wait().success());
    }
}

impl Drop for Gateway<'_> {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
        if std::thread::panicking() {
            let log = self.log();
            let lines: Vec<&str> = log.lines().collect();
            eprintln!(
                "The gateway's log ends:\n{}",
                lines[lines.len().saturating_sub(40)..].join("\n")
            );
        }
    }
}
