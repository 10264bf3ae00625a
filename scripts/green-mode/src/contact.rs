//! When and where a linked device last spoke, and so where its commands go.

use linegate_sdk::effects::SendOptions;
use linegate_sdk::{Result, Row, Table, Time, clock, frames, messages};
use serde::{Deserialize, Serialize};
use subfab::{Device, gem, line, unit_of};

use crate::commands::Command;

const CONTACTS: Table<Contact> = gem::table();
/// With a device's id, the key of its row.
const PREFIX: &str = "contact/";
/// The row that counts the gateway's starts.
const BOOT: &str = "boot";
/// Each is asked about each missing device, so only the newest are remembered.
const MAX_STRANGERS: usize = 64;

#[derive(Default, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Contact {
    /// Empty if another rule speaks for the device.
    pub link: String,
    /// The device's `Peer`.
    pub named: Option<String>,
    /// The peer as which it last spoke.
    pub via: Option<String>,
    /// That connection still stands.
    pub is_open: bool,
    pub has_spoken_through_chamber: bool,
    /// Its silence counts from here.
    pub heard: Option<Time>,
    /// When it last said its state or was asked for it.
    pub checked: Option<Time>,
    /// How often it has been asked during this silence.
    pub asks: u8,
    pub is_given_up: bool,
    /// Since when a question has waited for its event.
    pub asking: Option<Time>,
    /// The start of the gateway that `is_open` and `heard` are of.
    boot: u32,
}

#[derive(Default, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
struct Boot {
    number: u32,
}

/// No connection outlasts a restart, and no device could be heard during it.
pub fn note_boot() -> Result<()> {
    let mut boot = gem::row::<Boot>(BOOT)?;
    boot.number = boot.number.wrapping_add(1);
    boot.save()
}

fn boot() -> Result<u32> {
    Ok(gem::row::<Boot>(BOOT)?.number)
}

pub fn id_of(contact: &Row<Contact>) -> &str {
    contact.key().strip_prefix(PREFIX).unwrap_or_default()
}

/// None if the device is not linked.
pub fn of(device: &Row<Device>) -> Result<Option<Row<Contact>>> {
    if !device.is_linked() {
        return Ok(None);
    }
    let link = device.link.clone().unwrap_or_default();
    let mut contact = CONTACTS.get_or_default(&format!("{PREFIX}{}", device.key()))?;
    let has_moved = contact.via.as_ref().is_some_and(|via| !device.admits(via));
    if contact.link != link || has_moved {
        *contact = Contact { link, ..Contact::default() };
    }
    contact.named = device.peer.clone();
    contact.refresh(boot()?);
    Ok(Some(contact))
}

pub fn on_link(link: &str) -> Result<Vec<Row<Contact>>> {
    let boot = boot()?;
    let all = CONTACTS.scan(PREFIX).flatten().filter(|contact| contact.link == link);
    let mut all = Vec::from_iter(all);
    all.iter_mut().for_each(|contact| contact.refresh(boot));
    Ok(all)
}

pub fn forget(id: &str) -> Result<()> {
    let key = format!("{PREFIX}{id}");
    CONTACTS.get(&key)?.map_or(Ok(()), |_| CONTACTS.delete(&key))
}

impl Contact {
    fn refresh(&mut self, boot: u32) {
        if self.boot != boot {
            self.boot = boot;
            self.is_open = false;
            (self.heard, self.asking) = (None, None);
        }
    }

    /// Its silence counts from now.
    pub fn restart(&mut self) {
        self.heard = Some(clock::now());
        self.checked = self.checked.or(self.heard);
        self.asks = 0;
    }

    pub fn open_peer(&self) -> Option<&str> {
        self.via.as_deref().filter(|_| self.is_open)
    }

    /// For a device without a connection: the newest from where it is expected, or else of all.
    pub fn likely_peer(&self) -> &str {
        self.named.as_deref().or(self.via.as_deref().map(line::address)).unwrap_or_default()
    }
}

/// The connections of a link on which no device has spoken. A missing device may be on any.
#[derive(Default, Deserialize, Serialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Strangers {
    pub peers: Vec<String>,
    boot: u32,
}

pub fn strangers(link: &str) -> Result<Row<Strangers>> {
    let (mut strangers, boot) = (gem::row::<Strangers>(&format!("strangers/{link}"))?, boot()?);
    if strangers.boot != boot {
        *strangers = Strangers { peers: Vec::new(), boot };
    }
    Ok(strangers)
}

pub fn set_stranger(link: &str, peer: &str, is_stranger: bool) -> Result<()> {
    let mut strangers = strangers(link)?;
    let peers = &mut strangers.peers;
    match (peers.iter().position(|known| known == peer), is_stranger) {
        (Some(place), false) => drop(peers.remove(place)),
        (None, true) => {
            peers.push(peer.into());
            peers.drain(..peers.len().saturating_sub(MAX_STRANGERS));
        }
        _ => return Ok(()),
    }
    strangers.save()
}

/// The way to a device.
pub struct Route {
    id: String,
    /// Set where commands go to another rule, and not on a link.
    topic: Option<String>,
    link: String,
    peer: String,
    /// The device, or its unit, has spoken on this connection.
    pub is_open: bool,
    /// It has had a connection, and only a guess is left.
    is_gone: bool,
}

impl Route {
    pub fn to(device: &Row<Device>) -> Result<Option<Self>> {
        let Some(mut contact) = of(device)? else { return Ok(None) };
        let unit = unit_of(device.key());
        if contact.via.is_none()
            && let Some(mut shared) = CONTACTS.get(&format!("{PREFIX}{unit}"))?
            && shared.link == contact.link
            && shared.via.as_ref().is_some_and(|via| device.admits(via))
        {
            shared.refresh(boot()?);
            contact = shared;
        }
        let topic = device.topic().map(str::to_owned);
        Ok(Some(Self {
            id: device.key().into(),
            link: contact.link.clone(),
            peer: contact.open_peer().unwrap_or(contact.likely_peer()).into(),
            is_open: topic.is_some() || contact.open_peer().is_some(),
            is_gone: topic.is_none() && contact.via.is_some() && !contact.is_open,
            topic,
        }))
    }

    /// Whether a line would end up on another device's connection.
    pub fn leads_astray(&self) -> Result<bool> {
        let is_other = |contact: &Row<Contact>| {
            contact.open_peer().is_some_and(|peer| line::address(peer) == self.peer)
        };
        Ok(self.is_gone && on_link(&self.link)?.iter().any(is_other))
    }

    pub fn peer(&self) -> &str {
        &self.peer
    }

    pub fn switch(&self, command: &Command, options: SendOptions) {
        let (id, state) = (self.id.as_str(), command.to.name());
        match &self.topic {
            Some(topic) => {
                messages::send(
                    topic,
                    Handed { device_id: id, command: command.name, state: Some(state) },
                );
            }
            None => {
                let line = format!("SWITCH {id} {state} {}", command.name);
                frames::send(&self.link, &self.peer, line, options);
            }
        }
    }

    /// Asks for the device's state, on this connection of its link.
    pub fn query(&self, peer: &str, options: SendOptions) {
        let id = self.id.as_str();
        match &self.topic {
            Some(topic) => {
                messages::send(topic, Handed { device_id: id, command: "QUERY", state: None })
            }
            None => frames::send(&self.link, peer, format!("QUERY {id}"), options),
        }
    }
}

/// A command for the rule that speaks for a device.
#[derive(Serialize)]
#[serde(rename_all = "PascalCase")]
struct Handed<'a> {
    device_id: &'a str,
    command: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    state: Option<&'a str>,
}
