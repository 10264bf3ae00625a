//! A link's tags, from the site file or from a file of their own.

use std::path::Path;

use anyhow::Result;
use serde::Deserialize;
use serde_json::Value;

use super::settings::{MAX_REGISTERS, Settings};
use crate::codec::modbus::{Format, Order, Range, Table, Type};
use crate::codec::table::{self, Column};
use crate::link::tags::TagInfo;
use crate::site::{Site, nearest};
use crate::wit::rule::ColumnKind;

const MAX_NAME: usize = 200;

/// The most registers that one request can write.
const MAX_WRITTEN: u16 = 123;

const COLUMNS: [(&str, ColumnKind); 16] = [
    ("name", ColumnKind::Text),
    ("unit", ColumnKind::Integer),
    ("holding", ColumnKind::Integer),
    ("input", ColumnKind::Integer),
    ("coil", ColumnKind::Integer),
    ("discrete", ColumnKind::Integer),
    ("type", ColumnKind::Text),
    ("bit", ColumnKind::Integer),
    ("registers", ColumnKind::Integer),
    ("order", ColumnKind::Text),
    ("scale", ColumnKind::Number),
    ("offset", ColumnKind::Number),
    ("deadband", ColumnKind::Number),
    ("write", ColumnKind::Flag),
    ("function", ColumnKind::Integer),
    ("description", ColumnKind::Text),
];

/// Columns that are for people. Any other may be a misspelt one, whose loss would change values.
const NOTES: [&str; 6] = ["comment", "comments", "note", "notes", "remark", "remarks"];

/// A tag as people write it. Its keys are [`COLUMNS`].
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Written {
    unit: Option<u8>,
    holding: Option<u32>,
    input: Option<u32>,
    coil: Option<u32>,
    discrete: Option<u32>,
    #[serde(rename = "type")]
    kind: Option<String>,
    bit: Option<u8>,
    registers: Option<u16>,
    order: Option<String>,
    scale: Option<f64>,
    offset: Option<f64>,
    deadband: Option<f64>,
    #[serde(default)]
    write: bool,
    function: Option<u8>,
    #[serde(default)]
    description: String,
}

/// Which functions a device takes for writing.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Function {
    Either,
    /// 6, or 5 for a coil.
    Single,
    /// 16, or 15 for a coil.
    Multiple,
}

pub(super) struct Tag {
    pub name: String,
    pub range: Range,
    pub format: Format,
    /// None unless it may be written.
    pub function: Option<Function>,
    /// Why its address may be mistyped.
    pub doubt: Option<String>,
    deadband: f64,
    description: String,
}

impl Tag {
    pub(super) fn info(&self) -> TagInfo {
        let Format { kind, order, .. } = self.format;
        TagInfo {
            name: self.name.clone(),
            description: self.description.clone(),
            address: self.range.to_string(),
            kind: if order == Order::Abcd { kind.to_string() } else { format!("{kind} {order}") },
            is_writable: self.function.is_some(),
            deadband: self.deadband,
        }
    }
}

pub(super) fn read_all(site: &Site, link: &str, settings: &Settings) -> Result<Vec<Tag>> {
    let problem = |key, why: String| site.problem(&["links", link, key], why);
    order(settings.order.as_deref()).map_err(|why| problem("order", why))?;
    function(settings.function).map_err(|why| problem("function", why))?;
    let mut tags = Vec::new();
    match &settings.tags {
        Some(toml::Value::String(file)) => {
            let read = read_file(&site.dir.join(file), settings);
            tags = read.map_err(|why| problem("tags", format!("{file}: {why}")))?;
        }
        Some(toml::Value::Table(table)) => {
            for (name, keys) in table {
                let path = ["links", link, "tags", name];
                let mend = "write a tag as { holding = 100, type = \"u16\" }";
                let keys = keys.as_table().ok_or_else(|| site.problem(&path, mend))?;
                let tag = site.section::<Written>(&path, keys)?.check(name, settings);
                tags.push(tag.map_err(|why| site.problem(&path, why))?);
            }
        }
        _ => {}
    }
    if tags.is_empty() {
        let why = format!("it has no tag; list them under [links.{link}.tags], or in a CSV file");
        return Err(problem("tags", why));
    }
    Ok(tags)
}

fn read_file(path: &Path, settings: &Settings) -> Result<Vec<Tag>, String> {
    let bytes = std::fs::read(path).map_err(|error| format!("cannot read it: {error}"))?;
    let columns = COLUMNS.map(|(name, kind)| Column::new(name, kind));
    let options = table::Options { table: "tags", columns: &columns, encoding: None, dates: None };
    let read_row = |table::Row { key, mut fields, .. }| {
        fields.retain(|column, _| !NOTES.contains(&column.to_lowercase().as_str()));
        let names = COLUMNS.map(|(name, _)| name);
        if let Some(column) = fields.keys().find(|column| !names.contains(&column.as_str())) {
            let (hint, names) = (nearest(column, names), names.join(", "));
            return Err(format!("the column {column} is unknown{hint}; there are {names}"));
        }
        fields.retain(|column, cell| column != "name" && !cell.is_null());
        let written = serde_path_to_error::deserialize::<_, Written>(Value::Object(fields));
        let tag =
            written.map_err(|error| error.to_string()).and_then(|it| it.check(&key, settings));
        tag.map_err(|why| format!("tag {key}: {why}"))
    };
    table::read(&bytes, &options)?.into_iter().map(read_row).collect()
}

