//! The tables that the battery rules share: cells, trays and equipment.

use std::fmt;

use linegate_sdk::{Choice, Column, Result, Row, Table, refuse};
use serde::{Deserialize, Serialize};

pub const CELLS: Table<Cell> = Table::new("cells", "SerialNo").declare(&[
    Column::text("SerialNo").aliases(&["电芯号", "电芯条码", "电芯码"]),
    Column::integer("Status").aliases(&["SerialNoStatus", "电芯状态"]).choices(&[
        Choice::new("0", "Unknown"),
        Choice::new("1", "OK"),
        Choice::new("2", "NG").kept(),
        Choice::new("4", "Rework"),
        Choice::new("5", "Hold"),
    ]),
    Column::text("BindCode").aliases(&["绑定代码"]),
    Column::time("FilledAt").aliases(&["注液时间"]),
    Column::time("Ocv1ExitAt").aliases(&["OCV1出站时间"]),
    Column::text("ProductNo").aliases(&["产品号"]).children_in("routes"),
    Column::text("WipOrderNo").aliases(&["工单号", "工单编号"]).row_of("orders"),
    Column::text("StatusReason").goes_with("Status"),
]);

pub const TRAYS: Table<Tray> = Table::new("trays", "TrayBarcode");

pub const EQUIPMENT: Table<Equipment> = Table::new("equipment", "EquipmentCode").declare(&[
    Column::text("EquipmentCode").aliases(&["设备编号"]),
    Column::text("Name"),
    Column::text("Stage"),
    Column::text("ProcessCode").aliases(&["工艺工序代码"]),
    Column::text("ProductDesc").aliases(&["产品名称"]),
    Column::text("FirstArticleNum").aliases(&["首件数量"]),
    Column::text("DebugNum").aliases(&["调机数量"]),
    Column::text("TrayBarcodeProperty").aliases(&["料框属性"]),
]);

#[derive(Default, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Cell {
    pub status: Status,
    /// Why a rule last changed the status.
    pub status_reason: Option<String>,
    pub bind_code: Option<String>,
    // Times stay text, so that a bad one troubles only the call that needs it.
    pub filled_at: Option<String>,
    pub ocv1_exit_at: Option<String>,
    pub product_no: Option<String>,
    pub wip_order_no: Option<String>,
}

/// `SerialNoStatus` on the wire.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(try_from = "u32", into = "u32")]
pub enum Status {
    #[default]
    Unknown = 0,
    Ok = 1,
    Ng = 2,
    Rework = 4,
    Hold = 5,
}

impl From<Status> for u32 {
    fn from(status: Status) -> Self {
        status as Self
    }
}

impl TryFrom<u32> for Status {
    type Error = String;

    fn try_from(number: u32) -> Result<Self, String> {
        let all = [Self::Unknown, Self::Ok, Self::Ng, Self::Rework, Self::Hold];
        all.into_iter().find(|&status| status as u32 == number).ok_or_else(|| {
            format!("{number} is not 0 (unknown), 1 (OK), 2 (NG), 4 (Rework) or 5 (Hold)")
        })
    }
}

#[derive(Default, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Tray {
    /// In the order of their positions.
    pub cells: Vec<Slot>,
}

#[derive(Deserialize, Serialize)]
#[serde(rename_all = "PascalCase")]
pub struct Slot {
    pub serial_no: String,
    pub position_no: u32,
}

impl Tray {
    pub fn serial_nos(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().map(|slot| slot.serial_no.as_str())
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
pub struct Equipment {
    pub stage: Option<Stage>,
    pub process_code: Option<String>,
    pub product_desc: Option<String>,
    pub first_article_num: Option<String>,
    pub debug_num: Option<String>,
    pub tray_barcode_property: Option<String>,
}

/// The equipment with this code. Unknown equipment is refused.
pub fn equipment(code: &str) -> Result<Row<Equipment>> {
    match EQUIPMENT.get(code)? {
        Some(equipment) => Ok(equipment),
        None => refuse!("unknown equipment {code}: add it to table equipment"),
    }
}

/// The cell with this serial number. An unknown cell is refused.
pub fn cell(serial_no: &str) -> Result<Row<Cell>> {
    match CELLS.get(serial_no)? {
        Some(cell) => Ok(cell),
        None => refuse!("unknown cell {serial_no}: add it to table cells"),
    }
}

/// Refuses a cell on Hold at equipment that is `barred` to those.
pub fn check_hold(
    equipment: &str,
    serial_no: &str,
    status: Status,
    barred: &[String],
) -> Result<()> {
    if status == Status::Hold && barred.iter().any(|code| code == equipment) {
        refuse!("cell {serial_no} is on Hold, and may not enter {equipment}");
    }
    Ok(())
}

/// Makes a cell NG. One that is so already keeps its first reason.
pub fn reject(serial_no: &str, reason: &str) -> Result<()> {
    let mut cell = CELLS.get_or_default(serial_no)?;
    if cell.status == Status::Ng {
        return Ok(());
    }
    cell.status = Status::Ng;
    cell.status_reason = Some(reason.into());
    cell.save()
}

/// The part of mom-core's table `sessions` that other rules read.
pub const MODES: Table<Mode> = Table::new("sessions", "EquipmentCode");

/// The `EquipmentModel` whose output is NG.
pub const TUNING: u32 = 1;

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Mode {
    equipment_model: Option<u32>,
}

pub fn is_tuning(equipment: &str) -> Result<bool> {
    Ok(MODES.get_or_default(equipment)?.equipment_model == Some(TUNING))
}

/// The step of production that a piece of equipment serves.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(from = "String", into = "String")]
pub enum Stage {
    FirstAging,
    /// The second rest at room temperature.
    SecondRest,
    /// Any other, by its name in lower case.
    Other(String),
}

impl From<String> for Stage {
    fn from(name: String) -> Self {
        let name = name.trim().to_ascii_lowercase().replace([' ', '_'], "-");
        match name.as_str() {
            "first-aging" | "first-ageing" => Self::FirstAging,
            "second-rest" => Self::SecondRest,
            _ => Self::Other(name),
        }
    }
}

impl From<Stage> for String {
    fn from(stage: Stage) -> Self {
        stage.to_string()
    }
}

impl fmt::Display for Stage {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::FirstAging => "first-aging",
            Self::SecondRest => "second-rest",
            Self::Other(name) => name,
        })
    }
}

/// A fingerprint of some texts that stays the same in every version of a rule (FNV-1a).
pub fn fingerprint<'a>(texts: impl IntoIterator<Item = &'a str>) -> u64 {
    // No UTF-8 text holds 0xff, so it keeps the texts apart.
    let bytes = texts.into_iter().flat_map(|text| text.bytes().chain([0xff]));
    bytes.fold(0xcbf2_9ce4_8422_2325, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3)
    })
}
