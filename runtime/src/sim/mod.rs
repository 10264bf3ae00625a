//! Simulated machines, for trying a site and for the demo.

pub(crate) mod demo;

#[derive(clap::Subcommand)]
pub(crate) enum Command {}

impl Command {
    pub(crate) async fn run(self) -> anyhow::Result<()> {
        match self {}
    }
}
