//! The machines of the example site: a story for each area, told side by side.

use std::net::SocketAddr;
use std::time::Duration;

use anyhow::{Context, Result};
use futures_util::future::{LocalBoxFuture, try_join_all};

use super::{Voice, alc, cable, mom, plc, secs};
use crate::site::{Running, Site};

const STORIES: &[Story] = &[mom::STORY, secs::STORY, plc::STORY, alc::STORY, cable::STORY];

/// The rest between two rounds of a story, which lets the reader keep up.
const PAUSE: Duration = Duration::from_secs(4);

pub(super) struct Story {
    /// The example site's area. A site without it goes without the story.
    pub area: &'static str,
    /// Overrides that shorten hours to seconds, or add a simulated machine's link.
    pub settings: &'static [&'static str],
    /// Plays one round. It starts from whatever an earlier round, or a killed demo, has left.
    pub round: for<'a> fn(&'a Scene<'a>) -> LocalBoxFuture<'a, Result<()>>,
}

/// What a round is played with.
pub(super) struct Scene<'a> {
    pub site: &'a Site,
    pub running: &'a Running,
    pub voice: Voice,
}

impl Scene<'_> {
    /// Where a machine on this PC reaches a listening link.
    pub(super) fn address(&self, link: &str) -> Result<SocketAddr> {
        let found = self.running.links.get(link).copied();
        found.with_context(|| format!("the site has no listening link {link}"))
    }
}

/// The overrides under which the demo serves the example site.
pub(crate) fn settings(site: &Site) -> Vec<String> {
    let fixed = told(site).flat_map(|story| story.settings).map(|set| (*set).to_owned());
    fixed.chain(plc::device_server(site)).collect()
}

fn told(site: &Site) -> impl Iterator<Item = &'static Story> {
    STORIES.iter().filter(|story| site.settings.areas.contains_key(story.area))
}

/// Ends only when the output is closed.
pub(crate) async fn play(site: &Site, running: &Running) -> Result<()> {
    try_join_all(told(site).map(|story| tell(story, site, running))).await?;
    std::future::pending().await
}

async fn tell(story: &Story, site: &Site, running: &Running) -> Result<()> {
    let scene = Scene { site, running, voice: Voice { prefix: format!("{:<11}", story.area) } };
    for set in story.settings.iter().filter(|set| is_in_force(set, &running.sets)) {
        scene.voice.say(format_args!("the demo runs with --set {set}"))?;
    }
    loop {
        // People are meant to change the rules under a story, so a failed round is only news.
        if let Err(error) = (story.round)(&scene).await {
            scene.voice.say(format_args!("this round ended early: {error:#}"))?;
        }
        tokio::time::sleep(PAUSE).await;
    }
}

/// Whether no later override has the same key.
fn is_in_force(set: &str, sets: &[String]) -> bool {
    let last = sets.iter().rfind(|other| other.split('=').next() == set.split('=').next());
    last.is_some_and(|last| last == set)
}
