//! The process parameters that EqptRun hands out.

use linegate_sdk::{Column, Result, Table, mom};

/// The key is `EQUIPMENT/PARAMETERCODE`.
pub const PARAMETERS: Table<Parameter> = Table::new("parameters", "Parameter").declare(&[
    Column::text("Parameter").parent_in("equipment"),
    Column::text("ParameterType").aliases(&["参数类型"]),
    Column::number("TargetValue").aliases(&["推荐值", "目标值"]),
    Column::text("UOMCode").aliases(&["单位"]),
    Column::number("UpperControlLimit").aliases(&["控制上限值"]),
    Column::number("LowerControlLimit").aliases(&["控制下限值"]),
    Column::number("UpperSpecificationsLimit").aliases(&["规格上限值", "UpperLimit"]),
    Column::number("LowerSpecificationsLimit").aliases(&["规格下限值", "LowerLimit"]),
    Column::text("Description").aliases(&["参数描述"]),
    Column::flag("EquipmentAvailabilityFlag"),
]);

#[derive(Default, serde::Deserialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Parameter {
    parameter_type: String,
    target_value: String,
    #[serde(rename = "UOMCode")]
    uom_code: String,
    upper_control_limit: String,
    lower_control_limit: String,
    upper_specifications_limit: String,
    lower_specifications_limit: String,
    description: String,
    equipment_availability_flag: Option<bool>,
}

pub fn of(equipment: &str) -> Result<Vec<mom::Parameter>> {
    let prefix = format!("{equipment}/");
    let mut parameters = Vec::new();
    for row in PARAMETERS.scan(&prefix) {
        let row = row?;
        let parameter_code = row.key()[prefix.len()..].to_owned();
        let row = row.into_inner();
        parameters.push(mom::Parameter {
            parameter_code,
            parameter_type: row.parameter_type,
            target_value: row.target_value,
            uom_code: row.uom_code,
            upper_control_limit: row.upper_control_limit,
            lower_control_limit: row.lower_control_limit,
            upper_specifications_limit: row.upper_specifications_limit,
            lower_specifications_limit: row.lower_specifications_limit,
            description: row.description,
            equipment_availability_flag: row.equipment_availability_flag.unwrap_or(true),
        });
    }
    Ok(parameters)
}

/// Follows the content, so nobody can forget to raise it and importing the same file leaves it.
pub fn version(parameters: &[mom::Parameter]) -> String {
    let texts = parameters.iter().flat_map(|one| {
        [
            one.parameter_code.as_str(),
            &one.parameter_type,
            &one.target_value,
            &one.uom_code,
            &one.upper_control_limit,
            &one.lower_control_limit,
            &one.upper_specifications_limit,
            &one.lower_specifications_limit,
            &one.description,
            if one.equipment_availability_flag { "1" } else { "0" },
        ]
    });
    format!("{:08x}", battery::fingerprint(texts) >> 32)
}
