//! Orders, their products' routes, and the check that a cell has skipped no step.

use std::collections::{BTreeMap, BTreeSet};

use linegate_sdk::mom::ProcessStep;
use linegate_sdk::{Column, Result, Table, fault, refuse};
use serde::Deserialize;

use crate::cell::{CELLS, Status};
use crate::equipment::{EQUIPMENT, Equipment};
use crate::visit::{RESULTS, VISITS};

pub const ORDERS: Table<Order> = Table::new("orders", "WipOrderNo").declare(&[
    Column::text("WipOrderNo").aliases(&["工单号", "工单编号"]),
    Column::text("ProductNo").aliases(&["产品号"]).required().children_in("routes"),
]);
/// The key is `PRODUCTNO/NUMBER`.
pub const ROUTES: Table<Step> = Table::new("routes", "Step").declare(&[
    Column::text("ProcessCode").aliases(&["工艺工序代码"]).required(),
    Column::text("ProcessName").aliases(&["工艺工序描述"]),
]);

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
pub struct Order {
    product_no: String,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
pub struct Step {
    process_code: String,
    #[serde(default)]
    process_name: String,
}

/// The product that an order makes. An unknown order is refused.
pub fn product_of(wip_order_no: &str) -> Result<String> {
    match ORDERS.get(wip_order_no)? {
        Some(order) => Ok(order.into_inner().product_no),
        None => refuse!("unknown order {wip_order_no}: add it to table orders"),
    }
}

pub fn route_of(product: &str) -> Result<Vec<ProcessStep>> {
    let prefix = format!("{product}/");
    let mut steps = Vec::new();
    for step in ROUTES.scan(&prefix) {
        let step = step?;
        let Ok(number) = step.key()[prefix.len()..].parse() else {
            fault!("table routes, key {}: write it as {product}/NUMBER", step.key());
        };
        let Step { process_code, process_name } = step.into_inner();
        steps.push(ProcessStep { number, process_code, process_name });
    }
    if steps.is_empty() {
        refuse!("product {product} has no route: add {product}/1 and so on to table routes");
    }
    steps.sort_by_key(|step| step.number);
    Ok(steps)
}

/// Refuses a cell that has not been put out at each step before the equipment's own.
///
/// A step that no equipment serves is passed over, since nothing could report it. So is an NG
/// cell, which only rides along on its tray.
pub fn check<'a>(serial_nos: impl Iterator<Item = &'a str>, equipment: &Equipment) -> Result<()> {
    let Some(process) = &equipment.process_code else { return Ok(()) };
    if !(ROUTES.is_granted() && ORDERS.is_granted()) {
        fault!("setting `require_route` needs the grant to read the tables routes and orders");
    }
    let mut processes = BTreeMap::new();
    for row in EQUIPMENT.scan("") {
        let row = row?;
        processes.extend(row.process_code.clone().map(|process| (row.key().to_owned(), process)));
    }
    let mut routes = BTreeMap::new();
    for serial_no in serial_nos {
        let cell = CELLS.get_or_default(serial_no)?;
        let product = match (&cell.product_no, cell.order()) {
            _ if cell.status == Status::Ng => continue,
            (Some(product), _) => product.clone(),
            (None, Some(order)) => product_of(order)?,
            (None, None) => refuse!("cell {serial_no} has no route: give it a ProductNo or order"),
        };
        if !routes.contains_key(&product) {
            routes.insert(product.clone(), route_of(&product)?);
        }
        let route = &routes[&product];
        let Some(own) = route.iter().position(|step| step.process_code == *process) else {
            continue;
        };
        let done = processes_done(serial_no, &processes)?;
        let is_skipped = |step: &&ProcessStep| {
            !done.contains(&step.process_code)
                && processes.values().any(|served| *served == step.process_code)
        };
        if let Some(ProcessStep { number, process_code, .. }) = route[..own].iter().find(is_skipped)
        {
            refuse!(
                "cell {serial_no} has skipped step {number} ({process_code}) of the route of \
                 {product}: send it there first{}",
                unread_records()
            );
        }
    }
    Ok(())
}

/// `processes` has each piece of equipment's, for the visits that do not name theirs.
fn processes_done(
    serial_no: &str,
    processes: &BTreeMap<String, String>,
) -> Result<BTreeSet<String>> {
    let prefix = format!("{serial_no}/");
    let mut done = BTreeSet::new();
    for records in [&RESULTS, &VISITS].into_iter().filter(|it| it.table.is_granted()) {
        for visit in records.table.scan(&prefix) {
            let visit = visit?;
            let equipment = &visit.key()[prefix.len()..];
            // Another cell's serial number may begin with this one and a slash.
            let is_own = visit.equipment_code.as_deref().is_none_or(|code| code == equipment);
            if is_own && visit.was_put_out() {
                done.extend(visit.process_code.as_ref().or(processes.get(equipment)).cloned());
            }
        }
    }
    Ok(done)
}

fn unread_records() -> &'static str {
    match RESULTS.table.is_granted() && VISITS.table.is_granted() {
        true => "",
        false => ", or let the rule read both of the tables results and visits",
    }
}
