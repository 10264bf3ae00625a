//! Following an area's journal, for links that publish it or its alarms with no rule.
//!
//! The journal is the queue: each feed has a mark with the last entry that its receiver has taken.
//! The feed itself goes by its place in memory, so a mark that cannot be written repeats nothing
//! before a restart. Moving a mark is no event, and adds nothing to what is to be published.

mod record;

use std::collections::VecDeque;
use std::time::Duration;

use tokio::time::{Instant, sleep_until};
use tracing::warn;

use super::Context;
use crate::area::Unavailable;
use crate::model::{AlarmChange, HOST, Millis};
use crate::store::{Filter, TAIL};
pub(super) use record::Record;

const BATCH: u32 = 256;
const POLL: Duration = Duration::from_millis(200);

/// How long the mark may lag over entries that gave nothing to send.
const LAG: Duration = Duration::from_secs(2);

/// After a refusal. It doubles while the feed is stuck.
const FIRST_PAUSE: Duration = Duration::from_secs(5);
const LONGEST_PAUSE: Duration = Duration::from_secs(60);

/// With a feed's name, the keys of its alarms.
const STUCK_ALARM: &str = "feed:";
const GAP_ALARM: &str = "feed-gap:";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Journal,
    Alarms,
}

/// Where in the journal a new feed begins.
#[derive(Clone, Copy)]
pub(super) enum Start {
    Oldest,
    Newest,
}

/// What became of a record. A reason names the receiver and the mend.
pub(super) enum Answer {
    Taken,
    /// The link had no need to send it.
    Unwanted,
    /// The receiver dislikes this record. It is tried again shortened, and then left out.
    Unfit(String),
    /// The receiver would take no other record either. It is tried again until it does.
    Refused(String),
    /// Either of those. It is tried again shortened, and then counts as refused.
    Doubtful(String),
}

pub(super) struct Feed {
    link: Context,
    pub kind: Kind,
    /// `LINK/KIND`.
    name: String,
    /// The records of the entries up to `read` that are still to be sent.
    queue: VecDeque<Record>,
    read: u64,
    /// What the mark says, and when it was last tried.
    marked: (u64, Instant),
    /// When to look at the journal again.
    next_poll: Instant,
    /// While the receiver refuses: when to try again, and the pause before that.
    stuck: Option<(Instant, Duration)>,
    /// True at first, since the last run may have left the alarm.
    may_have_alarm: bool,
    cannot_read: bool,
}

/// Opens these feeds of a link and forgets its others. None if the link stops first.
pub(super) async fn open(link: &Context, wanted: &[Kind], start: Start) -> Option<Vec<Feed>> {
    loop {
        if let Ok(feeds) = claim(link, wanted, start).await {
            return Some(feeds);
        }
        link.shutdown.run_until_cancelled(sleep_until(Instant::now() + LAG)).await?;
    }
}

async fn read_mark(link: &Context, name: &str) -> Result<Option<u64>, Unavailable> {
    let key = format!("{TAIL}{name}");
    Ok(link.area.read(move |store| store.mark(&key)).await?.and_then(|seq| seq.parse().ok()))
}

async fn write_mark(link: &Context, name: &str, seq: Option<u64>) -> Result<(), Unavailable> {
    link.area.set_mark(&format!("{TAIL}{name}"), seq.map(|seq| seq.to_string())).await
}

async fn claim(link: &Context, wanted: &[Kind], start: Start) -> Result<Vec<Feed>, Unavailable> {
    // Release 0.1.0 kept one mark for both feeds, under the link's name.
    let common = read_mark(link, &link.name).await?;
    let first = match (common, start) {
        (Some(seq), _) => seq,
        (None, Start::Oldest) => 0,
        (None, Start::Newest) => link.area.read(|store| store.last_seq()).await?,
    };
    let mut feeds = Vec::new();
    for (kind, word) in [(Kind::Journal, "journal"), (Kind::Alarms, "alarms")] {
        let name = format!("{}/{word}", link.name);
        let found = read_mark(link, &name).await?;
        let mark = wanted.contains(&kind).then(|| found.unwrap_or(first));
        if mark != found {
            write_mark(link, &name, mark).await?;
        }
        match mark {
            Some(seq) => feeds.push(Feed::new(link, kind, name, seq)),
            None => link.area.set_alarm(&format!("{STUCK_ALARM}{name}"), None).await?,
        }
    }
    if common.is_some() {
        write_mark(link, &link.name, None).await?;
    }
    Ok(feeds)
}

impl Feed {
    fn new(link: &Context, kind: Kind, name: String, mark: u64) -> Self {
        Self {
            link: link.clone(),
            kind,
            name,
            queue: VecDeque::new(),
            read: mark,
            marked: (mark, Instant::now()),
            next_poll: Instant::now(),
            stuck: None,
            may_have_alarm: true,
            cannot_read: false,
        }
    }

    /// The records to send now. They come again until [`Self::settle`] has their answers. With
    /// none to give it returns after a short wait. Safe to cancel.
    pub(super) async fn next(&mut self) -> &[Record] {
        if let Some((retry, _)) = self.stuck {
            sleep_until(retry).await;
            return &self.queue.make_contiguous()[..1];
        }
        while self.queue.is_empty() {
            sleep_until(self.next_poll).await;
            if self.marked.1.elapsed() > LAG {
                self.save().await;
            }
            let filled = self.fill().await;
            self.note_reading(filled.as_ref().err()).await;
            if !filled.unwrap_or(false) {
                self.next_poll = Instant::now() + POLL;
                break;
            }
        }
        self.queue.make_contiguous()
    }

