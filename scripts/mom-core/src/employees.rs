//! Who may do what.

use linegate_sdk::mom::{Password, Request};
use linegate_sdk::{Column, Result, Row, Table, refuse};

pub const EMPLOYEES: Table<Employee> = Table::new("employees", "EmployeeNo").declare(&[
    Column::text("EmployeeNo").aliases(&["人员工号"]),
    Column::text("Name"),
    Column::text("Password").aliases(&["人员密码", "密码", "Passwort"]),
    Column::flag("Production"),
    Column::flag("Tuning"),
    Column::flag("Unbind"),
]);

#[derive(serde::Deserialize)]
#[serde(rename_all = "PascalCase")]
pub struct Employee {
    production: Option<bool>,
    tuning: Option<bool>,
    unbind: Option<bool>,
}

#[derive(Clone, Copy)]
pub enum Right {
    Production,
    Tuning,
    Unbind,
}

/// Refuses a password that is given and does not match.
pub fn check_password(request: &Request) -> Result<()> {
    if request.password == Password::Wrong {
        let number = request.employee_no.as_deref().unwrap_or("(none)");
        refuse!("wrong Password for employee {number}");
    }
    Ok(())
}

/// The employee whom the request names, if they are known and their password is right.
pub fn identify(request: &Request, needs_password: bool) -> Result<Row<Employee>> {
    let call = request.call.name();
    let Some(number) = request.employee_no.as_deref().filter(|number| !number.is_empty()) else {
        refuse!("{call} needs an EmployeeNo");
    };
    let Some(employee) = EMPLOYEES.get(number)? else {
        refuse!("unknown employee {number}: add them to table employees");
    };
    check_password(request)?;
    if needs_password && request.password == Password::Absent {
        refuse!("{call} needs the Password of {number}");
    }
    Ok(employee)
}

/// As [`identify`], and refuses unless the employee has the right.
pub fn authorise(request: &Request, right: Right, needs_password: bool) -> Result<()> {
    let employee = identify(request, needs_password)?;
    let number = employee.key();
    let (granted, column, action) = match right {
        Right::Production => (employee.production, "Production", "run in mode 0"),
        Right::Tuning => (employee.tuning, "Tuning", "run in mode 1"),
        Right::Unbind => (employee.unbind, "Unbind", "unbind a tray by hand"),
    };
    if granted != Some(true) {
        refuse!("employee {number} may not {action}: that needs {column} in table employees");
    }
    Ok(())
}
