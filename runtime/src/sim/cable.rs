//! A cable machine. It shares no code with the cable codec.

use std::fs::{self, OpenOptions};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use clap::Parser;
use jiff::tz::TimeZone;

use super::Voice;
use super::demo::{Scene, Story};
use crate::site::Site;

/// The stem and the header of each file.
const FILES: [(&str, &str); 2] = [
    ("production", "JobName;Timestamp;EventID;CableName;DataValue;Description;EventName"),
    ("subfeedback", "JobName;Timestamp;JobPositionName;CableName"),
];
const CABLE: &str = "FLRY-0.75-RD";

#[derive(Parser)]
pub(crate) struct Args {
    /// The exchange folder, with times in this PC's zone [default: that of the site's cable link]
    #[arg(long)]
    folder: Option<PathBuf>,
    /// How many jobs to play
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    jobs: u32,
    /// The cables of each job
    #[arg(long, default_value_t = 10, value_parser = clap::value_parser!(u32).range(1..))]
    cables: u32,
    /// The time that a cable takes
    #[arg(long, default_value = "200ms", value_parser = humantime::parse_duration)]
    pace: Duration,
}

pub(super) async fn run(dir: &Path, args: Args) -> Result<()> {
    let machine = match &args.folder {
        Some(folder) => Machine { folder: folder.clone(), zone: TimeZone::system() },
        None => Machine::of(&Site::effective(dir).context("give a --site or a --folder")?)?,
    };
    for _ in 0..args.jobs {
        machine.play(&args, &Voice::default()).await?;
    }
    Ok(())
}

pub(super) const STORY: Story =
    Story { area: "cables", settings: &[], round: |scene| Box::pin(demo_round(scene)) };

async fn demo_round(scene: &Scene<'_>) -> Result<()> {
    let args = Args::try_parse_from(["cable", "--cables", "6", "--pace", "1s"])?;
    Machine::of(scene.site)?.play(&args, &scene.voice).await
}

struct Machine {
    folder: PathBuf,
    zone: TimeZone,
}

impl Machine {
    fn of(site: &Site) -> Result<Self> {
        let links = site.settings.links.values().filter(|link| link.kind == "cable");
        let folders: Vec<_> = links.filter_map(|link| link.own.get("folder")?.as_str()).collect();
        let [folder] = folders[..] else {
            bail!("the site has {} cable links; give a --folder", folders.len());
        };
        Ok(Self { folder: site.dir.join(folder), zone: site.settings.site.zone.clone() })
    }

    /// One job, whose reel runs out half-way.
    async fn play(&self, args: &Args, voice: &Voice) -> Result<()> {
        let id = format!("{:06X}", fastrand::u32(..1 << 24));
        let (job, lots) = (format!("JOB-{id}"), ["A", "B"].map(|reel| format!("LOT-{id}-{reel}")));
        let row = |event: u8, name: &str, value: &str, why: &str| {
            format!(
                "\"{job}\";{};{event};\"{CABLE}\";\"{value}\";\"{why}\";\"{name}\"\r\n",
                self.now()
            )
        };
        let begin = |lot: &str| {
            row(4, "psJobLoad", "", "")
                + &row(2, "psMaterial", lot, "")
                + &row(5, "psStart", "", "")
        };
        let used = |cables: u32| {
            row(9, "psMaterialCount", &format!("{:.1}", f64::from(cables) * 1250.5), "")
        };

        let opening = row(0, "psAlive", "", "") + &row(3, "psLogon", "operator-1", "");
        self.report(opening + &begin(&lots[0]), String::new()).await?;
        voice.say(format_args!("job {job} started with lot {}", lots[0]))?;
        for count in 1..=args.cables {
            if count > 1 && count == args.cables / 2 + 1 {
                // A load in the same millisecond would claim the last serial.
                tokio::time::sleep(Duration::from_millis(2)).await;
                let stop = row(6, "psPause", "", "") + &used(count - 1);
                let abort = row(7, "psJobAborted", "", "out of material");
                self.report(stop + &abort + &begin(&lots[1]), String::new()).await?;
                voice.say(format_args!(
                    "job {job} ran out of material, and goes on with lot {}",
                    lots[1]
                ))?;
            }
            tokio::time::sleep(args.pace).await;
            let serial = format!("\"{job}\";{};\"SN-{id}-{count}\";\"{CABLE}\"\r\n", self.now());
            let made = row(1, "psCount", &count.to_string(), "");
            let alive = if count % 10 == 0 { row(0, "psAlive", "", "") } else { String::new() };
            self.report(made + &alive, serial).await?;
        }
        self.report(used(args.cables) + &row(8, "psJobTerminated", "", ""), String::new()).await?;
        let count = args.cables;
        Ok(voice.say(format_args!(
            "job {job} made {count} cables; trace one with: linegate journal --about SN-{id}-{count}"
        ))?)
    }

    fn now(&self) -> String {
        jiff::Timestamp::now()
            .to_zoned_datetime(self.zone.clone())
            .strftime("%Y-%m-%dT%H:%M:%S%.3f")
            .to_string()
    }

    async fn report(&self, production: String, subfeedback: String) -> Result<()> {
        let folder = self.folder.clone();
        tokio::task::spawn_blocking(move || append(&folder, [production, subfeedback]))
            .await?
            .with_context(|| format!("cannot write to the folder {}", self.folder.display()))
    }
}

/// The specification's procedure: both files are renamed, written, and renamed back in reverse.
fn append(folder: &Path, rows: [String; 2]) -> std::io::Result<()> {
    let names = FILES.map(|(stem, _)| {
        (folder.join(format!("{stem}.csv")), folder.join(format!("{stem}_client.csv")))
    });
    let rename = |from, to| match fs::rename(from, to) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        renamed => renamed,
    };
    names.iter().try_for_each(|(offered, held)| rename(offered, held))?;
    for (((_, header), (_, held)), rows) in FILES.iter().zip(&names).zip(rows) {
        if !rows.is_empty() {
            let mut file = OpenOptions::new().create(true).append(true).open(held)?;
            let rows =
                if file.metadata()?.len() == 0 { format!("{header}\r\n{rows}") } else { rows };
            file.write_all(rows.as_bytes())?;
        }
    }
    names.iter().rev().try_for_each(|(offered, held)| rename(held, offered))
}
