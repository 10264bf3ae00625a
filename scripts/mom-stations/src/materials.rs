//! MaterialUpLoad and MaterialDownLoad: which lot of material is on which equipment.

use linegate_sdk::{Column, Result, Row, Table, Time, clock, event, refuse};
use serde::{Deserialize, Serialize};

pub const MATERIALS: Table<Material> = Table::new("materials", "LabelNo")
    .declare(&[Column::text("EquipmentCode").row_of("equipment"), Column::number("Quantity")]);

#[derive(Default, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Material {
    equipment_code: Option<String>,
    product_no: Option<String>,
    quantity: Option<f64>,
    loaded_at: Option<Time>,
    unloaded_at: Option<Time>,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
pub struct Lots {
    material_info: Vec<Lot>,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Lot {
    label_no: String,
    product_no: Option<String>,
    quantity: Option<f64>,
}

impl Material {
    fn loaded_on(&self) -> Option<&str> {
        self.equipment_code.as_deref().filter(|_| self.unloaded_at.is_none())
    }
}

impl Lots {
    fn listed(self) -> Result<Vec<Lot>> {
        if self.material_info.is_empty() {
            refuse!("MaterialInfo is empty: list at least one material");
        }
        Ok(self.material_info)
    }
}

impl Lot {
    /// Its row, unless it is loaded on other equipment.
    fn row(&self, equipment: &str) -> Result<Row<Material>> {
        let label = &self.label_no;
        if label.is_empty() {
            refuse!("LabelNo is empty");
        }
        event::about(label);
        if self.quantity.is_some_and(|quantity| quantity < 0.0 || !quantity.is_finite()) {
            refuse!("the Quantity of material {label} must be 0 or more");
        }
        let material = MATERIALS.get_or_default(label)?;
        if let Some(other) = material.loaded_on().filter(|&other| other != equipment) {
            refuse!("material {label} is loaded on {other}: unload it there");
        }
        Ok(material)
    }
}

pub fn load(equipment: &str, lots: Lots) -> Result<()> {
    for lot in lots.listed()? {
        let mut material = lot.row(equipment)?;
        if material.loaded_on().is_none() {
            *material = Material {
                equipment_code: Some(equipment.into()),
                product_no: lot.product_no.or(material.product_no.take()),
                quantity: lot.quantity.or(material.quantity),
                loaded_at: Some(clock::now()),
                unloaded_at: None,
            };
            material.save()?;
        }
    }
    Ok(())
}

pub fn unload(equipment: &str, lots: Lots) -> Result<()> {
    for lot in lots.listed()? {
        let mut material = lot.row(equipment)?;
        if material.equipment_code.as_deref() != Some(equipment) {
            refuse!("material {} is not loaded on {equipment}", lot.label_no);
        }
        if material.unloaded_at.is_none() {
            material.unloaded_at = Some(clock::now());
            material.quantity = lot.quantity.or(material.quantity);
            material.save()?;
        }
    }
    Ok(())
}
