//! A serial line that is joined in mid-frame, loses bytes, or gives back what is sent.

use std::fs::File;
use std::os::unix::fs::OpenOptionsExt;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::sleep;

use nix::sys::termios::{ControlFlags, InputFlags, tcgetattr};
use serde_json::Value;

use super::*;
use crate::support::{Gateway, wait_for};

/// A site whose rule only listens.
fn listener(keys: &str) -> (Site, Line) {
    let site = Site::new(&format!(
        "areas.line.rules = ['ear']\n[links.wire]\narea = 'line'\n{SERIAL}\n{keys}"
    ));
    site.write("rules/ear.js", r#"on("frame", () => {});"#);
    let line = Line::plug(&site.path("scale.tty"));
    (site, line)
}

fn open(site: &Site) -> Gateway<'_> {
    let gateway = site.start();
    gateway.wait_for_log("scale.tty is connected");
    gateway
}

fn heard(site: &Site) -> Vec<Value> {
    let entries = site.journal().into_iter().filter(|entry| entry["verdict"] != "refuse");
    entries
        .filter(|entry| entry["event"] == "frame")
        .map(|entry| entry["summary"].clone())
        .collect()
}

#[test]
fn every_framing_finds_its_start_after_a_silence_and_tells_of_the_loss() {
    for (framing, broken, whole) in [
        ("{ length = 4 }", "kg", "12kg"),
        ("{ prefix.width = 1 }", "\x04kg", "\x0412kg"),
        ("{ delimiter = ';' }", "9", "12kg;"),
        ("{ start = '<', length = 5 }", "<9", "<12kg"),
    ] {
        let (site, mut line) = listener(&format!("framing = {framing}"));
        let _gateway = open(&site);
        line.write(broken);
        wait_for("the alarm", || site.alarm("the line fell silent in mid-frame"));
        line.write(whole.repeat(2));
        wait_until("both frames", || heard(&site).len() == 2);
        assert_eq!(heard(&site), ["12kg", "12kg"], "{framing}");
    }
}

#[test]
fn what_came_before_the_port_was_opened_is_dropped() {
    let (site, mut line) = listener(LINES);
    line.write("old\r\nol");
    let _gateway = open(&site);
    line.write("new\r\n");
    wait_until("a frame", || !heard(&site).is_empty());
    assert_eq!(heard(&site), ["new"]);
}

#[test]
fn a_stream_that_is_joined_in_mid_frame_is_never_read_shifted() {
    for (framing, can_tell) in
        [("length = 5", false), ("delimiter = '<'", true), ("start = '<', length = 5", true)]
    {
        // At this rate a silence lasts most of a second, which no slow machine makes by mishap.
        let (site, mut line) =
            listener(&format!("baud = 300\ntimeout = '2s'\nframing = {{ {framing} }}"));
        let ended = AtomicBool::new(false);
        std::thread::scope(|scope| {
            scope.spawn(|| {
                for _ in (0..9_000).take_while(|_| !ended.load(Ordering::Relaxed)) {
                    line.write("kg<12");
                    sleep(Duration::from_millis(10));
                }
            });
            let _gateway = open(&site);
            match can_tell {
                true => wait_until("frames", || heard(&site).len() > 3),
                false => _ = wait_for("the alarm", || site.alarm("no frame's start was found")),
            }
            ended.store(true, Ordering::Relaxed);
        });
        assert!(heard(&site).iter().all(|frame| frame == "12kg"), "{framing}");
    }
}

#[test]
fn a_wrong_check_costs_its_frame_and_is_named() {
    let (site, mut line) =
        listener("framing = { delimiter = ';', check = { kind = 'xor', hex = true } }");
    let _gateway = open(&site);
    line.write("AC03;Ak2a;");
    wait_until("a frame", || !heard(&site).is_empty());
    assert_eq!(heard(&site), ["Ak"]);
    assert!(site.alarm("a frame's check is 03, and its bytes give 02").is_some());
}

#[test]
fn an_echo_is_not_answered_and_the_peers_own_frames_are() {
    for (keys, end) in [(LINES, "\r\n"), ("framing.idle = '30ms'\necho = true", "")] {
        let site = echo(&[SERIAL, "baud = 50", keys]);
        let mut line = Line::plug(&site.path("scale.tty"));
        let _gateway = open(&site);
        line.write(format!("a{end}"));
        for (answer, next) in [("a", "b"), ("b", "b"), ("b", "")] {
            let echo = line.read(1 + end.len());
            assert_eq!(echo, format!("{answer}{end}").as_bytes());
            line.write(
                [&echo[..], next.as_bytes(), &end.as_bytes()[..next.len() * end.len()]].concat(),
            );
        }
        assert!(line.is_silent(Duration::from_millis(300)));
        assert_eq!(heard(&site), ["a", "b", "b"]);
    }
}

#[test]
fn a_line_that_gives_no_echo_may_repeat_what_it_is_sent() {
    for (keys, first_silence) in [("echo = false", 0), ("", 2)] {
        let site = echo(&[SERIAL, LINES, keys]);
        let mut line = Line::plug(&site.path("scale.tty"));
        let _gateway = open(&site);
        assert_eq!(line.ask("a"), "a");
        sleep(Duration::from_secs(first_silence));
        assert_eq!([line.ask("a"), line.ask("a")], ["a", "a"]);
    }
}

fn terminal(site: &Site) -> File {
    let mut options = File::options();
    options.read(true).custom_flags(nix::libc::O_NOCTTY).open(site.path("scale.tty")).unwrap()
}

#[test]
fn flow_control_is_a_setting() {
    for (flow, expected) in
        [("none", [false, false]), ("rts-cts", [true, false]), ("xon-xoff", [false, true])]
    {
        let (site, _line) = listener(&format!("{LINES}\nflow = '{flow}'\ndtr = false"));
        let gateway = open(&site);
        let mode = tcgetattr(terminal(&site)).unwrap();
        let found = [
            mode.control_flags.contains(ControlFlags::CRTSCTS),
            mode.input_flags.contains(InputFlags::IXOFF),
        ];
        assert_eq!(found, expected);
        // A pseudo-terminal has no such signal.
        assert_has(gateway.log(), "cannot set dtr");
    }
}

#[test]
fn a_port_serves_one_gateway_and_a_crash_leaves_it_unlocked() {
    let (site, _line) = listener(LINES);
    let (other, _) = listener(LINES);
    std::fs::remove_file(other.path("scale.tty")).unwrap();
    std::os::unix::fs::symlink(site.path("scale.tty"), other.path("scale.tty")).unwrap();
    let first = open(&site);
    let second = other.start();
    second.wait_for_log("another program has it");
    drop(first);
    second.wait_for_log("scale.tty is connected");
    drop(second);
    // Root passes over a terminal's exclusive mode, so it is read: 0x80045440 is TIOCGEXCL.
    let read = "import fcntl; print(fcntl.ioctl(0, 0x80045440, bytes(4)).hex())";
    let mode =
        std::process::Command::new("python3").args(["-c", read]).stdin(terminal(&site)).output();
    assert_eq!(mode.unwrap().stdout, b"00000000\n");
}
