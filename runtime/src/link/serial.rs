//! A serial port: its settings, and opening it alike on every system.

use std::time::Duration;

use anyhow::Result;
use schemars::JsonSchema;
use serde::Deserialize;
use tokio_serial::{
    ClearBuffer, DataBits, FlowControl, Parity, SerialPort, SerialPortBuilder,
    SerialPortBuilderExt, SerialStream, StopBits,
};
use tracing::{debug, warn};

use super::dial::Target;
use crate::site::Site;

#[derive(Clone, Copy, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Flow {
    None,
    RtsCts,
    XonXoff,
}

/// The keys `flow`, `rts` and `dtr` of a link.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Signals {
    pub flow: Option<Flow>,
    pub rts: Option<bool>,
    pub dtr: Option<bool>,
}

/// Reads the keys `port`, `baud` and `format` of a link, and its signals.
pub(super) fn target(
    site: &Site,
    link: &str,
    port: &str,
    baud: u32,
    format: &str,
    signals: Signals,
) -> Result<Target> {
    let problem = |key, why: String| site.problem(&["links", link, key], why);
    let (data, parity, stop) = parse_format(format).ok_or_else(|| {
        problem("format", format!("{format:?} is no format; give data bits, parity and stop bits, as in \"8N1\" or \"7E2\""))
    })?;
    if baud == 0 {
        return Err(problem("baud", "it must be above 0".into()));
    }
    if let Some(address) = port.strip_prefix("tcp://") {
        if signals != Signals::default() {
            let why = "flow, rts and dtr do not reach a device server; set them on its own page";
            return Err(problem("port", why.into()));
        }
        return Target::tcp(address.trim_end_matches('/')).map_err(|why| problem("port", why));
    }
    if port.is_empty() || port.contains("://") {
        return Err(problem("port", format!("{port:?} is neither a device nor tcp://HOST:PORT")));
    }
    let flow = match signals.flow.unwrap_or(Flow::None) {
        Flow::RtsCts if signals.rts.is_some() => {
            return Err(problem("rts", "flow = \"rts-cts\" works RTS itself; remove rts".into()));
        }
        Flow::RtsCts => FlowControl::Hardware,
        Flow::XonXoff => FlowControl::Software,
        Flow::None => FlowControl::None,
    };
    // A name such as COM3 is no path.
    let path = if cfg!(windows) { port.into() } else { site.dir.join(port) };
    let builder = tokio_serial::new(path.to_string_lossy(), baud);
    let builder = builder.data_bits(data).parity(parity).stop_bits(stop).flow_control(flow);
    Ok(Target::Serial { name: port.to_owned(), builder, signals })
}

/// Opens a port that no other gateway has, and drops the bytes that it held.
pub(super) fn open(builder: &SerialPortBuilder, signals: Signals) -> Result<SerialStream, String> {
    let mut port = claim(builder.clone())?;
    // Linux raises both signals on opening, and Windows neither. A virtual port has none, which
    // matters only to a site that has asked for a level.
    let check = |name: &str, asked: Option<bool>, set: tokio_serial::Result<()>| match set {
        Err(error) if asked.is_some() => warn!("cannot set {name}: {error}"),
        Err(error) => debug!("cannot raise {name}: {error}"),
        Ok(()) => {}
    };
    check("dtr", signals.dtr, port.write_data_terminal_ready(signals.dtr.unwrap_or(true)));
    if signals.flow != Some(Flow::RtsCts) {
        check("rts", signals.rts, port.write_request_to_send(signals.rts.unwrap_or(true)));
    }
    port.clear(ClearBuffer::Input).map_err(|error| error.to_string())?;
    Ok(port)
}

/// A terminal's own exclusive mode outlasts a crash for as long as anything else has the terminal
/// open, as a virtual port's driver does. So the port keeps only a shared `flock`, which ends with
/// the process. That the exclusive one can be had for a moment shows that nobody else holds either.
#[cfg(unix)]
fn claim(builder: SerialPortBuilder) -> Result<SerialStream, String> {
    let opened = builder.exclusive(false).open_native_async();
    let mut port = opened.map_err(|error| error.to_string())?;
    let alone = port.set_exclusive(true);
    let shared = port.set_exclusive(false);
    alone
        .and(shared)
        .map_err(|error| format!("another program has it ({error}); stop that one"))?;
    Ok(port)
}

#[cfg(not(unix))]
fn claim(builder: SerialPortBuilder) -> Result<SerialStream, String> {
    builder.open_native_async().map_err(|error| error.to_string())
}

/// How long so many bytes take on the wire, at up to 11 bits each.
pub(super) fn wire_time(bytes: usize, baud: u32) -> Duration {
    Duration::from_secs(11 * bytes as u64) / baud
}

fn parse_format(format: &str) -> Option<(DataBits, Parity, StopBits)> {
    let &[data, parity, stop] = format.as_bytes() else { return None };
    let parity = match parity.to_ascii_uppercase() {
        b'N' => Parity::None,
        b'E' => Parity::Even,
        b'O' => Parity::Odd,
        _ => return None,
    };
    let digit = |byte: u8| byte.wrapping_sub(b'0');
    Some((digit(data).try_into().ok()?, parity, digit(stop).try_into().ok()?))
}