fn order(written: Option<&str>) -> Result<Order, String> {
    written.map_or(Ok(Order::Abcd), str::parse)
}

fn function(written: Option<u8>) -> Result<Function, String> {
    match written {
        None => Ok(Function::Either),
        Some(5 | 6) => Ok(Function::Single),
        Some(15 | 16) => Ok(Function::Multiple),
        Some(other) => Err(format!("function {other} writes no tag; use 6 or 16")),
    }
}

impl Written {
    fn check(self, name: &str, link: &Settings) -> Result<Tag, String> {
        if !(1..=MAX_NAME).contains(&name.len()) || name.contains(char::is_control) {
            return Err(format!("a name has 1 to {MAX_NAME} bytes, and no control character"));
        }
        let (table, address) = self.address()?;
        let format = self.format(table, link)?;
        let range = self.range(table, address, format.kind.width(), link)?;
        let function = function(self.function.or(link.function))?;
        let obstacle = match (table, format.kind) {
            (Table::Input | Table::Discrete, _) => Some("only a holding or a coil can be written"),
            (_, Type::Bit(_)) => Some(
                "writing one bit could undo the device's own change of another; write the whole \
                 register through a tag of its own",
            ),
            _ if range.count > MAX_WRITTEN => Some("at most 123 registers can be written"),
            _ => None,
        };
        if let Some(why) = obstacle.filter(|_| self.write) {
            return Err(why.into());
        }
        Ok(Tag {
            name: name.into(),
            range,
            format,
            function: self.write.then_some(function),
            doubt: table.doubt(address).filter(|_| !link.high_addresses),
            deadband: self.deadband.unwrap_or(0.0),
            description: self.description,
        })
    }

    fn address(&self) -> Result<(Table, u32), String> {
        match (self.holding, self.input, self.coil, self.discrete) {
            (Some(address), None, None, None) => Ok((Table::Holding, address)),
            (None, Some(address), None, None) => Ok((Table::Input, address)),
            (None, None, Some(address), None) => Ok((Table::Coil, address)),
            (None, None, None, Some(address)) => Ok((Table::Discrete, address)),
            _ => Err("give its address as just one of holding, input, coil and discrete".into()),
        }
    }

    fn range(&self, table: Table, at: u32, count: u16, link: &Settings) -> Result<Range, String> {
        let unit = self.unit.or(link.unit).unwrap_or(1);
        if unit == 0 && link.is_rtu() {
            return Err("on a serial line unit 0 means all, and none answers; use 1 to 247".into());
        }
        let most = link.max_registers.unwrap_or(MAX_REGISTERS);
        if !(1..=most).contains(&count) {
            return Err(format!("it has {count} registers, and a request reads 1 to {most}"));
        }
        let range = u16::try_from(at).map(|start| Range { unit, table, start, count });
        range.ok().filter(|range| range.end() <= 1 << 16).ok_or_else(|| {
            let doubt = table.doubt(at).map(|doubt| format!("; {doubt}")).unwrap_or_default();
            format!("it goes beyond the last address, 65535{doubt}")
        })
    }

    fn format(&self, table: Table, link: &Settings) -> Result<Format, String> {
        let kind = self.kind(table)?;
        let given = [self.scale, self.offset, self.deadband];
        if !Type::NUMBERS.contains(&kind) && given.iter().any(Option::is_some) {
            return Err("only a number has a scale, an offset or a deadband".into());
        }
        if given.iter().flatten().any(|number| !number.is_finite())
            || self.scale == Some(0.0)
            || self.deadband.is_some_and(|deadband| deadband < 0.0)
        {
            return Err("a scale is a number other than 0, and a deadband one of 0 or more".into());
        }
        let order = match table.has_bits() {
            true => Order::Abcd,
            false => order(self.order.as_deref().or(link.order.as_deref()))?,
        };
        let (scale, offset) = (self.scale.unwrap_or(1.0), self.offset.unwrap_or(0.0));
        Ok(Format { kind, order, scale, offset })
    }

    fn kind(&self, table: Table) -> Result<Type, String> {
        let usual = if table.has_bits() || self.bit.is_some() { "bool" } else { "u16" };
        let name = self.kind.as_deref().unwrap_or(usual).to_ascii_lowercase();
        let kind = match (name.as_str(), self.bit, self.registers) {
            ("bool", None, None) => Type::Bool,
            ("bit", None, None) if table.has_bits() => Type::Bool,
            _ if table.has_bits() => return Err("a coil or a discrete is one bool".into()),
            ("bool" | "bit", Some(bit @ 0..16), None) => Type::Bit(bit),
            ("bool" | "bit", _, None) => return Err("give its bit, from 0 to 15".into()),
            (_, Some(_), _) => return Err("only a bool has a bit".into()),
            ("text" | "string", _, Some(registers)) => Type::Text { registers },
            ("text" | "string", ..) => {
                return Err("give the text's length, as registers = 8 for 16 letters".into());
            }
            (_, _, Some(_)) => return Err("only text has registers".into()),
            _ => Type::NUMBERS.into_iter().find(|it| it.to_string() == name).ok_or_else(|| {
                format!(
                    "{name:?} is no type; use bool, u16, i16, u32, i32, u64, i64, f32, f64 or text"
                )
            })?,
        };
        Ok(kind)
    }
}
