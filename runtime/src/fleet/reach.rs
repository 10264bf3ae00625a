//! How far a restore would come, by what the cluster holds now.
//!
//! Limits, and a purge, take a subject's oldest messages. So it is enough to find the first
//! message after a snapshot, and a last one that says that none was left out between. Only where
//! that fails, or the stream has lost messages from its middle, are all the headers read.

use anyhow::Result;

use super::Cluster;
use super::journal::{FIRST, LAST, LATEST, PART, UNBROKEN_FROM};
use super::reader::{Extent, Reader};
use super::records::{AreaStatus, Point, Snapshot};
use super::streams::{Info, JOURNAL, PACKED};
use crate::model::short_hash;

/// What a restore of an area would give.
#[derive(Default)]
pub(crate) struct Outlook {
    /// None if there would be nothing, or if that is not known.
    pub reach: Option<Point>,
    /// What it would lack, in words.
    pub missing: Vec<String>,
    /// How far each earlier identity can be restored, where that is ahead of the gateway.
    pub others: Vec<(String, Point)>,
}

/// Says that shipped entries cannot be had.
pub(super) fn gone(reached: u64, shipped: u64) -> String {
    format!("the entries from {} to {shipped} were shipped, but cannot be restored", reached + 1)
}

impl Cluster {
    /// The last entry that follows without a gap on a snapshot, whose own last is `own`.
    pub(super) async fn reach(
        &self,
        subject: &str,
        snapshot: &Snapshot,
        own: Point,
        stream: &Info,
        may_have_holes: bool,
    ) -> Result<Point> {
        let end = self.end(subject).await?;
        let Some(end) = end.message().filter(|end| end.number(LAST) > own.seq) else {
            return Ok(own);
        };
        let (from, needed) = (snapshot.place_in(stream), own.seq + 1);
        let plain = self.next(JOURNAL, &JOURNAL.subject(subject), from).await?;
        let packed = self.next(PACKED, &PACKED.subject(subject), from).await?;
        let first = plain.into_iter().chain(packed).min_by_key(|message| message.place);
        let begins = first.is_some_and(|it| it.number(PART) == 0 && it.number(FIRST) <= needed);
        if begins && end.number(UNBROKEN_FROM) <= needed && !may_have_holes {
            return Ok(Point { seq: end.number(LAST), time: end.time(LATEST).unwrap_or(own.time) });
        }

        let mut reader = Reader::new(self, subject, (from, end.place), Extent::HeadersOnly);
        let (mut reached, mut parts) = (own, 0);
        while let Some(message) = reader.next().await? {
            let part = message.number(PART);
            parts = if part == 0 || part == parts { part + 1 } else { 0 };
            let last = message.number(LAST);
            if parts > 0 && message.ends_batch() && last > reached.seq {
                if message.number(FIRST).max(message.number(UNBROKEN_FROM)) > reached.seq + 1 {
                    break;
                }
                reached = Point { seq: last, time: message.time(LATEST).unwrap_or(reached.time) };
            }
        }
        Ok(reached)
    }

    pub(crate) async fn outlook(
        &self,
        gateway: &str,
        area: &str,
        status: &AreaStatus,
    ) -> Result<Outlook> {
        let mut outlook = Outlook::default();
        if self.get::<String>(&format!("settings.{gateway}")).await?.is_none() {
            outlook.missing.push("the site's settings are not in the fleet".into());
            return Ok(outlook);
        }
        let snapshots = self.snapshots(gateway, area).await?;
        let mut usable = None;
        for snapshot in snapshots.iter().filter(|it| it.identity == snapshots[0].identity) {
            if self.has_file(&snapshot.file).await? {
                usable = Some(snapshot);
                break;
            }
        }
        match usable.map(|snapshot| (snapshot, snapshot.last)) {
            None => outlook.missing.push("it has no whole snapshot".into()),
            // Release 0.1.0 did not say where its snapshot ends.
            Some((_, None)) => {}
            Some((snapshot, Some(own))) => {
                let stream = self.info(JOURNAL).await?;
                let subject = format!("{gateway}.{area}.{}", snapshot.identity);
                let holes = stream.state.num_deleted > 0;
                let reach = self.reach(&subject, snapshot, own, &stream, holes).await?;
                if reach.seq < status.shipped() {
                    outlook.missing.push(gone(reach.seq, status.shipped()));
                }
                outlook.reach = Some(reach);
            }
        }
        for (rule, hash) in &status.rules {
            if let Some(hash) = hash
                && !self.has_file(hash).await?
            {
                outlook.missing.push(format!("{rule}@{} is not in the fleet", short_hash(hash)));
            }
        }
        outlook.others = self.earlier_holders(gateway, area, &snapshots).await?;
        outlook.others.retain(|(_, reach)| reach.seq > status.seq);
        Ok(outlook)
    }

    async fn earlier_holders(
        &self,
        gateway: &str,
        area: &str,
        snapshots: &[Snapshot],
    ) -> Result<Vec<(String, Point)>> {
        let mut found: Vec<(String, Point)> = Vec::new();
        for snapshot in snapshots.iter().filter(|it| it.identity != snapshots[0].identity) {
            if found.iter().all(|(identity, _)| *identity != snapshot.identity) {
                let subject = format!("{gateway}.{area}.{}", snapshot.identity);
                let own = snapshot.last.unwrap_or(Point { seq: 0, time: snapshot.time });
                let stream = self.info(JOURNAL).await?;
                let reach = self.reach(&subject, snapshot, own, &stream, false).await?;
                found.push((snapshot.identity.clone(), reach));
            }
        }
        Ok(found)
    }
}
