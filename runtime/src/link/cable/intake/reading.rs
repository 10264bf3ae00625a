//! One reading of a claimed file, which hands the area the rows that it has not had.
//!
//! A reading always starts at the top, so it needs to remember no encoding and no header. The
//! rows up to the bookmark are passed over, and each later one moves it in its own commit.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{Read, Take};

use anyhow::{Context as _, Result, ensure};
use futures_util::future::BoxFuture;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::Intake;
use crate::area::{Advance, Receipt, Submission, Unavailable};
use crate::codec::cable::{Item, Reader, Report, Row};
use crate::link::cable::aside::BadRows;
use crate::link::cable::folder::{self, Entry, Stage};
use crate::model::{Event, Mode, Payload, Raw};

/// The bytes that are read at a time. The first piece also tells one file from another.
const PIECE: u64 = 64 << 10;

/// How many rows may be on their way, to share commits. It leaves room in the area's queue.
const WINDOW: usize = 256;

/// How far a file has been read.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Mark {
    id: u64,
    /// The length and the hash of the file's start.
    head: (usize, u64),
    /// Where the last row that the area has begins.
    line: u64,
    /// The file may be removed, so a file of its name need not be this one.
    pub done: bool,
}

impl Mark {
    /// What messages, the archive and `set-aside` call the file.
    pub fn name(&self, report: Report) -> String {
        self.entry(report).name
    }

    pub fn entry(&self, report: Report) -> Entry {
        Entry::new(report, Stage::Own(self.id))
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum End {
    /// Every row is on disk.
    AfterRow,
    /// More is to come of this file, and later ones must wait for it.
    InRow,
    Removed,
}

pub(super) struct Reading<'a> {
    intake: &'a Intake<'a>,
    file: &'a Entry,
    source: Take<File>,
    piece: Vec<u8>,
    /// As it will be once the rows in `sent` have committed.
    pub mark: Mark,
    /// False if the file is not the one that `mark` was made for.
    same: bool,
    /// Of all the bytes so far.
    hasher: Sha256,
    sent: VecDeque<BoxFuture<'static, Result<Receipt, Unavailable>>>,
}

fn fingerprint(head: &[u8]) -> (usize, u64) {
    (head.len(), shortened(&Sha256::digest(head)))
}

/// It fits a number of JSON.
fn shortened(hash: &[u8]) -> u64 {
    hash.iter().take(6).fold(0, |sum, &byte| sum << 8 | u64::from(byte))
}

impl<'a> Reading<'a> {
    /// What the file has beyond `length` is left to the next reading.
    pub fn open(
        intake: &'a Intake<'a>,
        file: &'a Entry,
        length: u64,
        stored: Option<Mark>,
    ) -> Result<Self> {
        let mut source = File::open(intake.cable.folder.join(&file.name))?.take(length);
        let mut piece = Vec::new();
        source.by_ref().take(PIECE).read_to_end(&mut piece)?;
        let fits = |mark: &Mark| piece.get(..mark.head.0).map(fingerprint) == Some(mark.head);
        let new = |id| Mark { id, head: fingerprint(&piece), line: 0, done: false };
        let (mark, same) = match (stored, file.stage) {
            (Some(mark), _) if fits(&mark) => (Mark { head: fingerprint(&piece), ..mark }, true),
            // Someone has edited it. Its bad rows may be set aside under the old id.
            (Some(mark), Stage::Own(_)) if mark.line > 0 => {
                (Mark { id: folder::id_after(mark.id), ..mark }, false)
            }
            (_, Stage::Own(id)) => (new(id), true),
            _ => (new(folder::id_after(intake.last_id)), true),
        };
        if same {
            intake.set_mark(file, Some(mark))?;
        }
        let hasher = Sha256::new_with_prefix(&piece);
        Ok(Self { intake, file, source, piece, mark, same, hasher, sent: VecDeque::new() })
    }

    /// Of the bytes that have been read, if any of them were a row.
    pub fn hash(&self) -> Option<u64> {
        (self.mark.line > 0).then(|| shortened(&self.hasher.clone().finalize()))
    }

