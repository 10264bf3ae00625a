//! A unit and its chambers, which are one device: its state binds them, and theirs shows in its own.
//!
//! Every event loads the unit, changes its parts and lets it [`settle`](Unit::settle). So whatever
//! has made a wake possible or necessary, it is sent.

use linegate_sdk::{Result, event};
use subfab::{DEVICES, State, unit_of};

use crate::GreenMode;
use crate::commands::{Cepack, Command, EXIT_GREEN, Hcack, Order};
use crate::mode::takes_wakes;
use crate::part::Part;

pub struct Unit<'a> {
    rule: &'a GreenMode,
    /// The chambers, and then the unit's own row if it has one.
    parts: Vec<Part<'a>>,
    /// The place of that row.
    whole: Option<usize>,
    /// Which parts had a wake that had to wait, before this event.
    waited: Vec<bool>,
}

impl<'a> Unit<'a> {
    /// The unit that has this id, or a chamber of this id.
    pub fn load(rule: &'a GreenMode, id: &str) -> Result<Self> {
        let id = unit_of(id);
        let mut devices = DEVICES.scan(&format!("{id}/")).collect::<Result<Vec<_>>>()?;
        let own_row = DEVICES.get(id)?;
        let whole = own_row.is_some().then_some(devices.len());
        devices.extend(own_row);
        let parts = devices.into_iter().map(|device| Part::new(rule, device));
        let mut unit =
            Self { rule, parts: parts.collect::<Result<_>>()?, whole, waited: Vec::new() };
        for place in 0..unit.parts.len() {
            let has_waited = unit.parts[place].mode.is_waking() && !unit.may_wake(place)?;
            unit.waited.push(has_waited);
        }
        Ok(unit)
    }

    /// Changes one part, if it is in the table, and settles its unit.
    pub fn change(
        rule: &'a GreenMode,
        id: &str,
        change: impl FnOnce(&mut Part) -> Result<()>,
    ) -> Result<()> {
        let mut unit = Self::load(rule, id)?;
        if let Some(place) = unit.parts.iter().position(|part| part.id() == id) {
            let part = &mut unit.parts[place];
            event::about(id);
            let was_offline = part.mode.own() == State::Offline;
            change(part)?;
            if part.mode.own() == State::Offline && !was_offline {
                unit.count_outage(place);
            }
        }
        unit.settle()
    }

    /// A part has been gone or silent for too long, perhaps again.
    pub fn lose(rule: &'a GreenMode, id: &str) -> Result<()> {
        let mut unit = Self::load(rule, id)?;
        if let Some(place) = unit.parts.iter().position(|part| part.id() == id) {
            unit.parts[place].lose()?;
            unit.count_outage(place);
        }
        unit.settle()
    }

    fn count_outage(&mut self, place: usize) {
        let parts = if self.whole == Some(place) { 0..=place } else { place..=place };
        self.parts[parts].iter_mut().for_each(|part| part.mode.count_outage());
    }

