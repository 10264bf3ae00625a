//! Master data: the boxes, the racks' layouts, and a recipe for each type of engine.

use std::collections::BTreeMap;

use linegate_sdk::effects::SendOptions;
use linegate_sdk::plc::{self, Assignment, Order, Pick};
use linegate_sdk::site::Change;
use linegate_sdk::{Choice, Column, Result, Table, fault, refuse};
use serde::Deserialize;

pub const BOXES: Table<BoxRow> = Table::new("boxes", "Box").declare(&[
    Column::text("Kind").required().choices(&[
        Choice::word("rack"),
        Choice::word("tool"),
        Choice::word("vision"),
        Choice::word("feed"),
    ]),
    Column::text("Link").required().link(&["plc"]),
    Column::integer("Address").aliases(&["地址", "PPI地址"]).required().min(1.0).max(255.0),
    Column::text("Station").aliases(&["工位"]),
    Column::text("Reports").choices(&[
        Choice::word("progress"),
        Choice::word("layout"),
        Choice::word("release"),
    ]),
]);
pub const LAYOUTS: Table<Cells> = Table::new("layouts", "Box").declare(&[
    Column::text("Box").row_of("boxes"),
    Column::text("Level1").aliases(&["1层"]),
    Column::text("Level2").aliases(&["2层"]),
    Column::text("Level3").aliases(&["3层"]),
    Column::text("Level4").aliases(&["4层"]),
]);
/// A column for each box.
pub const RECIPES: Table<Cells> =
    Table::new("recipes", "Type").declare(&[Column::text("Remarks").aliases(&["备注", "说明"])]);

type Cells = BTreeMap<String, Option<String>>;

const PLACES: usize = 16;
const ANY_COUNT: u8 = 255;

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
pub struct BoxRow {
    kind: String,
    link: String,
    address: i64,
    station: Option<String>,
    reports: Option<Reports>,
}

/// What a box tells of its work.
#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Reports {
    /// That it has an engine's data, and later its release.
    #[default]
    Progress,
    /// A rack that also reports a layout, under command 01 and with the layout's EID.
    Layout,
    /// Nothing but each release, which is all that the specification demands.
    Release,
}

/// The value is the command that the box reports under.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Rack = 2,
    Tool = 4,
    Vision = 6,
    Feed = 8,
}

pub struct ControlBox {
    pub name: String,
    pub kind: Kind,
    pub link: String,
    pub address: u8,
    /// Empty if it has none.
    pub station: String,
    pub reports: Reports,
}

impl ControlBox {
    /// What it is known by on the wire, whatever people call it.
    pub fn id(&self) -> String {
        format!("{} {:02X}/{:02X}", self.link, self.address, self.kind as u8)
    }

    pub fn is_at(&self, station: &str) -> bool {
        self.station.eq_ignore_ascii_case(station)
    }

    /// What has not left yet is outdated by this, so an outage ends with no run of old engines.
    pub fn send(&self, eid: u8, order: Order, until_reported: bool) {
        let assignment = Assignment { address: self.address, eid, order, until_reported };
        plc::send(&self.link, assignment, SendOptions::default().key("latest"));
    }

    /// What goes with EID 0.
    pub fn no_order(&self) -> Order {
        match self.kind {
            Kind::Rack => Order::Picks(Vec::new()),
            Kind::Tool => Order::Tightenings(Vec::new()),
            Kind::Vision => Order::Vision(0),
            Kind::Feed => Order::Feed(0),
        }
    }

    /// Reads this box's cell of a recipe. The error says what does not fit a frame.
    pub fn order(&self, cell: &str) -> Result<Order, String> {
        match self.kind {
            Kind::Rack => list(&tight(cell), 32, "picks", pick).map(Order::Picks),
            Kind::Tool => list(cell, 6, "tools", |word| {
                plain(word)
                    .parse()
                    .map_err(|_| format!("{word:?} is no count of tightenings from 0 to 255"))
            })
            .map(Order::Tightenings),
            Kind::Vision => match plain(cell).parse() {
                Ok(cylinders @ (0 | 4 | 6)) => Ok(Order::Vision(cylinders)),
                _ => Err(format!("{cell:?} is not 4 or 6 cylinders, or 0 for no test")),
            },
            Kind::Feed => Ok(Order::Feed(crate::feed::Lamp::Start as u8)),
        }
    }
}

pub fn boxes() -> Result<Vec<ControlBox>> {
    let mut boxes: Vec<ControlBox> = Vec::new();
    for row in BOXES.scan("") {
        let row = row?;
        let name = row.key().to_owned();
        let kind = match row.kind.to_lowercase().as_str() {
            "rack" => Kind::Rack,
            "tool" => Kind::Tool,
            "vision" => Kind::Vision,
            "feed" => Kind::Feed,
            other => fault!("box {name} has the Kind {other:?}; use rack, tool, vision or feed"),
        };
        let Ok(address @ 1..) = u8::try_from(row.address) else {
            fault!("box {name} has the Address {}; use 1 to 255", row.address);
        };
        let station = row.station.as_deref().unwrap_or_default().trim().to_owned();
        let reports = row.reports.unwrap_or_default();
        let new = ControlBox { name, kind, link: row.link.clone(), address, station, reports };
        if let Some(twin) = boxes.iter().find(|it| it.id() == new.id()) {
            fault!("boxes {} and {} have the same link, address and kind", twin.name, new.name);
        }
        boxes.push(new);
    }
    Ok(boxes)
}

/// The box with this [`ControlBox::id`].
pub fn find(id: &str) -> Result<Option<ControlBox>> {
    Ok(boxes()?.into_iter().find(|it| it.id() == id))
}