    /// Returns once the rows are on disk. The inner error is why the file cannot be read at all.
    pub fn read(&mut self, settled: bool) -> Result<Result<End, String>> {
        if !self.same {
            return Ok(Err(format!(
                "it was changed after its rows up to line {} were counted; remove those",
                self.mark.line
            )));
        }
        let (cable, report) = (self.intake.cable, self.file.report);
        let mut reader = match Reader::new(report, &cable.options, &self.piece) {
            Ok(reader) => reader,
            Err(cause) => return Ok(Err(cause)),
        };
        let (name, mut bad_rows, mut at_end) = (self.mark.name(report), None, false);
        let failed = "cannot write to the folder set-aside";
        loop {
            let item = match reader.next_row() {
                Ok(Some(item)) => item,
                Ok(None) if at_end => break,
                Ok(None) => {
                    at_end = self.refill(&mut reader, settled)?;
                    continue;
                }
                Err(cause) => return Ok(Err(cause)),
            };
            if let Err(bad) = &item.row {
                let rows = match &mut bad_rows {
                    Some(rows) => rows,
                    None => {
                        let first = blame(&name, item.line, &bad.cause);
                        bad_rows
                            .insert(BadRows::create(&cable.folder, &name, &first).context(failed)?)
                    }
                };
                rows.add(reader.header(), item.line, bad).context(failed)?;
            }
            if item.line > self.mark.line {
                let mark = Mark { line: item.line, done: false, ..self.mark };
                self.send(self.event(&name, item), mark)?;
            }
        }
        bad_rows.map(BadRows::close).transpose().context(failed)?;
        self.wait(0)?;
        // Only a settled file is known to have no header, so one without is read again then.
        let is_open = reader.is_waiting() || (!settled && reader.header().is_empty());
        Ok(Ok(if is_open { End::InRow } else { End::AfterRow }))
    }

    /// Marks a file as done. One that is unreadable is journalled in the same commit.
    pub fn close(
        intake: &Intake,
        file: &Entry,
        mark: Mark,
        unreadable: Option<&str>,
    ) -> Result<()> {
        let done = Mark { done: true, ..mark };
        let Some(reason) = unreadable else { return intake.set_mark(file, Some(done)) };
        let payload = Payload::Invalid { name: "file".into(), reason: reason.into() };
        let event = Event::new(payload, Mode::Offer).with_peer(mark.name(file.report));
        let submission = advancing(intake, file, event, intake.mark(file)?.unwrap_or(mark), done)?;
        intake.runtime.block_on(intake.link.area.submit(submission))?;
        Ok(())
    }

    /// Returns whether the file is at its end.
    fn refill(&mut self, reader: &mut Reader, settled: bool) -> Result<bool> {
        ensure!(!self.intake.link.shutdown.is_cancelled(), "the gateway is stopping");
        self.intake.progress.notify_one();
        self.piece.clear();
        if self.source.by_ref().take(PIECE).read_to_end(&mut self.piece)? > 0 {
            reader.push(&self.piece);
            self.hasher.update(&self.piece);
            return Ok(false);
        }
        ensure!(self.source.limit() == 0, "it became shorter while it was read");
        if settled {
            reader.finish();
        }
        Ok(true)
    }

    fn event(&self, name: &str, Item { line, text, row }: Item) -> Event {
        let fact = Mode::Fact { stream: format!("cable {}", self.intake.link.name) };
        let (mut about, payload, mode) = match row {
            Ok(Row::Production(row)) => (vec![row.job.clone()], Payload::Production(row), fact),
            Ok(Row::Subfeedback(row)) => {
                (vec![row.serial.clone(), row.job.clone()], Payload::Subfeedback(row), fact)
            }
            Err(bad) => {
                let reason = blame(name, line, &bad.cause);
                let name = self.file.report.name().into();
                (Vec::new(), Payload::Invalid { name, reason }, Mode::Offer)
            }
        };
        about.retain(|id| !id.is_empty());
        let event = Event::new(payload, mode).with_peer(format!("{name}:{line}"));
        event.with_raw(Raw::Text(text)).with_about(about)
    }

    fn send(&mut self, event: Event, mark: Mark) -> Result<()> {
        self.wait(WINDOW - 1)?;
        let Intake { runtime, link, .. } = self.intake;
        let submission = advancing(self.intake, self.file, event, self.mark, mark)?;
        self.sent.push_back(Box::pin(runtime.block_on(link.area.enqueue(submission))));
        self.mark = mark;
        Ok(())
    }

    /// Waits until no more than `most` rows are on their way.
    fn wait(&mut self, most: usize) -> Result<()> {
        let due = self.sent.len().saturating_sub(most);
        for receipt in self.sent.drain(..due) {
            self.intake.runtime.block_on(receipt)?;
        }
        Ok(())
    }
}

fn blame(name: &str, line: u64, cause: &str) -> String {
    format!("{name}, line {line}: {cause}")
}

fn advancing(
    intake: &Intake,
    file: &Entry,
    event: Event,
    from: Mark,
    to: Mark,
) -> Result<Submission> {
    let (from, to) = (Some(serde_json::to_string(&from)?), Some(serde_json::to_string(&to)?));
    let advance = Some(Advance { key: intake.key(file), from, to });
    Ok(Submission { advance, ..intake.link.submission(event) })
}
