//! Control boxes for tests.

use super::chain::Event;
use super::{Area, Handled};
use crate::export::kind;
use crate::plc::Status;

fn box_name(address: u8, command: u8) -> String {
    format!("{address:02X}/{command:02X}")
}

impl Area {
    /// Sends a box's status.
    pub fn plc(&mut self, status: Status) -> Handled {
        let link = status.link.clone();
        self.set_sender(&link, Some(&box_name(status.address, status.command)));
        self.run(Event::new(kind::plc, &link, move |rule| rule.on_plc(&status)))
    }
}

pub(crate) mod imports {
    use crate::effects::SendOptions;
    use crate::plc::{Assignment, Order};
    use crate::testing::memory::with;

    pub fn send(link: &str, assignment: &Assignment, options: &SendOptions) {
        let command = match &assignment.order {
            Order::Layout(_) => 1,
            Order::Picks(_) => 2,
            Order::Tightenings(_) => 4,
            Order::Vision(_) => 6,
            Order::Feed(_) => 8,
            Order::Other(raw) => raw.command,
        };
        let peer = super::box_name(assignment.address, command);
        with(|memory| memory.send("plc", link, &peer, assignment.clone(), options));
    }
}
