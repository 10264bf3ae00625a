//! Claiming files, and removing each once all of its rows are on disk.

mod reading;

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::ErrorKind;
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context as _, Result};
use tokio::runtime::Handle;
use tokio::sync::Notify;

use super::folder::{self, Entry, Stage};
use super::{Cable, Claim, Context, aside};
use crate::codec::cable::Report;
use reading::{End, Mark, Reading};

/// A file that is locked is normal. One that stays so for this long is a link that is down.
const LOCKED: Duration = Duration::from_secs(30);

pub(super) struct Intake<'a> {
    cable: &'a Cable,
    link: &'a Context,
    runtime: &'a Handle,
    progress: &'a Notify,
    watched: BTreeMap<String, Watch>,
    /// Since when a report could not be claimed.
    locked: BTreeMap<Report, Instant>,
    last_id: u64,
    alarms: Option<BTreeMap<String, String>>,
    up: bool,
}

/// A claimed file, to which the machine may still append through a handle that it had open.
#[derive(Clone, Copy)]
struct Watch {
    stamp: (u64, Option<SystemTime>),
    since: Instant,
    /// How a reading of the file with this stamp ended.
    read: Option<End>,
}

impl<'a> Intake<'a> {
    pub fn new(
        cable: &'a Cable,
        link: &'a Context,
        runtime: &'a Handle,
        progress: &'a Notify,
    ) -> Self {
        let (watched, locked) = Default::default();
        Self { cable, link, runtime, progress, watched, locked, last_id: 0, alarms: None, up: true }
    }

    pub fn run(mut self) {
        while !self.link.shutdown.is_cancelled() {
            let polled = self.poll();
            if self.link.shutdown.is_cancelled() {
                return;
            }
            self.up = polled.is_ok();
            match polled {
                Ok(()) => self.say_up(),
                Err(why) => self.runtime.block_on(self.link.set_up(false, &format!("{why:#}"))),
            }
            self.progress.notify_one();
            let pause = async { tokio::time::sleep(self.cable.poll).await };
            self.runtime.block_on(self.link.shutdown.run_until_cancelled(pause));
        }
    }

    fn say_up(&self) {
        let reason = format!("watching {}", self.cable.folder.display());
        self.runtime.block_on(self.link.set_up(true, &reason));
    }

    fn poll(&mut self) -> Result<()> {
        let exchange = &self.cable.folder;
        let mut files = folder::list(exchange).with_context(|| {
            format!("cannot read the folder {}; create or mount it", exchange.display())
        })?;
        files.retain(|file| file.stage != Stage::Client || self.cable.claim == Claim::Client);
        // A first reading may be long. After a failure, only a poll that succeeds says so.
        if self.up {
            self.say_up();
        }
        // Claiming comes first: whatever the machine wrote to older files is then in them.
        let claimed = self.claim(&mut files);
        files.retain(|file| file.stage != Stage::Offered);
        files.sort();
        self.watched.retain(|name, _| files.iter().any(|file| file.name == *name));
        let drained: Vec<_> = (files.chunk_by(|one, other| one.report == other.report))
            .map(|files| self.drain(files))
            .collect();
        let alarms = self.raise_alarms();
        drained.into_iter().chain([claimed, alarms]).collect()
    }

    fn claim(&mut self, files: &mut [Entry]) -> Result<()> {
        let ids = files.iter().map(|file| if let Stage::Own(id) = file.stage { id } else { 0 });
        self.last_id = ids.fold(self.last_id, u64::max);
        let offered = |file: &Entry| file.stage == Stage::Offered;
        self.locked
            .retain(|report, _| files.iter().any(|file| file.report == *report && offered(file)));
        let mut outcome = Ok(());
        for at in 0..files.len() {
            if !offered(&files[at]) {
                continue;
            }
            let Some(claimed) = self.claim_name(files[at].report, files)? else { continue };
            let from = self.cable.folder.join(&files[at].name);
            match fs::rename(&from, self.cable.folder.join(&claimed.name)) {
                Ok(()) => {
                    folder::sync(&self.cable.folder);
                    self.locked.remove(&claimed.report);
                    files[at] = claimed;
                }
                Err(error) if error.kind() == ErrorKind::NotFound => {}
                Err(error) => {
                    let since = self.locked.entry(claimed.report).or_insert_with(Instant::now);
                    if since.elapsed() >= LOCKED {
                        let mend = "close it elsewhere, or allow linegate to change the folder";
                        let why = format!("cannot rename {}; {mend}", from.display());
                        outcome = Err(error).context(why);
                    }
                }
            }
        }
        outcome
    }

