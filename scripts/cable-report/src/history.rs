//! The moments of each job on each machine, kept so that a late row can take its place among them.
//!
//! A row that comes in order costs no more than its own moment. A late one has the job's totals
//! added up again, in batches that keep each event within its fuel. All of it is one table:
//!
//! | Key | Holds |
//! |---|---|
//! | `head/RUN` | A [`Head`] |
//! | `base/RUN` | The totals before the oldest moment that is kept |
//! | `moment/RUN/TIME` | A moment that is not the latest |
//! | `hour/LINK/HOUR/JOB` | That the job has a moment in this hour |
//! | `logon/LINK/TIME` | A logon |

use linegate_sdk::cable::{Happening, Production};
use linegate_sdk::{Duration, Result, Row, Table, Time, clock, event, timers};
use serde::{Deserialize, Serialize};

use crate::machine::MACHINES;
use crate::moment::Moment;
use crate::totals::Totals;
use crate::{jobs, time_key};

pub const NAME: &str = "job-history";
pub const HEADS: Table<Head> = Table::new(NAME, "id");
const BASES: Table<Totals> = Table::new(NAME, "id");
const MOMENTS: Table<Moment> = Table::new(NAME, "id");
const HOURS: Table<Run> = Table::new(NAME, "id");

/// How long a moment is kept at least, by the gateway's clock. At most it is twice that.
const KEPT: Duration = Duration::from_secs(30 * 24 * 3600);

/// How many moments one event adds up.
const BATCH: usize = 200;

const HOUR: i64 = 3_600_000;

/// One machine's work on one job.
#[derive(Serialize, Deserialize)]
pub struct Run {
    link: String,
    job: String,
}

#[derive(Serialize, Deserialize)]
pub struct Head {
    /// The latest moment, which more rows may join.
    last: Moment,
    /// The totals without it.
    before: Totals,
    /// The time of the latest count.
    counted: Option<Time>,
    replay: Option<Replay>,
}

/// How far the moments have been added up again.
#[derive(Serialize, Deserialize)]
struct Replay {
    after: Option<String>,
    totals: Totals,
}

/// The moments of a run that have been kept for long enough.
#[derive(Serialize, Deserialize)]
pub struct Expiry {
    run: Run,
    until: Time,
}

impl Run {
    /// Job names hold `/` too, so the length keeps one from being the start of another.
    fn id(&self, kind: &str) -> String {
        format!("{kind}/{}/{}:{}", self.link, self.job.len(), self.job)
    }

    fn moment_key(&self, time: Time) -> String {
        time_key(&self.id("moment"), time.as_millis())
    }

    fn hour_key(&self, time: Time) -> String {
        format!("{}/{}", hour_start(&self.link, time), self.job)
    }

    fn moments(&self, after: Option<&str>) -> Result<Vec<Row<Moment>>> {
        MOMENTS.scan_after(&format!("{}/", self.id("moment")), after).take(BATCH).collect()
    }

    fn wake(&self, task: &str, due: Time, data: &impl Serialize) {
        timers::set(&format!("{task}:{}", self.id("")), due, data);
    }

    fn expire_later(self, until: Time) {
        let expiry = Expiry { run: self, until };
        expiry.run.wake("forget", clock::now() + KEPT, &expiry);
    }

    fn start_replay(&self, head: &mut Head) -> Result<()> {
        let totals = BASES.get_or_default(&self.id("base"))?.into_inner();
        head.replay = Some(Replay { after: None, totals });
        Ok(())
    }

    /// Stores the head, and the job's record by it.
    fn store(&self, head: &Head) -> Result<()> {
        let mut totals = head.before.clone();
        totals.apply(&head.last, &MACHINES.get_or_default(&self.link)?)?;
        let mut job = jobs::open(&self.job)?;
        job.set_share(&self.link, totals);
        job.save()?;
        HEADS.put(&self.id("head"), head)
    }

    /// Takes a replay one batch further, and has a timer do the rest.
    fn go_on(&self, head: &mut Head) -> Result<()> {
        let Some(mut replay) = head.replay.take() else { return Ok(()) };
        let machine = MACHINES.get_or_default(&self.link)?;
        let moments = self.moments(replay.after.as_deref())?;
        moments.iter().try_for_each(|moment| replay.totals.apply(moment, &machine))?;
        if moments.len() < BATCH {
            head.before = replay.totals;
        } else {
            replay.after = moments.last().map(|moment| moment.key().into());
            head.replay = Some(replay);
            self.wake("replay", clock::now(), self);
        }
        Ok(())
    }
}

fn hour_start(link: &str, time: Time) -> String {
    time_key(&format!("hour/{link}"), time.as_millis().div_euclid(HOUR))
}

