//! The `plc` interface.

use wasmtime::Result;

use crate::codec::plc::box_name;
use crate::model::Body;
use crate::sandbox::host::Host;
use crate::wit::effects::SendOptions;
use crate::wit::plc::{self, Assignment};

impl plc::Host for Host {
    fn send(&mut self, link: String, assignment: Assignment, options: SendOptions) -> Result<()> {
        let peer = box_name(assignment.address, assignment.order.command());
        self.queue("plc", link, peer, Body::Plc(assignment), options)
    }
}
