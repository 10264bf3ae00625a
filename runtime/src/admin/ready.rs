//! `/readyz`: whether every area really serves.
//!
//! It needs no token, so its reasons name areas, rules and links, and quote no message or path.

use std::sync::Arc;

use axum::extract::State;
use axum::http::StatusCode;

use super::Admin;
use crate::area::Area;
use crate::model;

pub(super) async fn ready(State(admin): State<Arc<Admin>>) -> (StatusCode, String) {
    let topology = admin.topology();
    let mut lines = String::new();
    for (name, area) in &topology.areas {
        for reason in reasons(area, topology.site.settings.areas[name].outbox_limit) {
            lines.push_str(&format!("area {name}: {reason}\n"));
        }
    }
    if lines.is_empty() {
        (StatusCode::OK, "ok\n".into())
    } else {
        (StatusCode::SERVICE_UNAVAILABLE, lines)
    }
}

fn reasons(area: &Area, outbox_limit: u64) -> Vec<String> {
    let stats = area.stats();
    let mut reasons = Vec::new();
    if area.failure().is_some() {
        reasons.push("it cannot use its database".into());
    }
    if let Some(time) = stats.stuck_for() {
        reasons.push(format!("it has been at one event or commit for {} s", time.as_secs()));
    }
    for serving in stats.chain.iter().filter(|serving| serving.hash.is_none()) {
        reasons.push(format!("rule {} is not loaded", serving.rule));
    }
    for (rule, kind) in stats.failing(model::now()) {
        reasons.push(format!("rule {rule} keeps faulting on {kind} events"));
    }
    if stats.parked > 0 {
        reasons.push(format!("events are parked: {}", stats.parked));
    }
    for (link, _) in stats.outbox.iter().filter(|(_, (depth, _))| *depth >= outbox_limit) {
        reasons.push(format!("the outbox of link {link} is full"));
    }
    reasons
}
