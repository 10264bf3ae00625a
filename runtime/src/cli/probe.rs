//! `probe`: asking a device by hand, to find out how to write its tags.

use std::io::Write;
use std::path::Path;

use anyhow::{Result, anyhow, ensure};
use serde_json::{Map, Value, json};

use super::output::{self, plain};
use crate::codec::modbus::{Format, Order, Range, Table, Type};
use crate::link::modbus::{self, Client, Failure};
use crate::site::Site;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Read an address of a Modbus device, and show it as each type in each order. It never writes
    Modbus(Args),
}

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("device").required(true))]
#[command(group = clap::ArgGroup::new("address").required(true))]
pub(super) struct Args {
    /// A device that speaks Modbus TCP
    #[arg(long, group = "device", value_name = "HOST:PORT")]
    connect: Option<String>,
    /// A serial port, or tcp://HOST:PORT for a device server
    #[arg(long, group = "device")]
    port: Option<String>,
    /// The device of this link of the site. A gateway that runs keeps its serial ports to itself
    #[arg(long, group = "device", conflicts_with_all = ["baud", "format", "timeout"])]
    link: Option<String>,
    /// [default: 9600]
    #[arg(long)]
    baud: Option<u32>,
    /// Data bits, parity and stop bits [default: 8N1]
    #[arg(long)]
    format: Option<String>,
    /// How long to wait for each answer [default: 1s]
    #[arg(long)]
    timeout: Option<String>,
    /// The unit, or several with commas to see which answer
    #[arg(long, default_value = "1", value_delimiter = ',')]
    unit: Vec<u8>,
    /// A holding register, as on the wire, from 0
    #[arg(long, group = "address", value_name = "ADDRESS")]
    holding: Option<u32>,
    /// An input register
    #[arg(long, group = "address", value_name = "ADDRESS")]
    input: Option<u32>,
    /// A coil
    #[arg(long, group = "address", value_name = "ADDRESS")]
    coil: Option<u32>,
    /// A discrete input
    #[arg(long, group = "address", value_name = "ADDRESS")]
    discrete: Option<u32>,
    /// How many addresses to read [default: as many of 4 as the device has]
    #[arg(long, value_parser = clap::value_parser!(u16).range(1..=125))]
    count: Option<u16>,
    /// Print one JSON object for each unit that answers
    #[arg(long)]
    json: bool,
}

impl Args {
    fn client(&self, dir: &Path) -> Result<Client> {
        if let Some(name) = &self.link {
            let site = Site::effective(dir)?;
            let is_modbus = site.settings.links.get(name).is_some_and(|it| it.kind == "modbus");
            ensure!(is_modbus, "the site has no modbus link {name}");
            return modbus::client(&site, name);
        }
        // The flags are a link's keys, and are checked as those are.
        let keys = json!({
            "kind": "modbus",
            "area": "probe",
            "connect": self.connect,
            "port": self.port,
            "baud": self.baud,
            "format": self.format,
            "timeout": self.timeout,
        });
        let given = keys.as_object().into_iter().flatten().filter(|(_, value)| !value.is_null());
        let sets = Vec::from_iter(given.map(|(key, value)| format!("links.probe.{key}={value}")));
        let client = Site::of_sets(&sets).and_then(|site| modbus::client(&site, "probe"));
        client.map_err(|error| anyhow!(error.to_string().replace("--set links.probe.", "--")))
    }

    fn address(&self) -> (Table, u32) {
        let tables = [Table::Holding, Table::Input, Table::Coil, Table::Discrete];
        let given = tables.into_iter().zip([self.holding, self.input, self.coil, self.discrete]);
        let mut given = given.filter_map(|(table, address)| Some((table, address?)));
        given.next().unwrap_or((Table::Holding, 0))
    }
}

pub(super) async fn run(dir: &Path, Command::Modbus(args): Command) -> Result<()> {
    let (table, address) = args.address();
    table.doubt(address).inspect(|doubt| eprintln!("warning: {doubt}"));
    let start = u16::try_from(address).map_err(|_| anyhow!("the last address is 65535"))?;
    let mut client = args.client(dir)?;
    let (mut out, mut failures) = (output::stdout(), Vec::new());
    for &unit in &args.unit {
        let mut range = Range { unit, table, start, count: args.count.unwrap_or(1) };
        match read(&mut client, range, args.count.is_none()).await {
            Ok(registers) => {
                range.count = registers.len() as u16;
                show(&mut out, range, &registers, args.json)?;
                out.flush()?;
            }
            Err(Failure::Unreachable(why)) => return Err(anyhow!(why)),
            Err(failure) => failures.push(format!("{range}: {failure}")),
        }
    }
    ensure!(failures.len() < args.unit.len(), failures.join("\n"));
    failures.iter().for_each(|failure| eprintln!("{failure}"));
    Ok(())
}

/// With `widens`, gives the most of 1, 2 and 4 registers that the device lets be read. Some have
/// only one there, and some refuse half of a value.
async fn read(client: &mut Client, range: Range, widens: bool) -> Result<Vec<u16>, Failure> {
    let mut best = client.read(range).await;
    if widens && !range.table.has_bits() && matches!(best, Ok(_) | Err(Failure::Refused(_))) {
        for wider in [2, 4].map(|count| Range { count, ..range }) {
            if wider.end() <= 1 << 16 {
                best = client.read(wider).await.or(best);
            }
        }
    }
    best
}

/// By type and then by order, what the first registers would be.
fn meanings(registers: &[u16]) -> Map<String, Value> {
    let text = Type::Text { registers: registers.len() as u16 };
    let of_type = |kind: Type| {
        let own = registers.get(..kind.width().into())?;
        let value = |order| Format::new(kind, order).decode(own).unwrap_or_default();
        let values = Order::ALL.map(|order| (order.to_string(), value(order)));
        Some((kind.to_string(), Value::Object(Map::from_iter(values))))
    };
    Type::NUMBERS.into_iter().chain([text]).filter_map(of_type).collect()
}

fn show(out: &mut impl Write, range: Range, registers: &[u16], as_json: bool) -> Result<()> {
    let meanings = if range.table.has_bits() { Map::new() } else { meanings(registers) };
    if as_json {
        let (unit, table, address) = (range.unit, range.table.key(), range.start);
        let record = json!({
            "unit": unit, "table": table, "address": address, "raw": registers, "values": meanings,
        });
        return Ok(writeln!(out, "{record}")?);
    }
    writeln!(out, "{range}")?;
    for (address, register) in (range.start..=u16::MAX).zip(registers) {
        match range.table.has_bits() {
            true => writeln!(out, "{address:>7}  {}", *register != 0)?,
            false => writeln!(out, "{address:>7}  0x{register:04X}  {register:016b}")?,
        }
    }
    if meanings.is_empty() {
        return Ok(());
    }
    let mut line = |title: &str, cells: [String; 4]| {
        writeln!(out, "{title:<5}{}", cells.map(|cell| format!(" {:>24}", plain(&cell))).concat())
    };
    line("", Order::ALL.map(|order| order.to_string()))?;
    for (kind, values) in &meanings {
        let cell = |order: Order| match &values[order.to_string()] {
            Value::Null => "no number".into(),
            value => value.to_string(),
        };
        line(kind, Order::ALL.map(cell))?;
    }
    Ok(())
}