    /// Queues the records of the next entries, which are on disk. Says whether more may follow.
    async fn fill(&mut self) -> Result<bool, Unavailable> {
        let (link, read) = (&self.link, self.read);
        let entries =
            link.area.read(move |store| store.entries_after(read, &Filter::default(), BATCH));
        let entries = entries.await?;
        let mut seqs = entries.iter().map(|entry| entry.seq).zip(read + 1..);
        // A new feed begins wherever the journal does.
        if let Some((_, missing)) = seqs.find(|(seq, expected)| read > 0 && seq != expected) {
            let message = format!(
                "feed {} has left out the journal from entry {missing} to the next that can be \
                 read: that part is damaged or has been deleted",
                self.name
            );
            self.set_alarm(GAP_ALARM, Some(message)).await;
        }
        let is_full = entries.len() == BATCH as usize;
        for entry in entries {
            self.read = entry.seq;
            match self.kind {
                Kind::Journal => self.queue.push_back(Record::of_entry(link, entry)),
                Kind::Alarms => {
                    for (place, change) in entry.alarms.into_iter().enumerate() {
                        let record = Record::of_alarm(link, entry.seq, place, entry.time, change);
                        self.queue.push_back(record);
                    }
                }
            }
        }
        Ok(is_full)
    }

    /// A journal that cannot be read holds the feed up as a refusal does.
    async fn note_reading(&mut self, failure: Option<&Unavailable>) {
        if failure.is_some() != self.cannot_read {
            let message = failure.map(|why| format!("feed {} is stuck: {why}", self.name));
            if self.set_alarm(STUCK_ALARM, message).await {
                self.cannot_read = failure.is_some();
            }
        }
    }

    /// Queues a change that the journal ahead does not hold.
    pub(super) fn add(&mut self, time: Millis, change: AlarmChange) {
        let place = format!("s{time}-{}", self.queue.len());
        self.queue.push_back(Record::of_alarm(&self.link, self.read, place, time, change));
    }

    /// Takes the answers to the first records that [`Self::next`] gave. From the first record that
    /// must go again all go again, so that the last to arrive is the newest.
    pub(super) async fn settle(&mut self, answers: impl IntoIterator<Item = Answer>) {
        let (mut done, mut has_sent, mut gap, mut refusal) = (0, false, None, None);
        for (place, (record, answer)) in self.queue.iter_mut().zip(answers).enumerate() {
            match answer {
                Answer::Unfit(_) | Answer::Doubtful(_) if !record.is_shortened => record.shorten(),
                _ if place > done => {}
                Answer::Refused(why) | Answer::Doubtful(why) => {
                    refusal = Some(format!("entry {}: {why}", record.seq));
                }
                Answer::Unfit(why) => {
                    warn!(feed = self.name, entry = record.seq, "left out: {why}");
                    // An alarm about this record would be left out in turn, without end.
                    if !record.alarms.iter().any(is_about_a_gap) {
                        gap = Some(format!("entry {}: {why}", record.seq));
                    }
                    (done, has_sent) = (done + 1, true);
                }
                Answer::Taken => (done, has_sent) = (done + 1, true),
                Answer::Unwanted => done += 1,
            }
        }
        self.queue.drain(..done);
        if done > 0 {
            self.stuck = None;
        }
        if has_sent {
            self.save().await;
        }
        if let Some(gap) = gap {
            let message = format!("feed {} has left out journal {gap}", self.name);
            self.set_alarm(GAP_ALARM, Some(message)).await;
        }
        match refusal {
            Some(refusal) => self.pause(&refusal).await,
            None if has_sent && self.may_have_alarm => {
                self.may_have_alarm = !self.set_alarm(STUCK_ALARM, None).await;
            }
            None => {}
        }
    }

    async fn pause(&mut self, refusal: &str) {
        let message = format!("feed {} is stuck at journal {refusal}", self.name);
        let pause = match self.stuck {
            Some((_, pause)) => LONGEST_PAUSE.min(pause * 2),
            None => {
                warn!("{message}");
                FIRST_PAUSE
            }
        };
        self.stuck = Some((Instant::now() + pause, pause));
        self.may_have_alarm = true;
        self.set_alarm(STUCK_ALARM, Some(message)).await;
    }

    /// Says whether the area has taken it.
    async fn set_alarm(&self, prefix: &str, message: Option<String>) -> bool {
        self.link.area.set_alarm(&format!("{prefix}{}", self.name), message).await.is_ok()
    }

    /// Moves the mark past all that needs no more sending. If that fails it is tried again later.
    async fn save(&mut self) {
        let passed = self.queue.front().map_or(self.read, |next| next.seq.saturating_sub(1));
        self.marked.1 = Instant::now();
        if passed > self.marked.0 && write_mark(&self.link, &self.name, Some(passed)).await.is_ok()
        {
            self.marked.0 = passed;
        }
    }
}

fn is_about_a_gap(change: &AlarmChange) -> bool {
    &*change.source == HOST && change.key.starts_with(GAP_ALARM)
}
