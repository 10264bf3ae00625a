//! Watching linked devices: one that is quiet is asked for its state, and then given up.

use std::collections::BTreeSet;

use linegate_sdk::effects::SendOptions;
use linegate_sdk::site::LinkState;
use linegate_sdk::{Duration, Result, Row, Time, clock, timers};
use subfab::line::{self, MAX_ID};
use subfab::{DEVICES, Device, State, policy, unit_of};

use crate::GreenMode;
use crate::contact::{self, Contact, Route};
use crate::mode::MODES;
use crate::part::{OFFLINE, SWITCH};
use crate::unit::Unit;

/// With a device's id, the key of the timer that looks at it.
pub const WATCH: &str = "watch:";
/// With a device's id, and perhaps a space and a peer, the key of the timer that sends QUERY.
pub const ASK: &str = "ask:";
/// With a device's id, the key of the timer that settles its unit and repeats its wake.
pub const WAKE: &str = "wake:";
/// The key of the timer that takes up the next page of devices. Its data is the id before them.
pub const ENROL: &str = "enrol";
const PAGE: usize = 1000;

/// How often a silent device is asked before it is given up. One line may be lost.
const ASKS: u8 = 2;

/// A question that has waited this long is parked, and others would only pile up behind it.
const ASK_IS_STUCK: Duration = Duration::from_secs(10);
const ASK_AGAIN: Duration = Duration::from_secs(3600);

/// Looks at a device in an event of its own, so that a fault of one leaves no other unwatched.
pub fn look_soon(id: &str) {
    if id.len() <= MAX_ID {
        timers::set(&format!("{WATCH}{id}"), clock::now(), ());
    }
}

fn wake_soon(id: &str) {
    if id.len() <= MAX_ID {
        timers::set(&format!("{WAKE}{id}"), clock::now(), ());
    }
}

/// Takes up the devices that are linked or are chambers.
pub fn enrol(after: Option<&str>) {
    let page = Vec::from_iter(DEVICES.scan_after("", after).take(PAGE));
    let readable = || page.iter().flatten();
    let needs_care = |device: &&Row<Device>| device.is_linked() || device.key().contains('/');
    readable().filter(needs_care).for_each(|device| look_soon(device.key()));
    if let Some(last) = readable().last().filter(|_| page.len() == PAGE) {
        timers::set(ENROL, clock::now(), last.key());
    }
}

/// Sending faults where the site file grants no such link. So QUERY has an event of its own, and
/// the device's lines and its watch do not depend on it.
fn ask_soon(contact: &mut Row<Contact>, peer: Option<&str>) {
    let now = clock::now();
    contact.checked = Some(now);
    let waited = contact.asking.map(|since| now.since(since));
    if waited.is_some_and(|waited| (ASK_IS_STUCK..ASK_AGAIN).contains(&waited)) {
        return;
    }
    contact.asking = contact.asking.filter(|_| waited < Some(ASK_AGAIN)).or(Some(now));
    let key = format!("{ASK}{} {}", contact::id_of(contact), peer.unwrap_or_default());
    timers::set(key.trim_end(), now, ());
}

/// Lines leave the timer alone, unless it is not set or is set for the slow pace of the lost.
fn revive(contact: &mut Row<Contact>) {
    if std::mem::take(&mut contact.is_given_up) || contact.heard.is_none() {
        look_soon(contact::id_of(contact));
    }
    contact.restart();
}

/// A unit lives while its chambers speak, and need have no lines of its own.
fn hear_through_chamber(chamber: &str) -> Result<()> {
    let id = unit_of(chamber);
    if id != chamber
        && let Some(unit) = DEVICES.get(id)?
        && let Some(mut contact) = contact::of(&unit)?
    {
        if contact.is_given_up {
            ask_soon(&mut contact, None);
        }
        contact.has_spoken_through_chamber = true;
        revive(&mut contact);
        contact.save()?;
    }
    Ok(())
}

/// A person has stated a device's state, which holds until it has been silent for long again.
pub fn vouch_for(device: &Row<Device>) -> Result<()> {
    let Some(mut contact) = contact::of(device)? else { return Ok(()) };
    revive(&mut contact);
    contact.save()
}

impl GreenMode {
    /// Takes anything that a device says as a sign of life. It may have said its state.
    pub(crate) fn hear(
        &self,
        device: &Row<Device>,
        peer: &str,
        state: Option<State>,
    ) -> Result<()> {
        let Some(mut contact) = contact::of(device)? else { return Ok(()) };
        let is_new = contact.open_peer() != Some(peer);
        let returns = contact.is_given_up || is_new && contact.via.is_some();
        if is_new {
            contact::set_stranger(&contact.link, peer, false)?;
        }
        contact.via = Some(peer.into());
        contact.is_open = true;
        revive(&mut contact);
        if state.is_some() {
            contact.checked = Some(clock::now());
        } else if returns {
            ask_soon(&mut contact, None);
        }
        if is_new && state.is_none() {
            wake_soon(device.key());
        }
        contact.save()?;
        hear_through_chamber(device.key())?;
        let Some(state) = state else { return Ok(()) };
        Unit::change(self, device.key(), |part| {
            part.is_due = is_new;
            part.observe(state)
        })
    }