pub fn add(row: &Production) -> Result<()> {
    if !Moment::is_news(row) {
        return Ok(());
    }
    let (run, time) = (Run { link: row.link.clone(), job: jobs::key(&row.job)? }, row.at());
    if !HEADS.is_granted() {
        return add_without_history(&run, row);
    }
    let stored = HEADS.get(&run.id("head"))?.map(Row::into_inner);
    if stored.as_ref().is_none_or(|head| run.hour_key(head.last.time) != run.hour_key(time)) {
        HOURS.put(&run.hour_key(time), &run)?;
    }
    let is_first = stored.is_none();
    let mut head = stored.map_or_else(|| begin(&run, time), Ok)?;
    if matches!(row.event, Happening::Count(_)) {
        head.counted = head.counted.max(Some(time));
    }
    if time > head.last.time {
        let last = std::mem::replace(&mut head.last, Moment::new(time));
        head.before.apply(&last, &MACHINES.get_or_default(&run.link)?)?;
        MOMENTS.put(&run.moment_key(last.time), &last)?;
    }
    if time == head.last.time {
        head.last.add(row);
    } else {
        let stored = MOMENTS.get(&run.moment_key(time))?;
        let mut moment = stored.map_or_else(|| Moment::new(time), Row::into_inner);
        moment.add(row);
        MOMENTS.put(&run.moment_key(time), &moment)?;
        let is_under_way = head.replay.is_some();
        run.start_replay(&mut head)?;
        if is_under_way {
            run.wake("replay", clock::now(), &run);
        } else {
            run.go_on(&mut head)?;
        }
    }
    run.store(&head)?;
    if is_first {
        run.expire_later(time);
    }
    Ok(())
}

/// A run's history begins with what the job's record has of it.
fn begin(run: &Run, time: Time) -> Result<Head> {
    let before = jobs::open(&run.job)?.share(&run.link);
    BASES.put(&run.id("base"), &before)?;
    Ok(Head { last: Moment::new(time), before, counted: None, replay: None })
}

/// For a site file that does not grant the table.
fn add_without_history(run: &Run, row: &Production) -> Result<()> {
    let (mut job, mut moment) = (jobs::open(&run.job)?, Moment::new(row.at()));
    moment.add(row);
    let mut totals = job.share(&run.link);
    totals.apply(&moment, &MACHINES.get_or_default(&run.link)?)?;
    job.set_share(&run.link, totals);
    job.save()
}

/// What a change on a machine bears on.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Concern {
    Lot,
    Operator,
}

/// The search for the jobs whose rows a change of lot or operator has come too late for.
#[derive(Serialize, Deserialize)]
pub struct Search {
    link: String,
    concern: Concern,
    from: Time,
    /// The last key among the hours that has been looked at.
    after: String,
}

pub fn reconsider(link: &str, from: Time, concern: Concern) -> Result<()> {
    search(Search { link: link.into(), concern, from, after: hour_start(link, from) })
}

/// Has each such job added up again, in an event of its own.
pub fn search(search: Search) -> Result<()> {
    if !HEADS.is_granted() {
        return Ok(());
    }
    let prefix = format!("hour/{}/", search.link);
    let runs =
        HOURS.scan_after(&prefix, Some(&search.after)).take(BATCH).collect::<Result<Vec<_>>>()?;
    for run in &runs {
        let Some(mut head) = head_of(run)? else {
            HOURS.delete(run.key())?;
            continue;
        };
        let latest = match search.concern {
            Concern::Lot => head.counted,
            Concern::Operator => Some(head.last.time),
        };
        if latest >= Some(search.from) {
            run.start_replay(&mut head)?;
            HEADS.put(&run.id("head"), &head)?;
            run.wake("replay", clock::now(), &**run);
        }
    }
    if let Some(last) = runs.get(BATCH - 1) {
        let rest = Search { after: last.key().into(), ..search };
        timers::set(&format!("search:{}", event::id()), clock::now(), &rest);
    }
    Ok(())
}

pub fn replay(run: &Run) -> Result<()> {
    let Some(mut head) = head_of(run)? else { return Ok(()) };
    run.go_on(&mut head)?;
    run.store(&head)
}

fn head_of(run: &Run) -> Result<Option<Head>> {
    let head = HEADS.is_granted().then(|| HEADS.get(&run.id("head"))).transpose()?;
    Ok(head.flatten().map(Row::into_inner))
}

/// Adds old moments to the base, and drops a history that has no others.
pub fn forget(Expiry { run, until }: Expiry) -> Result<()> {
    let Some(mut head) = head_of(&run)? else { return Ok(()) };
    let machine = MACHINES.get_or_default(&run.link)?;
    let mut base = BASES.get_or_default(&run.id("base"))?;
    let mut moments = run.moments(None)?;
    moments.retain(|moment| moment.time <= until);
    for moment in &moments {
        base.apply(moment, &machine)?;
        MOMENTS.delete(moment.key())?;
        if run.hour_key(moment.time) != run.hour_key(until) {
            HOURS.delete(&run.hour_key(moment.time))?;
        }
    }
    base.save()?;
    if head.replay.is_some() {
        run.start_replay(&mut head)?;
        HEADS.put(&run.id("head"), &head)?;
    }
    if moments.len() == BATCH {
        let expiry = Expiry { run, until };
        expiry.run.wake("forget", clock::now(), &expiry);
    } else if head.last.time > until || head.replay.is_some() {
        run.expire_later(head.last.time);
    } else {
        [run.id("head"), run.id("base"), run.hour_key(until)]
            .iter()
            .try_for_each(|key| HEADS.delete(key))?;
    }
    Ok(())
}
