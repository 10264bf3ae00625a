//! A serial port's settings.

use anyhow::Result;
use tokio_serial::{DataBits, Parity, StopBits};

use super::dial::Target;
use crate::site::Site;

/// Reads the keys `port`, `baud` and `format` of a link.
pub(super) fn target(
    site: &Site,
    link: &str,
    port: &str,
    baud: u32,
    format: &str,
) -> Result<Target> {
    let problem = |key, why: String| site.problem(&["links", link, key], why);
    let (data, parity, stop) = parse_format(format).ok_or_else(|| {
        problem("format", format!("{format:?} is no format; give data bits, parity and stop bits, as in \"8N1\" or \"7E2\""))
    })?;
    if baud == 0 {
        return Err(problem("baud", "it must be above 0".into()));
    }
    if let Some(address) = port.strip_prefix("tcp://") {
        return Target::tcp(address.trim_end_matches('/')).map_err(|why| problem("port", why));
    }
    if port.is_empty() || port.contains("://") {
        return Err(problem("port", format!("{port:?} is neither a device nor tcp://HOST:PORT")));
    }
    // A name such as COM3 is no path.
    let path = if cfg!(windows) { port.into() } else { site.dir.join(port) };
    let builder = tokio_serial::new(path.to_string_lossy(), baud);
    Ok(Target::Serial {
        name: port.to_owned(),
        builder: builder.data_bits(data).parity(parity).stop_bits(stop),
    })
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
