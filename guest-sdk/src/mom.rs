//! The battery MOM web API, in which linegate is the MOM.
//!
//! Names are the wire's, in snake case. Times are kept as the equipment sent them: decide by
//! [`clock::now`](crate::clock::now).

use serde::Deserialize;

use crate::{Refusal, Result, lenient};

pub use crate::bindings::wit::mom::{
    AgingOutput, Alert, Call, CellResult, CellState, EqptRun, EqptStatus, Measurement, Parameter,
    Part, Password, Placement, ProcessApply, ProcessStep, Reply, ReplyBody, Request, RouteReply,
    RunReply, TrayCell, TrayCellUnbind, TrayCells, TrayReply, TrayUnbind, UpstreamAnswer,
};
pub use crate::host::mom::answer as answer_deferred;

impl Request {
    /// The tray that the call is about, if it is about one.
    pub fn tray(&self) -> Option<&str> {
        match &self.call {
            Call::TrayCellsBind(call) | Call::AgingInput(call) => Some(&call.tray_barcode),
            Call::TrayCellUnbind(call) => Some(&call.tray_barcode),
            Call::TrayUnbind(call) => Some(&call.tray_barcode),
            Call::TrayCellsStatus(tray) => Some(tray),
            Call::AgingOutput(call) => Some(&call.tray_barcode),
            _ => None,
        }
    }

    /// Reads the fields that no typed field holds, as leniently as a table's documents are read.
    /// What does not fit is refused.
    pub fn read_extra<'a, T: Deserialize<'a>>(&'a self) -> Result<T> {
        lenient::read(&self.extra)
            .map_err(|error| Refusal::new(format_args!("{}: {error}", self.call.name())))
    }
}

impl Call {
    /// The call's name as the wire spells it.
    pub fn name(&self) -> &str {
        match self {
            Self::EqptRun(_) => "EqptRun",
            Self::EqptAlive => "EqptAlive",
            Self::EqptStatus(_) => "EqptStatus",
            Self::EqptAlert(_) => "EqptAlert",
            Self::PartUpLoad(_) => "PartUpLoad",
            Self::PartDownLoad(_) => "PartDownLoad",
            Self::TrayCellsBind(_) => "TrayCellsBind",
            Self::TrayCellUnbind(_) => "TrayCellUnbind",
            Self::TrayUnbind(_) => "TrayUnbind",
            Self::CellState(_) => "CellState",
            Self::TrayCellsStatus(_) => "TrayCellsStatus",
            Self::AgingInput(_) => "AgingInput",
            Self::AgingOutput(_) => "AgingOutput",
            Self::ProcessApply(_) => "ProcessApply",
            Self::Other(name) => name,
        }
    }
}

impl From<ReplyBody> for Reply {
    fn from(body: ReplyBody) -> Self {
        Self { message: None, body, extra: Vec::new() }
    }
}