    pub(crate) fn look(&self, id: &str) -> Result<()> {
        let Some(device) = DEVICES.get(id)? else { return self.forget(id) };
        let Some(mut contact) = contact::of(&device)? else {
            contact::forget(id)?;
            return Unit::change(self, id, |part| part.restore());
        };
        if contact.heard.is_none() {
            contact.restart();
        }
        let now = clock::now();
        let is_due = self.next_step(&contact) <= now;
        let is_lost = is_due && contact.asks >= ASKS && !contact.is_given_up;
        if is_lost {
            contact.is_given_up = true;
        } else if is_due || self.next_check(&contact) <= now {
            contact.asks = contact.asks.saturating_add(is_due.into());
            ask_soon(&mut contact, None);
        }
        let next = self.next_step(&contact).min(self.next_check(&contact));
        timers::set(&format!("{WATCH}{id}"), next, ());
        contact.save()?;
        if is_lost {
            return Unit::lose(self, id);
        }
        let is_back =
            contact.via.is_none() && contact.has_spoken_through_chamber && !contact.is_given_up;
        Unit::change(self, id, |part| if is_back { part.restore() } else { Ok(()) })
    }

    /// When a silence leads to the next question, or to the end. Each step counts from the one
    /// before, so a device has its time to answer also when the gateway was held up.
    fn next_step(&self, contact: &Contact) -> Time {
        let whole = self.offline_after.as_millis();
        let quarter = whole.div_ceil(4);
        let (from, wait) = match contact.asks {
            _ if contact.is_given_up => (contact.checked, whole),
            0 => (contact.heard, whole.saturating_sub(2 * quarter)),
            _ => (contact.checked, quarter),
        };
        from.unwrap_or_else(clock::now) + Duration::from_millis(wait)
    }

    /// A device that sends only readings is asked too, since its last STATE may have been lost.
    fn next_check(&self, contact: &Contact) -> Time {
        contact.checked.unwrap_or_else(clock::now) + self.offline_after
    }

    /// Takes what follows [`ASK`] in a timer's key.
    pub(crate) fn ask(&self, mut key: &str) -> Result<()> {
        let (id, peer) = (line::word(&mut key), key);
        let Some(device) = DEVICES.get(id)? else { return Ok(()) };
        let (Some(mut contact), Some(route)) = (contact::of(&device)?, Route::to(&device)?) else {
            return Ok(());
        };
        let mut peers = BTreeSet::from([if peer.is_empty() { route.peer() } else { peer }]);
        let strangers = contact::strangers(&contact.link)?;
        // A connection may be dead without having closed, and the device back on a new one.
        if peer.is_empty() && (!route.is_open || contact.asks >= ASKS) {
            let candidates = strangers.peers.iter().filter(|peer| device.admits(peer));
            let candidates = BTreeSet::from_iter(candidates.map(String::as_str));
            if !route.is_open && !candidates.is_empty() {
                peers.clear();
            }
            peers.extend(candidates);
        }
        for peer in peers {
            // Under the commands' key it could take the place of a newer wake.
            let options = SendOptions::default().key(format!("query:{id}")).ttl(self.offline_after);
            route.query(peer, options);
        }
        contact.asking = None;
        contact.save()
    }

    /// The device has left the table, so nobody could end its alarms.
    pub(crate) fn forget(&self, id: &str) -> Result<()> {
        contact::forget(id)?;
        policy::end(&self.link, &format!("{SWITCH}{id}"))?;
        policy::end(&self.link, &format!("{OFFLINE}{id}"))?;
        if MODES.get(id)?.is_some_and(|mode| mode.pending.is_some() || mode.lost_in.is_some()) {
            MODES.delete(id)?;
        }
        Unit::change(self, id, |_| Ok(()))
    }
}

/// A new connection is asked about the missing devices that it may belong to.
pub fn follow_link(state: &LinkState) -> Result<()> {
    let peer = state.peer.as_deref();
    if let Some(peer) = peer {
        contact::set_stranger(&state.link, peer, state.up)?;
    }
    for mut contact in contact::on_link(&state.link)? {
        match peer {
            Some(peer) if state.up && may_return_as(&contact, peer) => {
                ask_soon(&mut contact, Some(peer));
            }
            _ if !state.up
                && contact.is_open
                && (peer.is_none() || contact.open_peer() == peer) =>
            {
                contact.is_open = false;
            }
            _ => continue,
        }
        contact.save()?;
    }
    Ok(())
}

fn may_return_as(contact: &Contact, peer: &str) -> bool {
    let is_missing = match &contact.via {
        Some(_) => !contact.is_open || contact.asks > 0,
        None => contact.is_given_up,
    };
    let likely = Some(contact.likely_peer()).filter(|likely| !likely.is_empty());
    is_missing && line::is_named(likely, peer)
}
