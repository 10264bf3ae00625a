//! What the fab's host knows from the reports that it has taken.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, bail, ensure};

use crate::wit::secs::Node;

const STATES: [&str; 7] = ["RUN", "ALARM", "PM", "IDLE", "OFFLINE", "GREEN", "OFF"];

#[derive(Default)]
pub(super) struct Knowledge {
    /// The DATAIDs that it has had. A repeat changes nothing.
    taken: BTreeSet<u32>,
    /// By AlarmID: the device, and whether it is a policy alarm.
    pub alarms: BTreeMap<u32, (String, bool)>,
    /// By device: the DATAID and the state of its last report.
    states: BTreeMap<String, (u32, &'static str)>,
}

impl Knowledge {
    /// Takes the body of an S6F11. A device's tool and name are its id.
    pub(super) fn take(&mut self, body: &[Node]) -> Result<()> {
        let [_, Node::U4(data_id), Node::U4(ceid), _, _, _, _, items @ ..] = body else {
            bail!("{body:?} is no event report");
        };
        let text = |place: usize| match &items[place] {
            Node::A(text) => text.clone(),
            other => panic!("{other:?} is no text"),
        };
        let data_id = data_id[0];
        if !self.taken.insert(data_id) {
            return Ok(());
        }
        match (ceid[0], &items[0]) {
            (845, _) => {
                let state = STATES[text(3).parse::<usize>()?];
                let older = self.states.insert(text(0), (data_id, state));
                ensure!(older.is_none_or(|(id, _)| id < data_id), "report {data_id} was overtaken");
            }
            (111_101, Node::U4(id)) if text(8).starts_with("Begin") => {
                self.alarms.insert(id[0], (text(2), text(16) == "0"));
            }
            (111_101, Node::U4(id)) => {
                ensure!(self.alarms.remove(&id[0]).is_some(), "alarm {id:?} ended before it began");
            }
            _ => bail!("{body:?} was not expected"),
        }
        Ok(())
    }

    pub(super) fn state(&self, device: &str) -> &'static str {
        self.states.get(device).map_or("RUN", |(_, state)| state)
    }

    pub(super) fn has_policy_alarm(&self, device: &str) -> bool {
        self.alarms.values().any(|(about, is_policy)| about == device && *is_policy)
    }

    /// How many reports are missing between the first and the last that it has had.
    pub(super) fn gaps(&self) -> usize {
        self.taken.last().map_or(0, |last| *last as usize - self.taken.len())
    }
}
