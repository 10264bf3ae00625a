//! Control boxes on one line. They share no code with the PLC codec.

mod boxes;
mod port;
mod story;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use clap::Parser;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::{Instant, MissedTickBehavior};

use super::Voice;
use boxes::{ControlBox, Habit, Mistake, ORDER_LENGTH};
use port::{Port, Stream};
pub(super) use story::{STORY, device_server};

const TICK: Duration = Duration::from_millis(20);

#[derive(Parser)]
pub(crate) struct Args {
    /// Create a pseudo-terminal under this name (Unix only)
    #[arg(long, default_value = "plc.tty", group = "line", value_name = "PATH")]
    pty: PathBuf,
    /// Use this serial port instead, at 38400 8N1
    #[arg(long, group = "line", value_name = "DEVICE")]
    port: Option<String>,
    /// Be a device server instead, for a link whose port is tcp://ADDRESS
    #[arg(long, group = "line", value_name = "ADDRESS")]
    listen: Option<SocketAddr>,
    /// Each as KIND:ADDRESS
    #[arg(long, value_delimiter = ',', default_value = "rack:8,tool:2,vision:6,feed:8", value_parser = ControlBox::parse)]
    boxes: Vec<ControlBox>,
    /// What goes wrong with each engine in turn, over and over
    #[arg(long, value_delimiter = ',', default_value = "none")]
    mistakes: Vec<Mistake>,
    /// How the boxes and their line make it hard for the computer
    #[arg(long, value_delimiter = ',')]
    habits: Vec<Habit>,
    /// How long the operator takes over an engine
    #[arg(long, default_value = "2s", value_parser = humantime::parse_duration)]
    work: Duration,
    /// The time between two reports of an unchanged status, or 0s to report only on change
    #[arg(long, default_value = "500ms", value_parser = humantime::parse_duration)]
    every: Duration,
}

impl Args {
    fn loses_frame(&self) -> bool {
        self.habits.contains(&Habit::LosesFrames) && fastrand::u8(..5) == 0
    }
}

pub(super) async fn run(args: Args) -> Result<()> {
    let voice = Voice::default();
    let stop = crate::signal::stop_signal()?;
    let mut port = Port::new(&args).await?;
    voice.say(format_args!("the boxes are on {port}. Stop with Ctrl-C."))?;
    tokio::select! {
        () = stop => Ok(()),
        played = play(&mut port, &args, &voice) => played,
    }
}

/// The boxes keep their state from one connection to the next, as real ones do.
async fn play(port: &mut Port, args: &Args, voice: &Voice) -> Result<()> {
    let mut line = Line { args, voice, boxes: args.boxes.clone(), eid: 0, engines: 0 };
    line.boxes.iter_mut().for_each(|control| control.habits.clone_from(&args.habits));
    loop {
        let stream = port.open().await?;
        line.serve(stream, port).await?;
        voice.say("the computer is gone")?;
    }
}

struct Line<'a> {
    args: &'a Args,
    voice: &'a Voice,
    boxes: Vec<ControlBox>,
    /// The latest engine's, and how many there have been.
    eid: u8,
    engines: usize,
}

impl Line<'_> {
    /// Returns when the other end has gone.
    async fn serve(&mut self, mut stream: Stream, port: &mut Port) -> Result<()> {
        let (mut heard, mut ticks) = (Vec::new(), tokio::time::interval(TICK));
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            tokio::select! {
                read = stream.read_buf(&mut heard) => match read {
                    Ok(1..) => port.in_use(),
                    _ => return Ok(()),
                },
                _ = ticks.tick() => {}
            }
            while let Some(frame) = heard.first_chunk() {
                let is_order = boxes::is_order(frame);
                if is_order && !self.args.loses_frame() {
                    self.take(frame)?;
                }
                let used = if is_order { ORDER_LENGTH } else { 1 };
                if self.args.habits.contains(&Habit::Echo)
                    && stream.write_all(&heard[..used]).await.is_err()
                {
                    return Ok(());
                }
                heard.drain(..used);
            }
            for control in &mut self.boxes {
                if let Some(news) = control.work(self.args.work) {
                    self.voice.say(format_args!("{control}: {news}"))?;
                }
                if let Some(frame) = control.report(Instant::now(), self.args.every)
                    && !self.args.loses_frame()
                    && stream.write_all(&frame).await.is_err()
                {
                    return Ok(());
                }
            }
        }
    }

    fn take(&mut self, frame: &[u8; ORDER_LENGTH]) -> Result<()> {
        if frame[5] != 0 && std::mem::replace(&mut self.eid, frame[5]) != frame[5] {
            self.engines += 1;
        }
        let mistakes = &self.args.mistakes;
        let mistake = mistakes[self.engines.saturating_sub(1) % mistakes.len()];
        for control in &mut self.boxes {
            if let Some(news) = control.receive(frame, mistake) {
                self.voice.say(format_args!("{control}: {news}"))?;
            }
        }
        Ok(())
    }
}
