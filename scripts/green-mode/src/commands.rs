//! Which command applies in which state, and the host's way of writing one.

use linegate_sdk::Result;
use linegate_sdk::secs::{Item, Request};
use subfab::State::{self, Green, Idle, Off, Pm, Run};
use subfab::line::MAX_ID;

pub struct Command {
    pub name: &'static str,
    pub from: &'static [State],
    pub to: State,
}

pub const EXIT_GREEN: Command = Command { name: "EXITGREEN", from: &[Green], to: Run };

/// Nothing leaves ALARM or OFFLINE, and only EXITPM leaves PM, so no detour starts such a device.
pub const COMMANDS: &[Command] = &[
    Command { name: "TURNON", from: &[Off], to: Run },
    Command { name: "TURNOFF", from: &[Run, Idle, Green], to: Off },
    Command { name: "ENTERGREEN", from: &[Run, Idle], to: Green },
    EXIT_GREEN,
    Command { name: "ENTERPM", from: &[Run, Idle, Green, Off], to: Pm },
    Command { name: "EXITPM", from: &[Pm], to: Run },
    Command { name: "ENTERIDLE", from: &[Run], to: Idle },
    Command { name: "EXITIDLE", from: &[Idle], to: Run },
];

impl Command {
    pub fn named(name: &str) -> Option<&'static Self> {
        COMMANDS.iter().find(|command| command.name.eq_ignore_ascii_case(name.trim()))
    }

    /// The wake that applies in a state.
    pub fn waking_from(state: State) -> Option<&'static Self> {
        COMMANDS.iter().find(|command| command.wakes() && command.from.contains(&state))
    }

    pub fn wakes(&self) -> bool {
        self.to == Run && matches!(self.from, [Green | Idle])
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Hcack {
    UnknownCommand = 1,
    NotNow = 2,
    BadParameter = 3,
    Accepted = 4,
    Already = 5,
    NoSuchDevice = 6,
}

#[derive(Clone, Copy)]
pub enum Cepack {
    UnknownName = 1,
    IllegalValue = 2,
    IllegalFormat = 3,
}

/// An S2F49 or S2F41.
pub struct Order {
    pub command: Option<&'static Command>,
    pub equipment: String,
    /// Empty for the whole device.
    pub chamber: String,
    /// The bad parameters, by name.
    pub faults: Vec<(Item, Cepack)>,
}

impl Order {
    pub fn read(request: &Request) -> Result<Self> {
        let body = request.body()?;
        let (name, parameters) = if request.message.function == 49 {
            let [_data_id, _object, name, parameters] = body.items()?;
            (name, parameters)
        } else {
            let [name, parameters] = body.items()?;
            (name, parameters)
        };
        let (mut equipment, mut chamber, mut faults) = (None, None, Vec::new());
        for parameter in parameters.list()? {
            let [name, value] = parameter.items()?;
            let (slot, required) = match name.id().unwrap_or_default().to_ascii_uppercase().as_str()
            {
                "EQUIPMENT" => (&mut equipment, true),
                "CHAMBER" => (&mut chamber, false),
                _ => {
                    faults.push((name.clone(), Cepack::UnknownName));
                    continue;
                }
            };
            let id = if value.is_empty() { Ok(String::new()) } else { value.id() };
            let fault = match &id {
                Err(_) => Some(Cepack::IllegalFormat),
                Ok(id) if slot.is_some() || id.len() > MAX_ID || required && id.is_empty() => {
                    Some(Cepack::IllegalValue)
                }
                Ok(_) => None,
            };
            faults.extend(fault.map(|fault| (name.clone(), fault)));
            *slot = Some(id.unwrap_or_default());
        }
        if equipment.is_none() {
            faults.push(("EQUIPMENT".into(), Cepack::IllegalValue));
        }
        Ok(Self {
            command: name.text().ok().and_then(Command::named),
            equipment: equipment.unwrap_or_default(),
            chamber: chamber.unwrap_or_default(),
            faults,
        })
    }
}
