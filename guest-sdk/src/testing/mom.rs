//! MOM requests for tests.

use super::chain::Event;
use super::{Area, Handled};
use crate::export::kind;
use crate::mom::{Call, Password, Placement, Reply, Request, TrayCells, UpstreamAnswer};

/// A request with no employee, password or extra fields.
pub fn request(equipment: &str, call: Call) -> Request {
    Request {
        session_id: "test".into(),
        request_time: crate::clock::now().to_string(),
        software: "test".into(),
        equipment_code: equipment.into(),
        employee_no: None,
        password: Password::Absent,
        call,
        extra: "{}".into(),
    }
}

/// The body of a TrayCellsBind or AgingInput that gives no positions.
pub fn tray_cells(tray: &str, cells: &[&str]) -> TrayCells {
    let place = |&cell: &&str| Placement { serial_no: cell.into(), position_no: None };
    TrayCells {
        tray_barcode: tray.into(),
        op_flag: 0,
        serial_nos: cells.iter().map(place).collect(),
    }
}

impl Area {
    /// Sends a request from equipment.
    pub fn mom(&mut self, request: Request) -> Handled<Reply> {
        let call = request.call.name().to_owned();
        self.run(Event::new(kind::mom, &call, move |rule| rule.on_mom(&request)))
    }

    /// Shows the rules an answer of the upstream MOM.
    pub fn mom_upstream(&mut self, answer: UpstreamAnswer) -> Handled {
        let call = answer.request.call.name().to_owned();
        self.run(Event::new(kind::mom_upstream, &call, move |rule| rule.on_mom_upstream(&answer)))
    }
}

pub(crate) mod imports {
    use crate::mom::Reply;
    use crate::testing::memory::with;

    /// Answers a deferred request. Returns false if none waits under the token.
    pub fn answer(token: &str, reply: &Reply) -> bool {
        with(|memory| memory.settle("answer", token, reply.clone()))
    }
}
