//! The machines of the example site.

use anyhow::Result;

use crate::site::{Running, Site};

/// The overrides under which the demo serves the example site.
pub(crate) fn settings() -> Vec<String> {
    Vec::new()
}

pub(crate) async fn play(_: &Site, _: &Running) -> Result<()> {
    std::future::pending().await
}
