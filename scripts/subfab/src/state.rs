//! A device's states, and the numbers that the host knows them by.

use std::collections::BTreeMap;

use linegate_sdk::{Result, refuse};
use serde::{Deserialize, Serialize};

use crate::same_word;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(try_from = "String", rename_all = "UPPERCASE")]
pub enum State {
    #[default]
    Run,
    Alarm,
    Pm,
    Idle,
    Offline,
    Green,
    Off,
}

impl State {
    /// In the order of their default numbers.
    pub const ALL: [Self; 7] =
        [Self::Run, Self::Alarm, Self::Pm, Self::Idle, Self::Offline, Self::Green, Self::Off];

    pub fn name(self) -> &'static str {
        ["RUN", "ALARM", "PM", "IDLE", "OFFLINE", "GREEN", "OFF"][self as usize]
    }

    /// The one that is further from running, which is how two parts of a device look as a whole.
    pub fn worse(self, other: Self) -> Self {
        let order = [Self::Offline, Self::Alarm, Self::Pm, Self::Off, Self::Green, Self::Idle];
        order.into_iter().find(|state| [self, other].contains(state)).unwrap_or(Self::Run)
    }
}

impl TryFrom<String> for State {
    type Error = String;

    fn try_from(word: String) -> Result<Self, String> {
        Self::ALL.into_iter().find(|state| same_word(state.name(), &word)).ok_or_else(|| {
            format!(
                "`{word}` is not a state; write one of {}",
                Self::ALL.map(Self::name).join(", ")
            )
        })
    }
}

/// By a state's name. A state that is left out keeps its default number.
#[derive(Clone, Default, Deserialize, Serialize)]
pub struct StateNumbers(BTreeMap<String, u8>);

impl StateNumbers {
    pub fn of(&self, state: State) -> u8 {
        let given = self.0.iter().find(|(name, _)| same_word(name, state.name()));
        given.map_or(state as u8, |(_, number)| *number)
    }

    pub fn check(&self) -> Result<()> {
        for name in self.0.keys() {
            State::try_from(name.clone())
                .map_err(|why| format!("setting `state_numbers`: {why}"))?;
        }
        let mut taken = BTreeMap::new();
        for state in State::ALL {
            let (name, number) = (state.name(), self.of(state));
            if let Some(other) = taken.insert(number, name) {
                refuse!(
                    "setting `state_numbers`: {other} and {name} are both {number}; give each its own"
                );
            }
        }
        Ok(())
    }
}