    /// The unit's own row, if this part is a chamber of it.
    fn above(&self, place: usize) -> Option<&Part<'a>> {
        self.whole.filter(|whole| *whole != place).map(|whole| &self.parts[whole])
    }

    fn may_wake(&self, place: usize) -> Result<bool> {
        let is_free = self
            .above(place)
            .is_none_or(|unit| takes_wakes(unit.mode.lost_in.unwrap_or(unit.mode.own())));
        Ok(is_free && self.parts[place].takes_wakes()?)
    }

    pub fn obey(rule: &'a GreenMode, command: &Command, order: &mut Order) -> Result<Hcack> {
        let mut unit = Self::load(rule, &order.equipment)?;
        let places = |is_meant: &dyn Fn(&str) -> bool| {
            Vec::from_iter((0..unit.parts.len()).filter(|place| is_meant(unit.parts[*place].id())))
        };
        let prefix = format!("{}/", order.equipment);
        let mut meant = places(&|id| id.starts_with(&prefix));
        let mut is_for_all = !order.equipment.contains('/');
        if meant.is_empty() {
            meant = places(&|id| id == order.equipment);
        } else if !order.chamber.is_empty() {
            meant = places(&|id| id.strip_prefix(&prefix) == Some(&order.chamber));
            is_for_all = false;
            if meant.is_empty() {
                order.faults.push(("CHAMBER".into(), Cepack::IllegalValue));
                return Ok(Hcack::BadParameter);
            }
        }
        if meant.is_empty() {
            return Ok(Hcack::NoSuchDevice);
        }
        event::about(&order.equipment);
        meant.iter().for_each(|place| event::about(unit.parts[*place].id()));
        let hcack = unit.command(command, meant, is_for_all)?;
        unit.settle()?;
        Ok(hcack)
    }

    fn command(
        &mut self,
        command: &Command,
        mut meant: Vec<usize>,
        is_for_all: bool,
    ) -> Result<Hcack> {
        let binds = |whole: &usize| !meant.contains(whole) && !self.parts[*whole].mode.is_calm();
        if let Some(whole) = self.whole.filter(binds) {
            let unit = &self.parts[whole];
            if !command.wakes() {
                let is_there = unit.mode.pending.is_some() || unit.mode.state == command.to;
                match unit.judge(command) {
                    Hcack::Accepted if is_for_all => {}
                    Hcack::Already if is_there => return Ok(Hcack::Already),
                    _ => return Ok(Hcack::NotNow),
                }
                // The unit switches, and with it the chambers in which the command applies.
                meant.retain(|place| self.parts[*place].judge(command) == Hcack::Accepted);
            } else if !takes_wakes(unit.mode.own()) {
                return Ok(Hcack::NotNow);
            }
            meant.push(whole);
        }

        let verdicts = Vec::from_iter(meant.iter().map(|place| self.parts[*place].judge(command)));
        let is_accepted = verdicts.contains(&Hcack::Accepted);
        // Chambers switch all or none, except that each one that can wake does.
        if verdicts.contains(&Hcack::NotNow) && !(is_accepted && command.wakes()) {
            return Ok(Hcack::NotNow);
        }
        for (place, verdict) in meant.into_iter().zip(verdicts) {
            let part = &mut self.parts[place];
            match verdict {
                Hcack::Accepted => part.begin(command),
                Hcack::Already => part.agree(command)?,
                // It cannot wake now, so it is woken when it can.
                _ if part.mode.needs(command) => {
                    part.begin(command);
                }
                _ => {}
            }
        }
        Ok(if is_accepted { Hcack::Accepted } else { Hcack::Already })
    }

    /// Reports what has changed, sends what is due, and saves.
    fn settle(mut self) -> Result<()> {
        self.show()?;
        let may_sleep = |part: &Part| part.mode.may_end_in_green();
        if self.parts.iter().any(may_sleep) && self.rule.grace_is_over()? {
            let abandoned = self.parts.iter_mut().filter(|part| may_sleep(part));
            abandoned.for_each(|part| part.begin(&EXIT_GREEN));
        }
        // The unit goes first, since its state may free its chambers.
        let chambers = 0..self.whole.unwrap_or(self.parts.len());
        for place in self.whole.into_iter().chain(chambers) {
            let may_wake = self.parts[place].mode.is_waking() && self.may_wake(place)?;
            let part = &mut self.parts[place];
            part.is_due |= may_wake && self.waited[place];
            part.steer(may_wake)?;
        }
        self.show()?;
        self.parts.iter_mut().try_for_each(Part::save)
    }

    fn show(&mut self) -> Result<()> {
        let worst = self.parts.iter().map(|part| part.mode.own()).fold(State::Run, State::worse);
        for place in 0..self.parts.len() {
            let own = self.parts[place].mode.own();
            let shown = match self.above(place) {
                Some(unit) => own.worse(unit.mode.own()),
                None if self.whole.is_some() => worst,
                None => own,
            };
            self.parts[place].show(shown)?;
        }
        Ok(())
    }
}
