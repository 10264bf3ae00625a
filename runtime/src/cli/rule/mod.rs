//! `rule`: the commands for those who write and ship rules.

mod sign;

use anyhow::Result;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Make a key to sign rules with, and print its public half
    Keygen(sign::Keygen),
    /// Sign components and scripts in place
    Sign(sign::Sign),
}

impl Command {
    pub(super) fn run(self) -> Result<()> {
        match self {
            Self::Keygen(args) => sign::keygen(&args),
            Self::Sign(args) => sign::sign(&args),
        }
    }
}
