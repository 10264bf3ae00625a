//! Keeps a tray bound while the table `holds` has a row for it.

use linegate_sdk::{Result, Rule, Table, TableUse, Verdict, handlers, mom, next, refuse};
use serde::{Deserialize, Serialize};

const HOLDS: Table<Hold> = Table::new("holds", "TrayBarcode");

#[derive(Deserialize, Serialize)]
#[serde(rename_all = "PascalCase")]
struct Hold {
    reason: String,
}

/// Its fields would be the rule's settings.
#[derive(Deserialize)]
struct KeepHeldTrays;

#[handlers]
impl Rule for KeepHeldTrays {
    fn tables() -> Vec<TableUse> {
        vec![HOLDS.read()]
    }

    #[only("TrayUnbind")]
    fn on_mom(&self, request: &mom::Request) -> Result<Verdict<mom::Reply>> {
        let Some(tray) = request.tray() else { return next() };
        match HOLDS.get(tray)? {
            Some(hold) => refuse!("tray {tray} is held: {}", hold.reason),
            None => next(),
        }
    }
}

#[cfg(test)]
mod tests {
    use linegate_sdk::testing::{Area, mom::request};
    use serde_json::json;

    use super::*;

    #[test]
    fn a_held_tray_stays_bound() {
        let mut area = Area::new().rule::<KeepHeldTrays>(json!({}));
        area.put("holds", "TP001", json!({ "Reason": "dented" }));
        let unbind = mom::TrayUnbind { tray_barcode: "TP001".into(), op_flag: 0 };
        let handled = area.mom(request("RACK", mom::Call::TrayUnbind(unbind)));
        assert_eq!(handled.refusal(), "tray TP001 is held: dented");
    }
}
