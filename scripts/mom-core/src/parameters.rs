//! The process parameters that EqptRun hands out.

use linegate_sdk::ColumnKind::{Flag, Text};
use linegate_sdk::{Result, Table, mom};

/// The key is `EQUIPMENT/PARAMETERCODE`.
pub const PARAMETERS: Table<Parameter> = Table::new("parameters", "Parameter").columns(&[
    ("ParameterType", Text),
    ("TargetValue", Text),
    ("UOMCode", Text),
    ("UpperControlLimit", Text),
    ("LowerControlLimit", Text),
    ("UpperSpecificationsLimit", Text),
    ("LowerSpecificationsLimit", Text),
    ("Description", Text),
    ("EquipmentAvailabilityFlag", Flag),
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
