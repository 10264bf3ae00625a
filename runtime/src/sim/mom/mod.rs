//! Battery equipment. It shares no code with the MOM codec, and its calls pass strict mode.

mod client;
mod round;

use std::time::Duration;

use anyhow::Result;
use clap::Parser;
use reqwest::Url;

use super::Voice;
use super::demo::{Scene, Story};

#[derive(Parser)]
pub(crate) struct Args {
    /// The MOM's address
    #[arg(long, default_value = "http://127.0.0.1:7701", value_parser = client::parse_url)]
    url: Url,
    /// How many trays to play
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    rounds: u32,
    /// Serial numbers, separated by commas [default: DEMO0001 to DEMO0048]
    #[arg(long, value_delimiter = ',')]
    cells: Vec<String>,
    /// The tray, which is emptied before and after each round
    #[arg(long, default_value = "SIM-TRAY")]
    tray: String,
    /// The EquipmentCode
    #[arg(long, default_value = "P06MQ02")]
    equipment: String,
    /// Who goes online
    #[arg(long, default_value = "unlogin")]
    employee: String,
    /// That employee's password
    #[arg(long, default_value = "unlogin")]
    password: String,
    /// With more ageing left than this, the tray is emptied unreleased
    #[arg(long, default_value = "30s", value_parser = humantime::parse_duration)]
    max_wait: Duration,
}

pub(super) async fn run(mut args: Args) -> Result<()> {
    if args.cells.is_empty() {
        args.cells = example_cells(1..=48);
    }
    for _ in 0..args.rounds {
        round::play(&args, &Voice::default()).await?;
    }
    Ok(())
}

pub(super) const STORY: Story = Story {
    area: "battery",
    settings: &["rules.aging-duration.settings.min=5s"],
    round: |scene| Box::pin(demo_round(scene)),
};

/// Leaves the first cells and `sim mom`'s tray alone, for people to try their own calls with.
async fn demo_round(scene: &Scene<'_>) -> Result<()> {
    let url = scene.address("mom")?.to_string();
    let mut args = Args::try_parse_from(["mom", "--url", &url, "--tray", "DEMO-TRAY"])?;
    args.cells = example_cells((16..=24).chain([45]));
    round::play(&args, &scene.voice).await
}

fn example_cells(numbers: impl Iterator<Item = u32>) -> Vec<String> {
    numbers.map(|number| format!("DEMO{number:04}")).collect()
}
