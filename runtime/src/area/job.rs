//! What an area can be asked to do, and what it answers.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::RangeInclusive;
use std::sync::Arc;

use super::chain::Chain;
use super::edit::Edit;
use super::unheard;
use crate::codec::table::Report;
use crate::model::{Event, How, Reply};
use crate::site::{AreaSettings, Journalled};
use crate::store::{AlarmFilter, Queued};
use crate::wit::effects;
use crate::wit::site::Start;
use crate::wit::types::Field;

/// Ties an answer to its job. Each ticket is answered once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Ticket(pub u64);

#[derive(Debug)]
pub(crate) struct Request {
    pub ticket: Ticket,
    pub job: Job,
}

/// Where no other answer is named, it is [`Answer::Done`].
#[derive(Debug)]
pub(crate) enum Job {
    /// Gives a [`Answer::Receipt`].
    Submit(Box<Submission>),
    /// An event that nobody will bring again, such as a link's coming or going.
    Announce(Box<Event>),
    /// Gives what was [`Answer::Edited`].
    Edit(Edit),

    /// Gives the oldest [`Answer::Effects`] of a link for these peers, as soon as there are any.
    TakeEffects {
        link: String,
        peers: Peers,
        limit: usize,
    },
    /// Takes back a [`Job::TakeEffects`] whose link has stopped waiting.
    Withdraw(Ticket),
    /// Those who wait for this link's effects may now want other peers'.
    Reroute {
        link: String,
    },
    /// Gives [`Answer::Whether`] an effect may be sent now. For one that goes at most once that is
    /// true once, after it has been recorded.
    BeginEffect {
        id: u64,
        once: bool,
    },
    /// Ends an effect that a link holds.
    FinishEffect {
        id: u64,
        rule: String,
        outcome: effects::Outcome,
    },
    /// Puts an effect that a link holds back in its place.
    ReleaseEffect {
        id: u64,
        link: String,
        peer: String,
    },

    /// Puts a chain in place. Gives [`Answer::Swapped`].
    Swap {
        chain: Chain,
        settings: AreaSettings,
        cause: Cause,
    },
    /// Runs the migrations that a swap would, and keeps nothing. Gives [`Answer::Tried`].
    TryMigration {
        chain: Chain,
        by: String,
    },
    SetSettings(AreaSettings),

    /// Runs one parked event again, or all. Gives [`Answer::Parked`].
    Retry {
        seq: Option<u64>,
    },
    /// Gives up a parked event for the person `by`. Gives [`Answer::Parked`].
    Dismiss {
        seq: u64,
        by: String,
    },

    /// Raises the host's alarm of exactly this key or, without a message, clears it.
    SetAlarm {
        key: String,
        message: Option<String>,
    },
    /// Makes the host's alarms whose keys begin with `prefix` be exactly `wanted`, which maps the
    /// rest of each key to a message.
    SetAlarms {
        prefix: String,
        wanted: BTreeMap<String, String>,
    },
    /// Notes that the person `by` has seen an alarm or, with `clears`, ends it. Gives
    /// [`Answer::Whether`] it was raised.
    Acknowledge {
        source: String,
        key: String,
        by: String,
        clears: bool,
    },

    /// The same for all that the filter picks. Gives their [`Answer::Count`].
    AcknowledgeAll {
        filter: AlarmFilter,
        by: String,
        clears: bool,
    },

    /// Cancels one timer of a rule, or a batch of any. Gives their [`Answer::Count`].
    CancelTimers {
        rule: String,
        key: Option<String>,
        by: String,
    },
    /// Ends a batch of the effects with these ids, of one link or of any. Gives their
    /// [`Answer::Count`].
    CancelEffects {
        link: Option<String>,
        ids: RangeInclusive<u64>,
        /// What the outcome says.
        why: String,
    },

    /// Moves a bookmark that belongs to no event.
    SetMark {
        key: String,
        value: Option<String>,
    },
    /// Seals every entry so far, and gives free pages back. Gives [`Answer::Compacted`].
    Compact,
    /// Commits every journal entry so far.
    Sync,
    /// Commits everything, and is the last job.
    Stop,
}

/// Whatever a job changed or read is on disk when it is answered.
#[derive(Debug)]
pub(crate) enum Answer {
    Done,
    Receipt(Receipt),
    Edited(Edited),
    Whether(bool),
    Count(usize),
    Effects(Vec<Queued>),
    Swapped(Swapped),
    /// The chain, or why its migration failed.
    Tried(Result<Chain, String>),
    /// How many events are still parked, or why this one could not be dealt with.
    Parked(Result<u64, String>),
    Compacted(Compacted),
}

/// The size of the database's file, in bytes.
#[derive(Clone, Debug)]
pub(crate) struct Compacted {
    pub before: u64,
    pub after: u64,
    /// Why it is not as small as it could be.
    pub left_undone: Option<String>,
}

#[derive(Debug)]
pub(crate) struct Edited {
    pub receipt: Receipt,
    pub report: Box<Report>,
}

/// The area could not take a job. It may be tried again.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct Unavailable(pub String);

/// An event on its way into an area.
#[derive(Debug)]
pub(crate) struct Submission {
    pub event: Event,
    pub journal: Journalled,
    pub advance: Option<Advance>,
    /// Run only the rules after this one.
    pub resumes_after: Option<String>,
    /// Whether the link tells the sender of a refusal. Otherwise that is an alarm.
    pub is_heard: bool,
}

impl From<Event> for Submission {
    fn from(event: Event) -> Self {
        let is_heard = unheard::is_heard(&event.mode);
        Self { event, journal: Journalled::All, advance: None, resumes_after: None, is_heard }
    }
}

/// Moves a bookmark in the event's own commit, whatever its verdict. If the bookmark is not at
/// `from` the event is turned away, so none can overtake one that was turned away before it.
#[derive(Debug)]
pub(crate) struct Advance {
    pub key: String,
    pub from: Option<String>,
    pub to: Option<String>,
}

/// What became of an event. Whatever it changed is on disk.
#[derive(Debug)]
pub(crate) enum Receipt {
    /// It committed, with the reply if a rule gave one, and the fields that rules added.
    Accepted {
        reply: Option<Reply>,
        fields: Vec<Field>,
    },
    Refused(String),
    Parked,
    /// No rule answered a forwarded request, and nothing was committed.
    Unanswered {
        /// Whether the rules had anything to commit.
        changes: bool,
        /// The rule that had deferred the request, whose part and those before it are committed.
        resumes_after: Option<String>,
        fields: Vec<Field>,
    },
}

/// Why a chain is put in place.
#[derive(Clone, Debug)]
pub(crate) struct Cause {
    pub by: String,
    pub how: How,
    /// With a start, the rules are told, parked events run again and the area does its own work.
    /// Without one the chain serves only the events that are submitted.
    pub start: Option<Start>,
}

#[derive(Debug)]
pub(crate) enum Swapped {
    Serving,
    /// A migration failed, for this reason. Nothing has changed but that its version is blocked.
    Refused(String),
}

/// The peers whose effects a link wants. It is a test and not a list, since a rule may name a
/// peer that the link has never seen, and connections come and go while the link waits.
#[derive(Clone)]
pub(crate) struct Peers(Arc<dyn Fn(&str) -> bool + Send + Sync>);

impl Peers {
    pub(crate) fn new(wants: impl Fn(&str) -> bool + Send + Sync + 'static) -> Self {
        Self(Arc::new(wants))
    }

    pub(super) fn include(&self, peer: &str) -> bool {
        self.0(peer)
    }
}

impl fmt::Debug for Peers {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("Peers")
    }
}