    /// None while the `_client` name is in use.
    fn claim_name(&mut self, report: Report, files: &[Entry]) -> Result<Option<Entry>> {
        if self.cable.claim == Claim::Client {
            if files.iter().any(|file| file.report == report && file.stage != Stage::Offered) {
                return Ok(None);
            }
            // A half-read file that is out of sight may come back, so it keeps name and position.
            let client = Entry::new(report, Stage::Client);
            match self.mark(&client)? {
                Some(mark) if !mark.done => {}
                Some(_) => return self.set_mark(&client, None).map(|()| Some(client)),
                None => return Ok(Some(client)),
            }
        }
        self.last_id = folder::id_after(self.last_id);
        Ok(Some(Entry::new(report, Stage::Own(self.last_id))))
    }

    /// Reads the files of one report, oldest first, as far as their rows are complete.
    fn drain(&mut self, files: &[Entry]) -> Result<()> {
        let mut in_turn = true;
        for file in files {
            let path = self.cable.folder.join(&file.name);
            let failed = || format!("cannot take {}", path.display());
            let Some(mut watch) = self.look(file).with_context(failed)? else { return Ok(()) };
            let settled = watch.since.elapsed() >= self.cable.settle;
            if in_turn && (watch.read.is_none() || settled) {
                watch.read = Some(self.take(file, watch, settled).with_context(failed)?);
                self.watched.insert(file.name.clone(), watch);
            }
            if watch.read == Some(End::Removed) {
                self.watched.remove(&file.name);
            }
            in_turn &= watch.read != Some(End::InRow);
        }
        Ok(())
    }

    /// None if the file has vanished.
    fn look(&mut self, file: &Entry) -> Result<Option<Watch>> {
        self.progress.notify_one();
        // A share may list an old length, but it tells the true one of an open file.
        let metadata = match File::open(self.cable.folder.join(&file.name)) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            opened => opened?.metadata()?,
        };
        let stamp = (metadata.len(), metadata.modified().ok());
        let fresh = Watch { stamp, since: Instant::now(), read: None };
        let watch = self.watched.entry(file.name.clone()).or_insert(fresh);
        if watch.stamp != stamp {
            *watch = fresh;
        }
        Ok(Some(*watch))
    }

    fn take(&mut self, file: &Entry, watch: Watch, settled: bool) -> Result<End> {
        let mut mark = self.mark(file)?;
        let mut unreadable = None;
        if watch.read != Some(End::AfterRow) || mark.is_none() {
            let mut reading = Reading::open(self, file, watch.stamp.0, mark)?;
            let end = reading.read(settled)?;
            mark = Some(reading.mark);
            match end {
                Ok(end) if !settled => return Ok(end),
                Ok(_) => {}
                Err(_) if !settled => return Ok(End::InRow),
                Err(cause) => unreadable = Some(cause),
            }
        }
        let Some(mark) = mark else { return Ok(End::InRow) };
        let (path, name) = (self.cable.folder.join(&file.name), mark.name(file.report));
        let unreadable = unreadable.map(|cause| format!("{name}: {cause}"));
        if !mark.done {
            Reading::close(self, file, mark, unreadable.as_deref())?;
        }
        if self.look(file)?.is_none_or(|now| now.stamp != watch.stamp) {
            // The caller's watch has the old stamp, so the next look begins a new one.
            return Ok(End::InRow);
        }
        match (unreadable, &self.cable.archive) {
            (Some(reason), _) => aside::whole(&self.cable.folder, &path, &name, &reason)
                .context("cannot move it to set-aside")?,
            (None, Some(archive)) => folder::move_into(&path, archive, &name)
                .with_context(|| format!("cannot move it to {}", archive.display()))?,
            (None, None) => fs::remove_file(&path).context("cannot delete it")?,
        }
        folder::sync(&self.cable.folder);
        self.watched.remove(&file.name);
        self.set_mark(file, None)?;
        Ok(End::Removed)
    }

    fn raise_alarms(&mut self) -> Result<()> {
        let alarms =
            aside::alarms(&self.cable.folder).context("cannot read the folder set-aside")?;
        if self.alarms.as_ref() != Some(&alarms) {
            let prefix = format!("set-aside:{}:", self.link.name);
            self.runtime.block_on(self.link.area.set_alarms(&prefix, alarms.clone()))?;
            self.alarms = Some(alarms);
        }
        Ok(())
    }

    /// Without the link's name, so that a link can be renamed in mid-file. Only the `_client`
    /// names recur from folder to folder.
    fn key(&self, file: &Entry) -> String {
        let link = if file.stage == Stage::Client { self.link.name.as_str() } else { "" };
        format!("cable:{link}:{}", file.name.to_ascii_lowercase())
    }

    fn mark(&self, file: &Entry) -> Result<Option<Mark>> {
        let key = self.key(file);
        let stored = self.runtime.block_on(self.link.area.read(move |store| store.mark(&key)))?;
        Ok(stored.map(|stored| serde_json::from_str(&stored)).transpose()?)
    }

    fn set_mark(&self, file: &Entry, mark: Option<Mark>) -> Result<()> {
        let stored = mark.as_ref().map(serde_json::to_string).transpose()?;
        Ok(self.runtime.block_on(self.link.area.set_mark(&self.key(file), stored))?)
    }
}
