//! Links of the kind `plc`: the control boxes of assembly error-proofing.

use crate::effects::SendOptions;
use crate::host;

pub use crate::bindings::wit::plc::{Assignment, Finding, Order, Pick, RawOrder, Release, Status};

impl Assignment {
    /// A frame that is sent once.
    pub fn new(address: u8, eid: u8, order: Order) -> Self {
        Self { address, eid, order, until_reported: false }
    }

    /// Has the link repeat it until the box reports its EID.
    pub fn until_reported(self) -> Self {
        Self { until_reported: true, ..self }
    }
}

/// Sends a frame to a box, where assembly data restarts the test.
pub fn send(link: &str, assignment: Assignment, options: SendOptions) {
    host::plc::send(link, &assignment, &options);
}
