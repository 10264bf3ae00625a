//! Which barcodes are real, and making a cell known when a station first reports it.

use linegate_sdk::{Result, refuse};
use regex_lite::Regex;
use serde::Deserialize;

use crate::cell::{CELLS, Cell, Status};
use crate::equipment::Equipment;
use crate::report::Report;

/// A regular expression that a whole barcode must match. The empty one lets any through.
#[derive(Deserialize)]
#[serde(try_from = "String")]
pub struct Pattern {
    text: String,
    whole: Option<Regex>,
}

impl TryFrom<String> for Pattern {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        if text.is_empty() {
            return Ok(Self { text, whole: None });
        }
        match Regex::new(&text).and_then(|_| Regex::new(&format!("^(?:{text})$"))) {
            Ok(whole) => Ok(Self { text, whole: Some(whole) }),
            Err(why) => Err(format!(
                "`{text}` is no regular expression: {why}; write one such as 'TP[0-9]{{3}}'"
            )),
        }
    }
}

impl Pattern {
    pub fn fits(&self, barcode: &str) -> bool {
        self.whole.as_ref().is_none_or(|whole| whole.is_match(barcode))
    }

    /// `thing` is `tray` or `cell`.
    pub fn check(&self, thing: &str, barcode: &str) -> Result<()> {
        if !self.fits(barcode) {
            let pattern = &self.text;
            refuse!("{barcode} is no {thing}: it does not match {pattern}; scan it again");
        }
        Ok(())
    }
}

/// Adds the cells that table `cells` lacks, as OK. Returns whether there were any.
pub fn register(
    report: &Report,
    code: &str,
    equipment: &Equipment,
    pattern: &Pattern,
) -> Result<bool> {
    let mut any = false;
    for reported in report.cells.iter().filter(|cell| pattern.fits(&cell.serial_no)) {
        if CELLS.get(&reported.serial_no)?.is_some() {
            continue;
        }
        let order = reported.wip_order_no.as_ref().or(equipment.wip_order_no.as_ref());
        let cell = Cell {
            status: Status::Ok,
            status_reason: Some(format!("first reported by {code}")),
            bind_code: reported.bind_code.as_ref().or(order).cloned(),
            product_no: reported.product_no.clone(),
            wip_order_no: order.cloned(),
            ..Cell::default()
        };
        CELLS.put(&reported.serial_no, &cell)?;
        any = true;
    }
    Ok(any)
}
