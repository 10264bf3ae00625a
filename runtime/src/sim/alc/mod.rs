//! A binary PLC and a JSON camera. They share no code with the ALC codec.

mod module;

use std::time::Duration;

use anyhow::Result;
use clap::Parser;

use super::Voice;
use super::demo::{Scene, Story};
use module::{Form, Habit, Message, Module, UNLIT};

#[derive(Parser)]
pub(crate) struct Args {
    /// The server's binary listener, for the PLC
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:7703")]
    binary: String,
    /// The server's JSON listener, for the camera
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:7704")]
    json: String,
    /// The module id of both
    #[arg(long, default_value_t = 1)]
    id: u16,
    /// Send the PLC's numbers with the high byte first
    #[arg(long)]
    big_endian: bool,
    /// How the modules make it hard for the server
    #[arg(long, value_delimiter = ',')]
    habits: Vec<Habit>,
    /// How often to take the cell from Init to Stop
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    rounds: u32,
    /// Ask nothing, and answer every request until stopped
    #[arg(long, conflicts_with = "rounds")]
    passive: bool,
}

impl Args {
    async fn plc<'a>(&self) -> Result<Module<'a>> {
        let form = Form::Binary { big_endian: self.big_endian };
        Module::register(&self.binary, form, "PLC", self.id, &self.habits).await
    }
}

pub(super) async fn run(args: Args) -> Result<()> {
    play(&args, &Voice::default()).await
}

pub(super) const STORY: Story =
    Story { area: "test-cell", settings: &[], round: |scene| Box::pin(demo_round(scene)) };

/// Under an id that people's own modules are unlikely to have, so that it replaces none.
async fn demo_round(scene: &Scene<'_>) -> Result<()> {
    let (binary, json) =
        (scene.address("alc-binary")?.to_string(), scene.address("alc-json")?.to_string());
    let args = Args::try_parse_from(["alc", "--binary", &binary, "--json", &json, "--id", "99"])?;
    play(&args, &scene.voice).await
}

async fn play(args: &Args, voice: &Voice) -> Result<()> {
    let mut plc = args.plc().await?;
    let mut camera = Module::register(&args.json, Form::Json, "CCD", args.id, &args.habits).await?;
    voice.say(format_args!("register       {} in binary, {} in JSON", plc.name, camera.name))?;
    if args.passive {
        (plc.voice, camera.voice) = (Some(voice), Some(voice));
        match tokio::try_join!(plc.serve(), camera.serve())? {}
    }
    for _ in 0..args.rounds {
        round(args, &mut plc, &mut camera, voice).await?;
    }
    Ok(())
}

async fn round(
    args: &Args,
    plc: &mut Module<'_>,
    camera: &mut Module<'_>,
    voice: &Voice,
) -> Result<()> {
    // The first two lead to Idle from whatever state the cell was left in.
    command(plc, camera, &["stop", "reset", "init"], voice).await?;
    if args.habits.contains(&Habit::RefusesStart) {
        camera.refuses = Some("start");
        let refused = beside(camera, plc.ask(Message::new("start", [0.0; 2], ""))).await?;
        voice.say(format_args!("start          only the PLC started: {}", refused.text))?;
        command(plc, camera, &["stop", "init"], voice).await?;
    }
    command(plc, camera, &["start"], voice).await?;
    if args.habits.contains(&Habit::Faults) {
        beside(camera, plc.report_fault(1_010_101_001, "jam")).await?;
        voice.say("fault          the PLC has reported a jam")?;
    }
    if args.habits.contains(&Habit::Restarts) {
        let _dead = std::mem::replace(plc, args.plc().await?);
        resume(plc, camera).await?;
        voice.say(
            "restart        the PLC has registered again, and the cell has paused and resumed",
        )?;
    }

    let found = beside(camera, plc.demand(Message::new("60", [1.0, 0.0], "PART-1"))).await?;
    voice.say(format_args!(
        "capture        command 60 found PART-1 {} at {:?}",
        found.text, found.params
    ))?;
    beside(plc, camera.demand(Message::new("move", found.params, ""))).await?;
    voice.say(format_args!("move           {} had {} move there", camera.name, plc.name))?;
    let failed = beside(camera, plc.ask(Message::new("60", [2.0, 0.0], UNLIT))).await?;
    voice.say(format_args!(
        "capture        an unlit part gave error {}: {}",
        failed.error, failed.text
    ))?;

    command(plc, camera, &["pause", "resume", "stop"], voice).await
}

/// Resume is refused until the cell's own Pause has finished.
async fn resume(plc: &mut Module<'_>, camera: &mut Module<'_>) -> Result<()> {
    let request = || Message::new("resume", [0.0; 2], "");
    for _ in 0..50 {
        if beside(camera, plc.ask(request())).await?.error == 0 {
            return Ok(());
        }
        tokio::time::sleep(Duration::from_millis(200)).await;
    }
    beside(camera, plc.demand(request())).await.map(drop)
}

async fn command(
    plc: &mut Module<'_>,
    camera: &mut Module<'_>,
    names: &[&str],
    voice: &Voice,
) -> Result<()> {
    for name in names {
        let answer = beside(camera, plc.demand(Message::new(name, [0.0; 2], ""))).await?;
        let outcome =
            if answer.text.is_empty() { "every module has answered" } else { &answer.text };
        voice.say(format_args!("{name:<15}{outcome}"))?;
    }
    Ok(())
}

/// Keeps one module answering while the other asks.
async fn beside(
    other: &mut Module<'_>,
    asking: impl Future<Output = Result<Message>>,
) -> Result<Message> {
    tokio::select! {
        answer = asking => answer,
        ended = other.serve() => match ended? {},
    }
}
