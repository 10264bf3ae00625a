//! Refuses any binding that would put two BindCodes on one tray, and names both.

use battery::{CELLS, TRAYS, check_one_bind_code};
use linegate_sdk::mom::{Call, Reply, Request, UpstreamAnswer};
use linegate_sdk::site::Change;
use linegate_sdk::{Result, Rule, TableUse, Verdict, handlers, next};

#[derive(serde::Deserialize)]
pub struct BindcodeMixing;

#[handlers]
impl Rule for BindcodeMixing {
    fn tables() -> Vec<TableUse> {
        vec![CELLS.read(), TRAYS.read(), TRAYS.write().optional()]
    }

    /// An input that lists no cells is checked too: a cell's BindCode may have been corrected.
    #[only("TrayCellsBind", "AgingInput")]
    fn on_mom(&self, request: &Request) -> Result<Verdict<Reply>> {
        if let Call::TrayCellsBind(binding) | Call::AgingInput(binding) = &request.call {
            check_one_bind_code(&binding.tray_barcode, &binding.serial_nos)?;
        }
        next()
    }

    /// A large import would exhaust the work budget. Its further trays are checked at their input.
    #[only("trays")]
    fn on_change(&self, change: &Change) -> Result<Verdict> {
        change.keys.iter().take(30).try_for_each(|tray| check_one_bind_code(tray, &[]))?;
        next()
    }

    /// In front of another MOM no mom-core fills `trays`.
    #[only(
        "TrayCellsBind",
        "TrayCellUnbind",
        "TrayUnbind",
        "TrayCellsStatus",
        "AgingInput",
        "AgingOutput"
    )]
    fn on_mom_upstream(&self, answer: &UpstreamAnswer) -> Result<Verdict> {
        battery::follow_upstream(answer)?;
        next()
    }
}
