//! `rule`: the commands for those who write and ship rules.

mod capture;
mod describe;
mod inspect;
mod project;
mod sign;
mod test;
mod wit;

use std::path::Path;

use anyhow::Result;

pub(super) use test::scenario_files;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Start a project for a rule, with a test
    New(project::New),
    /// Build a project into NAME.wasm, or check its script
    Build(project::Build),
    /// Run rules against scenario files
    Test(test::Args),
    /// Write a journal entry as a scenario, which reproduces it without the site
    Capture(capture::Args),
    /// Show what a rule handles, and the settings and grants that it needs
    Inspect(inspect::Args),
    /// Make a key to sign rules with, and print its public half
    Keygen(sign::Keygen),
    /// Sign components and scripts in place
    Sign(sign::Sign),
    /// Write the contract, as WIT files, for a rule in any other language
    Wit(wit::Args),
}

impl Command {
    pub(super) async fn run(self, site: Option<&Path>) -> Result<()> {
        match self {
            Self::New(args) => project::new(&args),
            Self::Build(args) => project::build(&args),
            Self::Test(args) => test::run(site, &args),
            Self::Capture(args) => capture::run(site.unwrap_or(Path::new(".")), &args).await,
            Self::Inspect(args) => inspect::run(&args),
            Self::Keygen(args) => sign::keygen(&args),
            Self::Sign(args) => sign::sign(&args),
            Self::Wit(args) => wit::run(&args),
        }
    }
}

/// Where these commands keep compiled code. That is run as it is, so it must not lie in a project,
/// which may have come from anyone.
pub(super) fn user_cache() -> Option<std::path::PathBuf> {
    let named = ["XDG_CACHE_HOME", "LOCALAPPDATA"]
        .into_iter()
        .find_map(std::env::var_os)
        .map(std::path::PathBuf::from);
    let caches = named
        .filter(|dir| dir.is_absolute())
        .or_else(|| Some(std::env::home_dir()?.join(".cache")));
    Some(caches?.join("linegate"))
}