/// The longest type that a barcode begins with.
pub fn type_of(barcode: &str) -> Result<Option<&str>> {
    let ends = barcode.char_indices().map(|(place, letter)| place + letter.len_utf8());
    for end in ends.take(64).collect::<Vec<_>>().into_iter().rev() {
        if RECIPES.get(&barcode[..end])?.is_some() {
            return Ok(Some(&barcode[..end]));
        }
    }
    Ok(None)
}

/// A box's part of a recipe.
pub struct Step<'a> {
    pub control: &'a ControlBox,
    pub cell: String,
    pub order: Order,
}

pub fn recipe<'a>(boxes: &'a [ControlBox], name: &str) -> Result<Option<Vec<Step<'a>>>> {
    let Some(row) = RECIPES.get(name)? else { return Ok(None) };
    let mut steps: Vec<Step> = Vec::new();
    let is_box = |column: &str| !["type", "remarks"].contains(&column.to_lowercase().as_str());
    for (column, cell) in row.iter().filter(|(column, _)| is_box(column)) {
        let Some(cell) = cell.as_deref().map(str::trim).filter(|it| !it.is_empty()) else {
            continue;
        };
        let Some(control) = boxes.iter().find(|it| it.name.eq_ignore_ascii_case(column)) else {
            fault!(
                "recipe {name} has a column {column}, and table boxes has no such box; put notes under Remarks"
            );
        };
        let order =
            control.order(cell).map_err(|why| format!("recipe {name}, box {column}: {why}"))?;
        // An import keeps the fields that its file lacks, so a respelled header leaves two.
        match steps.iter().find(|step| step.control.name == control.name) {
            Some(twin) if twin.cell == cell => continue,
            Some(_) => fault!(
                "recipe {name} has two columns for box {}; spell the header as the export does",
                control.name
            ),
            None => {}
        }
        steps.push(Step { control, cell: cell.to_owned(), order });
    }
    Ok(Some(steps))
}

/// Refuses a change that leaves a layout or a recipe unusable.
pub fn check(boxes: &[ControlBox], change: &Change) -> Result<()> {
    for key in &change.keys {
        let is_rack = boxes.iter().any(|it| it.name == *key && it.kind == Kind::Rack);
        match change.table.as_str() {
            "recipes" => drop(recipe(boxes, key)?),
            "layouts" if read_layout(key)?.is_some() && !is_rack => {
                refuse!("layout {key} is for no rack; add it to table boxes first")
            }
            _ => {}
        }
    }
    if change.table == "boxes" {
        for row in RECIPES.scan("") {
            recipe(boxes, row?.key())?;
        }
    }
    Ok(())
}

/// None for a box that is no rack, or has none.
pub fn layout(control: &ControlBox) -> Result<Option<Vec<u8>>> {
    if control.kind == Kind::Rack { read_layout(&control.name) } else { Ok(None) }
}

fn read_layout(rack: &str) -> Result<Option<Vec<u8>>> {
    let Some(row) = LAYOUTS.get(rack)? else { return Ok(None) };
    let mut places = vec![0; 4 * PLACES];
    for (column, cell) in row.iter() {
        let lower = column.to_lowercase();
        let Some(level) = lower.strip_prefix("level") else { continue };
        let Ok(level @ 1..=4) = level.parse::<usize>() else {
            fault!("layout {rack} has a column {column}; a rack has Level1 to Level4");
        };
        let place = |word: &str| if matches!(word, "0" | "-") { Ok(0) } else { material(word) };
        let found = list(cell.as_deref().unwrap_or(""), PLACES, "places", place)
            .map_err(|why| format!("layout {rack}, {column}: {why}"))?;
        places[(level - 1) * PLACES..][..found.len()].copy_from_slice(&found);
    }
    Ok(Some(places))
}

fn list<T>(
    cell: &str,
    most: usize,
    what: &str,
    read: impl Fn(&str) -> Result<T, String>,
) -> Result<Vec<T>, String> {
    let words = cell.split(|letter: char| letter.is_whitespace() || ",;，；、".contains(letter));
    let items = words.filter(|word| !word.is_empty()).map(read).collect::<Result<Vec<_>, _>>()?;
    if items.len() > most {
        return Err(format!("it has {} {what}, and a frame holds {most}", items.len()));
    }
    Ok(items)
}

/// Makes `3 × 2` one word, `3x2`.
fn tight(cell: &str) -> String {
    cell.to_lowercase().split(['x', '×', '*']).map(str::trim).collect::<Vec<_>>().join("x")
}

/// A whole number without what spreadsheets and Chinese keyboards make of it: `4.0`, `４`.
fn plain(word: &str) -> String {
    let narrow = |letter| {
        ('０'..='９').zip('0'..='9').find(|(wide, _)| *wide == letter).map_or(letter, |it| it.1)
    };
    word.strip_suffix(".0").unwrap_or(word).chars().map(narrow).collect()
}

fn material(word: &str) -> Result<u8, String> {
    match plain(word).parse() {
        Ok(material @ 1..=64) => Ok(material),
        _ => Err(format!("{word:?} is no material from 1 to 64")),
    }
}

fn pick(word: &str) -> Result<Pick, String> {
    let Some((number, count)) = word.split_once('x') else {
        return Err(format!("{word:?} is no pick; write material and count, as in 3x2"));
    };
    let count = match plain(count).parse() {
        Ok(count @ (1..=32 | ANY_COUNT)) => count,
        _ if count == "any" => ANY_COUNT,
        _ => return Err(format!("the count of {word:?} is not from 1 to 32, or any")),
    };
    Ok(Pick { material: material(number)?, count })
}
