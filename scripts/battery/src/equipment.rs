//! Table `equipment`, the stages of production, and the mode that equipment is in.

use std::fmt;

use linegate_sdk::{Column, Result, Row, Table, refuse};
use serde::{Deserialize, Serialize};

pub const EQUIPMENT: Table<Equipment> = Table::new("equipment", "EquipmentCode").declare(&[
    Column::text("EquipmentCode").aliases(&["设备编号"]),
    Column::text("Name"),
    Column::text("Stage"),
    Column::text("ProcessCode").aliases(&["工艺工序代码"]),
    Column::text("ProductDesc").aliases(&["产品名称"]),
    Column::text("FirstArticleNum").aliases(&["首件数量"]),
    Column::text("DebugNum").aliases(&["调机数量"]),
    Column::text("TrayBarcodeProperty").aliases(&["料框属性"]),
    Column::text("WipOrderNo").aliases(&["工单号", "工单编号"]).row_of("orders"),
]);

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
pub struct Equipment {
    pub stage: Option<Stage>,
    pub process_code: Option<String>,
    pub product_desc: Option<String>,
    pub first_article_num: Option<String>,
    pub debug_num: Option<String>,
    pub tray_barcode_property: Option<String>,
    /// The order that it is working on, for the cells that it makes known.
    pub wip_order_no: Option<String>,
}

/// The equipment with this code. Unknown equipment is refused.
pub fn equipment(code: &str) -> Result<Row<Equipment>> {
    match EQUIPMENT.get(code)? {
        Some(equipment) => Ok(equipment),
        None => refuse!("unknown equipment {code}: add it to table equipment"),
    }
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
    Filling,
    FirstAging,
    /// The first test of the open-circuit voltage.
    Ocv1,
    /// The second rest at room temperature.
    SecondRest,
    /// Any other, by its name in lower case.
    Other(String),
}

impl From<String> for Stage {
    fn from(name: String) -> Self {
        let name = name.trim().to_ascii_lowercase().replace([' ', '_'], "-");
        match name.as_str() {
            "filling" => Self::Filling,
            "ocv1" => Self::Ocv1,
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
            Self::Filling => "filling",
            Self::FirstAging => "first-aging",
            Self::Ocv1 => "ocv1",
            Self::SecondRest => "second-rest",
            Self::Other(name) => name,
        })
    }
}
