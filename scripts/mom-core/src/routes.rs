//! ProcessApply: from an order to its product's route.

use battery::CELLS;
use linegate_sdk::mom::{ProcessApply, ProcessStep, ReplyBody, RouteReply};
use linegate_sdk::{Column, Refusal, Result, Table, event, fault, refuse};
use serde::Deserialize;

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

pub fn apply(apply: &ProcessApply) -> Result<ReplyBody> {
    apply.serial_nos.iter().for_each(|serial_no| event::about(serial_no));
    let wip_order_no = match apply.wip_order_no.clone().filter(|order| !order.is_empty()) {
        Some(order) => order,
        None => order_of(&apply.serial_nos)?,
    };
    let Some(order) = ORDERS.get(&wip_order_no)? else {
        refuse!("unknown order {wip_order_no}: add it to table orders");
    };
    let product_no = order.into_inner().product_no;
    let process_info = route_of(&product_no)?;
    Ok(ReplyBody::ProcessApply(RouteReply { wip_order_no, product_no, process_info }))
}

/// The one order that the cells belong to: their `WipOrderNo`, or else their `BindCode`.
fn order_of(serial_nos: &[String]) -> Result<String> {
    let mut first = None;
    for serial_no in serial_nos {
        let cell = CELLS.get_or_default(serial_no)?.into_inner();
        let Some(order) = cell.wip_order_no.or(cell.bind_code) else {
            refuse!("table cells gives no order for cell {serial_no}: send a WipOrderNo");
        };
        let first = first.get_or_insert_with(|| order.clone());
        if *first != order {
            refuse!("the cells are of two orders, {first} and {order}: apply for each alone");
        }
    }
    first.ok_or_else(|| Refusal::new("ProcessApply needs a WipOrderNo or a cell"))
}

fn route_of(product: &str) -> Result<Vec<ProcessStep>> {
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
