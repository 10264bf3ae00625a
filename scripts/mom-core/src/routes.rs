//! ProcessApply: from an order to its product's route.

use battery::{CELLS, route};
use linegate_sdk::mom::{ProcessApply, ReplyBody, RouteReply};
use linegate_sdk::{Refusal, Result, event, refuse};

pub fn apply(apply: &ProcessApply) -> Result<ReplyBody> {
    apply.serial_nos.iter().for_each(|serial_no| event::about(serial_no));
    let wip_order_no = match apply.wip_order_no.clone().filter(|order| !order.is_empty()) {
        Some(order) => order,
        None => order_of(&apply.serial_nos)?,
    };
    let product_no = route::product_of(&wip_order_no)?;
    let process_info = route::route_of(&product_no)?;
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
