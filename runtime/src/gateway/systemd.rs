//! Tells systemd that the gateway serves, and for its watchdog that no area is stuck.
//!
//! The protocol is one datagram a notice, to the socket that `NOTIFY_SOCKET` names.

use std::time::Duration;

use tracing::warn;

use crate::area::Area;
use crate::topology::View;

/// Says that every listener is bound, and then feeds the watchdog if there is one.
///
/// Only a stuck area stops that. A restart would not mend a full disk or a rule that faults, and
/// would cut off the machines of all other areas.
pub(super) async fn serve(topology: View) {
    notify("READY=1");
    let Some(deadline) = watchdog() else { return };
    loop {
        let is_stuck = |area: &Area| area.stats().stuck_for().is_some();
        if !topology.now().areas.values().any(is_stuck) {
            notify("WATCHDOG=1");
        }
        tokio::time::sleep((deadline / 4).min(Duration::from_secs(10))).await;
    }
}

pub(super) fn stopping() {
    notify("STOPPING=1");
}

/// How long the watchdog waits, if it is this process that it watches.
fn watchdog() -> Option<Duration> {
    let number = |name| std::env::var(name).ok()?.parse::<u64>().ok();
    let is_ours = number("WATCHDOG_PID").is_none_or(|pid| pid == u64::from(std::process::id()));
    number("WATCHDOG_USEC").filter(|micros| is_ours && *micros > 0).map(Duration::from_micros)
}

fn notify(notice: &str) {
    if let Some(socket) = std::env::var_os("NOTIFY_SOCKET")
        && let Err(error) = send(&socket, notice)
    {
        warn!(notice, %error, "cannot tell the service manager");
    }
}

#[cfg(target_os = "linux")]
fn send(socket: &std::ffi::OsStr, notice: &str) -> std::io::Result<()> {
    use std::os::linux::net::SocketAddrExt;
    use std::os::unix::net::{SocketAddr, UnixDatagram};

    let address = match socket.as_encoded_bytes().strip_prefix(b"@") {
        Some(name) => SocketAddr::from_abstract_name(name)?,
        None => SocketAddr::from_pathname(socket)?,
    };
    let sender = UnixDatagram::unbound()?;
    sender.set_nonblocking(true)?;
    sender.send_to_addr(notice.as_bytes(), &address).map(drop)
}

#[cfg(not(target_os = "linux"))]
fn send(_: &std::ffi::OsStr, _: &str) -> std::io::Result<()> {
    Ok(())
}
