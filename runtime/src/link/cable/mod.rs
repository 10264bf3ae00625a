//! The link `cable`: a folder in which a cable machine leaves its reports.
//!
//! `folder` does the renaming, `intake` hands each row to the area once, `aside` keeps what cannot
//! be read, and `read` what the machine may still write to. They share a thread of their own, which
//! is all that a hung share can hold up.

mod aside;
mod folder;
mod intake;
mod read;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use schemars::JsonSchema;
use serde::Deserialize;
use tokio::runtime::Handle;
use tokio::sync::Notify;

use super::{Context, Link};
use crate::codec::cable::Options;
use crate::codec::text;
use crate::codec::time::DateOrder;
use crate::site::{Site, Span};
use intake::Intake;

/// How much longer than `poll` the thread may show no progress before the link counts as down.
const HUNG: Duration = Duration::from_secs(30);

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Settings {
    /// Where the machine leaves its reports.
    folder: PathBuf,
    /// Where a copy of each file is kept once it is read. Left out, none is.
    archive: Option<PathBuf>,
    /// The name under which a file is read: one of linegate's own, or `_client`.
    #[serde(default)]
    claim: Claim,
    /// How often the folder is looked at. Left out, 500ms.
    poll: Option<Span>,
    /// How long a file must stay as it is to count as complete. Left out, 2s.
    settle: Option<Span>,
    /// The encoding of the files. Left out, it is found out.
    encoding: Option<String>,
    /// Whether the day or the month comes first in a date such as 01/02/2024.
    dates: Option<DateOrder>,
}

/// The name under which a file is read.
#[derive(Clone, Copy, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Claim {
    #[default]
    Own,
    Client,
}

struct Cable {
    folder: PathBuf,
    archive: Option<PathBuf>,
    claim: Claim,
    poll: Duration,
    /// How long a claimed file must stay as it is to count as complete.
    settle: Duration,
    options: Options,
}

pub(super) fn prepare(site: &Site, name: &str) -> Result<Box<dyn Link>> {
    let settings: Settings = site.link_settings(name)?;
    let problem = |key, why: String| site.problem(&["links", name, key], why);
    let folder = site.dir.join(&settings.folder);
    let archive = settings.archive.map(|archive| site.dir.join(archive));
    if archive.as_ref() == Some(&folder) {
        let why = "files would be read again from there; choose another folder";
        return Err(problem("archive", why.into()));
    }
    let encoding = settings.encoding.as_deref().map(text::encoding).transpose();
    Ok(Box::new(Cable {
        folder,
        archive,
        claim: settings.claim,
        poll: settings.poll.map_or(Duration::from_millis(500), |poll| poll.0),
        settle: settings.settle.unwrap_or(Span::seconds(2)).0,
        options: Options {
            link: name.to_owned(),
            zone: site.settings.site.zone.clone(),
            encoding: encoding.map_err(|why| problem("encoding", why))?,
            dates: settings.dates,
        },
    }))
}

impl Link for Cable {
    fn start(self: Box<Self>, link: Context) {
        let progress = Arc::new(Notify::new());
        let hung = format!("{} does not answer; check the share", self.folder.display());
        link.spawn(watch(link.clone(), progress.clone(), self.poll + HUNG, hung));
        let runtime = Handle::current();
        link.clone().spawn_thread(move || Intake::new(&self, &link, &runtime, &progress).run());
    }
}

async fn watch(link: Context, progress: Arc<Notify>, patience: Duration, hung: String) {
    let wait = || tokio::time::timeout(patience, progress.notified());
    while let Some(waited) = link.shutdown.run_until_cancelled(wait()).await {
        if waited.is_err() {
            link.set_up(false, &hung).await;
        }
    }
}
