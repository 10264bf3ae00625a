//! The one registry of both listeners.

use linegate_sdk::alarms::{self, Severity};
use linegate_sdk::alc::{self, Request};
use linegate_sdk::effects::SendOptions;
use linegate_sdk::site::LinkState;
use linegate_sdk::{Column, Result, Row, Table, event};
use serde::{Deserialize, Serialize};

use crate::cell::{self, Cell};
use crate::translate::Form;
use crate::{AlcRouter, commands};

/// By `TYPE/ID` in upper case, as the links name their peers.
pub const MODULES: Table<Module> = Table::new("modules", "Module").declare(&[
    Column::text("Link").link(&["alc-binary", "alc-json"]),
    Column::flag("Connected"),
    Column::flag("LeftAtWork"),
]);

/// With its name, the alarm of a module that has registered again. Going on clears it too.
pub const AGAIN: &str = "again:";

#[derive(Deserialize, Serialize)]
#[serde(rename_all = "PascalCase")]
pub struct Module {
    pub link: String,
    pub form: Form,
    /// The row stays when its module goes: the end of an old connection may be reported between
    /// a register and the new connection's start.
    connected: bool,
    /// It went while the cell ran or was paused, and no Init or Reset has come since.
    #[serde(default)]
    left_at_work: bool,
}

/// A `TYPE` or `TYPE/ID` that a person wrote, as the links spell it.
pub fn usual(name: &str) -> String {
    Vec::from_iter(name.splitn(2, '/').map(str::trim)).join("/").to_uppercase()
}

/// Whether a `TYPE` or `TYPE/ID` means this module.
fn means(name: &str, peer: &str) -> bool {
    peer == name || peer.split('/').next() == Some(name)
}

fn connected_from(prefix: &str) -> impl Iterator<Item = Result<Row<Module>>> {
    MODULES.scan(prefix).filter(|row| !matches!(row, Ok(module) if !module.connected))
}

pub fn connected() -> Result<Vec<Row<Module>>> {
    connected_from("").collect()
}

/// The module that a route leads to. Of a type it is the one with the asker's id, or else the first.
pub fn target(name: &str, asker: &Request) -> Result<Option<Row<Module>>> {
    let is_one = name.contains('/');
    let wanted = if is_one { name.into() } else { usual(&format!("{name}/{}", asker.module.id)) };
    let found =
        MODULES.get(&wanted)?.filter(|module| module.connected && module.key() != asker.peer);
    if found.is_some() || is_one {
        return Ok(found);
    }
    let prefix = format!("{name}/");
    connected_from(&prefix)
        .find(|row| !matches!(row, Ok(module) if module.key() == asker.peer))
        .transpose()
}

/// The modules that may be moving, and that no command reaches.
pub fn left_at_work() -> Result<Vec<Row<Module>>> {
    MODULES.scan("").filter(|row| !matches!(row, Ok(module) if !module.left_at_work)).collect()
}

pub fn write_off_the_absent() -> Result<()> {
    left_at_work()?.into_iter().try_for_each(|mut module| {
        module.left_at_work = false;
        module.save()
    })
}

/// A restart has cut off every module.
pub fn lose_all() -> Result<()> {
    let at_work = commands::is_at_work()?;
    for mut module in MODULES.scan("").collect::<Result<Vec<_>>>()? {
        module.left_at_work |= std::mem::take(&mut module.connected) && at_work;
        if module.left_at_work { module.save() } else { MODULES.delete(module.key()) }?;
    }
    Ok(())
}

impl AlcRouter {
    pub(crate) fn missing(&self, modules: &[Row<Module>]) -> Vec<&str> {
        let is_missing = |name: &&str| !modules.iter().any(|module| means(name, module.key()));
        self.expected.iter().map(String::as_str).filter(is_missing).collect()
    }

    pub(crate) fn expects(&self, peer: &str) -> bool {
        self.expected.iter().any(|name| means(name, peer))
    }

    pub(crate) fn register(&self, Request { link, peer, message, .. }: &Request) -> Result<()> {
        let old = MODULES.get(peer)?.filter(|old| old.connected);
        // A link replaces connections of its own, and knows nothing of the other's.
        if let Some(old) = old.as_ref().filter(|old| old.link != *link) {
            alc::disconnect(&old.link, peer, SendOptions::default().ttl(self.command_timeout));
        }
        let (link, form) = (link.clone(), Form::of(message));
        let module = Module { link, form, connected: true, left_at_work: false };
        MODULES.put(peer, &module)?;
        let mut cell = Cell::load()?;
        if let Some(command) = cell.owed.remove(peer) {
            self.tell(&module.link, peer, command, "owed");
            cell.save()?;
        }
        // A module that loses power closes no connection, so this may be the only sign of it.
        if old.is_some() && self.expects(peer) && commands::is_running()? {
            let why = format!(
                "{peer} was lost while the cell ran, so the cell is paused: it has registered again, as after a restart"
            );
            cell::raise(&format!("{AGAIN}{peer}"), Severity::Critical, &why)?;
            self.pause()?;
        }
        Ok(())
    }

    pub(crate) fn follow(&self, state: &LinkState) -> Result<()> {
        let Some(peer) = &state.peer else { return Ok(()) };
        let Some(mut module) = MODULES.get(peer)?.filter(|module| module.link == state.link) else {
            return Ok(());
        };
        event::about(peer);
        if module.connected != state.up {
            module.connected = state.up;
            module.left_at_work = !state.up && commands::is_at_work()?;
            module.save()?;
        }
        let alarm = format!("lost:{peer}");
        if state.up {
            alarms::clear(&alarm);
        } else if self.expects(peer) && commands::is_running()? {
            let why = format!(
                "{peer} was lost while the cell ran, so the cell is paused: {}",
                state.reason
            );
            cell::raise(&alarm, Severity::Critical, &why)?;
            self.pause()?;
        }
        Ok(())
    }
}
