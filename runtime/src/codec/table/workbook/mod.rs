//! Workbooks in the format `.xlsx` (ECMA-376): XML parts in a zip archive.

mod cells;
mod index;
mod package;
mod read;
mod write;

pub(super) use package::is_workbook;
pub(super) use read::Workbook;
pub(crate) use write::write_workbook;
