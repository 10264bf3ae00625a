//! What the battery rules share.
//!
//! `cell`, `tray` and `equipment` are the main tables. `report` is the one reader of what a call
//! says about cells, `visit` the record that is made of it, and `route` the check against that
//! record. `intake` makes cells known, and `action` carries out what people decide.

pub mod action;
mod cell;
mod equipment;
pub mod intake;
pub mod report;
pub mod route;
mod tray;
pub mod visit;

pub use cell::{CELLS, Cell, Status, cell, change_cell, check_hold, stamp};
pub use equipment::{EQUIPMENT, Equipment, MODES, Mode, Stage, TUNING, equipment, is_tuning};
pub use tray::{Slot, TRAYS, Tray, check_one_bind_code, follow_upstream, follows_upstream};

/// A fingerprint of some texts that stays the same in every version of a rule (FNV-1a).
pub fn fingerprint<'a>(texts: impl IntoIterator<Item = &'a str>) -> u64 {
    // No UTF-8 text holds 0xff, so it keeps the texts apart.
    let bytes = texts.into_iter().flat_map(|text| text.bytes().chain([0xff]));
    bytes.fold(0xcbf2_9ce4_8422_2325, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3)
    })
}
