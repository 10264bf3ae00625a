//! The part of a request that its reply repeats.

use super::node::Member;

/// What a reply repeats, as it was sent. A broken body gives what stood before the break.
#[derive(Debug, Default)]
pub(crate) struct Echo {
    pub(super) session_id: String,
    pub(super) equipment_code: String,
}

impl Echo {
    pub(super) fn of(members: &[Member]) -> Self {
        let find = |name| {
            let mut named = members.iter().filter(|member| member.is(name));
            named.find_map(|member| member.value.scalar()).unwrap_or_default().to_owned()
        };
        Self { session_id: find("SessionId"), equipment_code: find("EquipmentCode") }
    }
}
