//! PartUpLoad and PartDownLoad: key parts and their remaining life.

use linegate_sdk::alarms::{self, Severity};
use linegate_sdk::mom::{self, Reply, ReplyBody};
use linegate_sdk::{Column, Result, Row, Table, event, refuse};
use serde::{Deserialize, Serialize};

pub const PARTS: Table<Part> = Table::new("parts", "PartNo").declare(&[
    Column::text("PartNo").aliases(&["零部件流水号"]),
    Column::text("PartName").aliases(&["零部件名称"]),
    Column::number("UseLifetime").aliases(&["剩余寿命"]),
    Column::number("WarningLife").aliases(&["预警寿命"]),
    Column::text("EquipmentCode").aliases(&["设备编号"]).row_of("equipment"),
    Column::text("Location"),
]);

#[derive(Default, Deserialize, Serialize)]
#[serde(rename_all = "PascalCase")]
pub struct Part {
    part_name: Option<String>,
    use_lifetime: Option<f64>,
    warning_life: Option<f64>,
    /// Where it is mounted, if it is.
    equipment_code: Option<String>,
    location: Option<String>,
}

pub fn mount(equipment: &str, parts: &[mom::Part]) -> Result<Reply> {
    let (mut mounted, mut low) = (Vec::new(), Vec::new());
    for sent in parts {
        let (number, mut part) = (&sent.part_no, reported(equipment, sent)?);
        match (part.use_lifetime, part.warning_life) {
            (Some(life), _) if life <= 0.0 => {
                refuse!("part {number} is worn out (UseLifetime {life}): fit another");
            }
            (Some(life), Some(warning)) if life <= warning => low.push((
                number,
                format!("part {number} is low: UseLifetime {life}, WarningLife {warning}"),
            )),
            _ => {}
        }
        part.equipment_code = Some(equipment.into());
        part.location = Some(sent.location.clone());
        part.save()?;
        mounted.push(mom::Part {
            part_name: part.part_name.clone().unwrap_or_default(),
            use_lifetime: part.use_lifetime,
            warning_life: part.warning_life,
            ..sent.clone()
        });
    }

    // Alarms outlast a refusal, so they wait until nothing can be refused.
    for sent in parts {
        match low.iter().find(|(number, _)| **number == sent.part_no) {
            Some((number, warning)) => {
                let message = format!("equipment {equipment}: {warning}");
                alarms::raise(&alarm_key(number), Severity::Warning, &message);
            }
            None => alarms::clear(&alarm_key(&sent.part_no)),
        }
    }
    let warnings: Vec<String> = low.into_iter().map(|(_, warning)| warning).collect();
    let message = (!warnings.is_empty()).then(|| format!("warning: {}", warnings.join("; ")));
    Ok(Reply { message, ..ReplyBody::PartUpLoad(mounted).into() })
}

pub fn unmount(equipment: &str, parts: &[mom::Part]) -> Result<()> {
    for sent in parts {
        let mut part = reported(equipment, sent)?;
        (part.equipment_code, part.location) = (None, None);
        part.save()?;
    }
    parts.iter().for_each(|sent| alarms::clear(&alarm_key(&sent.part_no)));
    Ok(())
}

/// The part with what the equipment says of it. One that master data lacks is taken on, and life
/// only ever goes down: only a person can renew a part.
fn reported(equipment: &str, sent: &mom::Part) -> Result<Row<Part>> {
    let number = &sent.part_no;
    if number.is_empty() {
        refuse!("a part has no PartNo");
    }
    let mut part = PARTS.get_or_default(number)?;
    event::about(number);
    if let Some(other) = part.equipment_code.as_deref().filter(|&other| other != equipment) {
        refuse!("part {number} is mounted on {other}, which must call PartDownLoad first");
    }
    part.use_lifetime = part.use_lifetime.into_iter().chain(sent.use_lifetime).reduce(f64::min);
    part.warning_life = part.warning_life.or(sent.warning_life);
    if part.part_name.is_none() && !sent.part_name.is_empty() {
        part.part_name = Some(sent.part_name.clone());
    }
    Ok(part)
}

fn alarm_key(part_no: &str) -> String {
    format!("part-low:{part_no}")
}
