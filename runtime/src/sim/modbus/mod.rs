//! A Modbus device. It shares no code with the link or the codec.
//!
//! Other simulators make a [`Device`], set its registers, and run [`Device::serve`].

mod device;
mod server;

use std::net::SocketAddr;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::{Parser, ValueEnum};
use tokio::net::TcpListener;
use tokio::time::{Instant, interval};
use tokio_serial::SerialPortBuilderExt;

use super::Voice;
pub(crate) use device::{Device, Table};
pub(crate) use server::Framing;

#[derive(Parser)]
pub(crate) struct Args {
    /// Speak Modbus TCP on this address
    #[arg(long, default_value = "127.0.0.1:5020", value_name = "ADDRESS")]
    listen: SocketAddr,
    /// Speak RTU there instead, as through a device server
    #[arg(long)]
    rtu: bool,
    /// Speak RTU on this serial port instead, at 8N1
    #[arg(long, value_name = "DEVICE", conflicts_with_all = ["listen", "rtu"])]
    port: Option<String>,
    #[arg(long, default_value_t = 9600, requires = "port")]
    baud: u32,
    /// Play the units from 1 to this
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u8).range(1..))]
    units: u8,
    /// How many addresses each of a unit's four tables has, from 0
    #[arg(long, default_value_t = 200)]
    size: u16,
    /// Give every unit these values from an address on, such as holding:120=5 or input:0=7,0x4148
    #[arg(long, value_name = "TABLE:ADDRESS=VALUES", value_parser = Preset::parse)]
    set: Vec<Preset>,
    /// Count up this percentage of the holding registers each second, in turn
    #[arg(long, value_name = "PERCENT", value_parser = clap::value_parser!(u8).range(0..=100))]
    changing: Option<u8>,
    /// Every so often, pull the cable for as long
    #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration)]
    unplug: Option<Duration>,
}

#[derive(Clone)]
struct Preset {
    table: Table,
    start: u16,
    values: Vec<u16>,
}

impl Preset {
    fn parse(text: &str) -> Result<Self, &'static str> {
        let number = |text: &str| match text.strip_prefix("0x") {
            Some(digits) => u16::from_str_radix(digits, 16).ok(),
            None => text.parse().ok(),
        };
        let read = || {
            let (table, rest) = text.split_once(':')?;
            let (start, values) = rest.split_once('=')?;
            let values = values.split(',').map(number).collect::<Option<_>>()?;
            Some(Self { table: Table::from_str(table, true).ok()?, start: number(start)?, values })
        };
        read().ok_or("write holding, input, coil or discrete, and numbers to 65535: holding:120=5")
    }
}

pub(super) async fn run(args: Args) -> Result<()> {
    let stop = crate::signal::stop_signal()?;
    let device = Device::default();
    for unit in 1..=args.units {
        for table in Table::value_variants() {
            device.set(unit, *table, 0, &vec![0; args.size.into()]);
        }
        args.set.iter().for_each(|it| device.set(unit, it.table, it.start, &it.values));
    }
    device.on_write(|unit, table, start, values| {
        let table = format!("{table:?}").to_lowercase();
        let _ =
            Voice::default().say(format_args!("unit {unit}, {table} {start} is set to {values:?}"));
    });
    tokio::select! {
        biased;
        () = stop => Ok(()),
        played = play(&device, &args) => played,
        served = serve(&device, &args) => served,
    }
}

async fn serve(device: &Device, args: &Args) -> Result<()> {
    let greet = |place: &dyn std::fmt::Display| {
        Voice::default().say(format_args!("the device is on {place}. Stop with Ctrl-C."))
    };
    if let Some(name) = &args.port {
        let port = tokio_serial::new(name, args.baud).open_native_async();
        let port = port.with_context(|| format!("cannot open the port {name}"))?;
        greet(name)?;
        return device.talk(port, Framing::Rtu).await.context("the port has failed");
    }
    let listener = TcpListener::bind(args.listen).await;
    let listener = listener.with_context(|| format!("cannot listen on {}", args.listen))?;
    greet(&listener.local_addr()?)?;
    Ok(device.serve(listener, if args.rtu { Framing::Rtu } else { Framing::Tcp }).await?)
}

/// Unless it is told what to hold, it is a pump whose pressure swings slowly.
async fn play(device: &Device, args: &Args) -> Result<()> {
    let (began, mut ticks) = (Instant::now(), interval(Duration::from_secs(1)));
    let (units, size) = (usize::from(args.units), usize::from(args.size));
    let mut places = (0..args.size).flat_map(|at| (1..=args.units).map(move |it| (it, at))).cycle();
    let mut was_plugged = true;
    loop {
        let seconds = began.elapsed().as_secs_f64();
        if let Some(percent) = args.changing {
            for (unit, at) in places.by_ref().take(units * size * usize::from(percent) / 100) {
                let old = device.get(unit, Table::Holding, at).unwrap_or(0);
                device.set(unit, Table::Holding, at, &[old.wrapping_add(1)]);
            }
        } else if args.set.is_empty() {
            let bits = ((500.0 + 50.0 * (seconds / 10.0).sin()).round() as f32).to_bits();
            let pressure = [bits as u16, (bits >> 16) as u16];
            (1..=args.units).for_each(|unit| device.set(unit, Table::Holding, 100, &pressure));
        }
        let is_plugged = args.unplug.is_none_or(|time| seconds / time.as_secs_f64() % 2.0 < 1.0);
        if std::mem::replace(&mut was_plugged, is_plugged) != is_plugged {
            device.set_plugged(is_plugged);
            Voice::default().say(if is_plugged {
                "its cable is back"
            } else {
                "its cable is pulled"
            })?;
        }
        ticks.tick().await;
    }
}
