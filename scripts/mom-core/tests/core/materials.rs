//! Parts and routes.

use linegate_sdk::mom::{Part, ProcessApply};

use super::*;

fn part(use_lifetime: Option<f64>) -> Vec<Part> {
    let (part_no, location, part_name) = ("PIN".into(), "LEFT".into(), "Pin".into());
    vec![Part { part_no, location, part_name, use_lifetime, warning_life: Some(50.0) }]
}

#[test]
fn a_part_keeps_its_remaining_life() {
    let mut area = area();
    call(&mut area, Call::PartUpLoad(part(Some(900.0)))).reply();
    call(&mut area, Call::PartDownLoad(part(Some(600.0)))).reply();
    for claimed in [None, Some(900.0)] {
        let reply = call(&mut area, Call::PartUpLoad(part(claimed))).reply();
        assert_eq!(reply.body, ReplyBody::PartUpLoad(part(Some(600.0))));
    }
    assert_refused(area.mom(request("OVEN", Call::PartUpLoad(part(None)))), "mounted on RACK");
}

#[test]
fn a_low_part_warns_and_a_worn_one_is_refused() {
    let mut area = area();
    assert_eq!(call(&mut area, Call::PartUpLoad(part(Some(51.0)))).reply().message, None);
    let reply = call(&mut area, Call::PartUpLoad(part(Some(50.0)))).reply();
    assert!(reply.message.unwrap().contains("part PIN is low"));
    assert_eq!(area.alarms().len(), 1);
    call(&mut area, Call::PartUpLoad(part(Some(1.0)))).reply();
    call(&mut area, Call::PartDownLoad(part(Some(0.0)))).reply();
    assert_eq!(area.alarms(), []);
    assert_refused(call(&mut area, Call::PartUpLoad(part(None))), "worn out");
}

#[test]
fn a_route_comes_in_order_from_the_order_or_the_cells() {
    let mut area = area();
    let apply = |order: Option<&str>| {
        let (wip_order_no, serial_nos) = (order.map(Into::into), vec!["C1".into()]);
        Call::ProcessApply(ProcessApply { wip_order_no, serial_nos })
    };
    assert_refused(call(&mut area, apply(None)), "unknown order ORDER");
    area.put("orders", "ORDER", json!({ "ProductNo": "SMALL" }));
    assert_refused(call(&mut area, apply(None)), "SMALL has no route");
    area.put("routes", "SMALL/10", json!({ "ProcessCode": "PACK" }));
    area.put("routes", "SMALL/2", json!({ "ProcessCode": "FILL" }));
    for order in [None, Some("ORDER")] {
        let body = call(&mut area, apply(order)).reply().body;
        let ReplyBody::ProcessApply(route) = body else { panic!("{body:?}") };
        let steps = route.process_info.iter().map(|step| (step.number, &*step.process_code));
        assert_eq!(steps.collect::<Vec<_>>(), [(2, "FILL"), (10, "PACK")]);
        assert_eq!((&*route.wip_order_no, &*route.product_no), ("ORDER", "SMALL"));
    }
}
