//! One tray's way through ageing, with the two mistakes that a MOM must refuse.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use jiff::civil::DateTime;
use serde_json::{Value, json};

use super::Args;
use super::client::{Client, Reply};
use crate::sim::Voice;

const TRAY_LOAD: usize = 6;
const HEARTBEAT: Duration = Duration::from_secs(30);

/// Replies give times in whole seconds.
const TICK: Duration = Duration::from_secs(1);

struct Round<'a> {
    args: &'a Args,
    mom: Client<'a>,
    voice: &'a Voice,
}

struct Cell {
    serial_no: String,
    bind_code: String,
}

/// What the reply to AgingInput says of the tray's clock. The specification's own reply does not.
struct Clock {
    start: DateTime,
    minimum: Duration,
}

impl Clock {
    fn of(input: &Reply) -> Option<Self> {
        let minutes: f64 = input.text("AgingMinMinutes").parse().ok()?;
        let minimum = Duration::try_from_secs_f64((minutes * 60.0).round()).ok()?;
        Some(Self { start: input.time("AgingStartTime")?, minimum })
    }

    /// By the MOM's own time, so that this PC's clock and speed do not matter.
    fn left_at(&self, reply: &Reply) -> Option<Duration> {
        let aged = reply.time("ResponseTime")?.duration_since(self.start);
        Some(self.minimum.saturating_sub(aged.try_into().unwrap_or_default()))
    }
}

pub(super) async fn play(args: &Args, voice: &Voice) -> Result<()> {
    let round = Round { args, mom: Client::new(args)?, voice };
    round.go_online().await?;
    let (load, stranger) = round.pick_cells().await?;
    // Some MOMs refuse to empty a tray that is empty.
    round.mom.call("TrayUnbind", round.on_tray(None)).await?;
    let aged = round.age(&load, stranger.as_ref()).await;
    let emptied = round.mom.require("TrayUnbind", round.on_tray(None)).await;
    aged.and(emptied)?;
    round.say("TrayUnbind", format!("tray {} is empty again", args.tray))
}

impl Round<'_> {
    fn say(&self, call: &str, what: String) -> Result<()> {
        Ok(self.voice.say(format_args!("{call:<14} {what}"))?)
    }

    fn on_tray(&self, cells: Option<Value>) -> Value {
        let Args { employee, tray, .. } = self.args;
        let mut fields = json!({ "EmployeeNo": employee, "OpFlag": 0, "TrayBarcode": tray });
        if let Some(cells) = cells {
            fields["SerialNos"] = cells;
        }
        fields
    }

    /// The cells in positions from `first` on.
    fn placing<'c>(&self, cells: impl IntoIterator<Item = &'c Cell>, first: usize) -> Value {
        let place =
            |(cell, at): (&Cell, _)| json!({ "SerialNo": cell.serial_no, "PositionNo": at });
        self.on_tray(Some(cells.into_iter().zip(first..).map(place).collect()))
    }

    async fn go_online(&self) -> Result<()> {
        let Args { equipment, employee, password, .. } = self.args;
        let fields = json!({ "EmployeeNo": employee, "Password": password, "EquipmentModel": "0" });
        let count = self.mom.require("EqptRun", fields).await?.list("ParameterInfo").len();
        self.mom.require("EqptAlive", json!({})).await?;
        self.say("EqptRun", format!("{equipment} is online, with {}", some(count, "parameter")))
    }

    /// Cells of one BindCode, and one of another if there is one. They are OK, or on Hold as a
    /// round that was cut short leaves them.
    async fn pick_cells(&self) -> Result<(Vec<Cell>, Option<Cell>)> {
        let Args { cells, employee, .. } = self.args;
        let asked: Value = cells.iter().map(|cell| json!({ "SerialNo": cell.trim() })).collect();
        let fields = json!({ "EmployeeNo": employee, "SerialNos": asked });
        let mut ok: Vec<Cell> = Vec::new();
        for state in self.mom.require("CellState", fields).await?.list("SerialNos") {
            let serial_no = state.text("SerialNo");
            let is_fit = ["1", "5"].contains(&state.text("SerialNoStatus").as_str());
            if is_fit && ok.iter().all(|it| it.serial_no != serial_no) {
                ok.push(Cell { serial_no, bind_code: state.text("BindCode") });
            }
        }
        self.say(
            "CellState",
            format!("{} scanned, {} OK or on Hold", some(cells.len(), "cell"), ok.len()),
        )?;
        let first = ok
            .first()
            .context("the MOM has none of the cells as OK or on Hold; name some in --cells")?;
        let code = first.bind_code.clone();
        let (mut load, others): (Vec<_>, Vec<_>) =
            ok.into_iter().partition(|it| it.bind_code == code);
        load.truncate(TRAY_LOAD);
        Ok((load, others.into_iter().next()))
    }

    async fn age(&self, load: &[Cell], stranger: Option<&Cell>) -> Result<()> {
        self.bind(load, stranger).await?;
        let input = self.mom.require("AgingInput", self.placing(load, 1)).await?;
        let clock = Clock::of(&input);
        let minimum = clock.as_ref().map(|it| format!(", for at least {}", span(it.minimum)));
        let ageing = format!("tray {} is ageing{}", self.args.tray, minimum.unwrap_or_default());
        self.say("AgingInput", ageing)?;
        self.release(load, clock).await
    }

    async fn bind(&self, load: &[Cell], stranger: Option<&Cell>) -> Result<()> {
        let tray = &self.args.tray;
        let bound = self.mom.try_call("TrayCellsBind", self.placing(load, 1)).await?;
        let (call, kept, first) = match bound {
            Some(reply) => {
                reply.required("TrayCellsBind")?;
                let (cells, code) = (some(load.len(), "cell"), &load[0].bind_code);
                self.say(
                    "TrayCellsBind",
                    format!("bound {cells} of BindCode {code} to tray {tray}"),
                )?;
                ("TrayCellsBind", &[][..], load.len() + 1)
            }
            None => {
                self.say("TrayCellsBind", "this MOM lacks it, so AgingInput will bind".into())?;
                ("AgingInput", load, 1)
            }
        };
        let Some(stranger @ Cell { serial_no, bind_code }) = stranger else {
            return self.say(call, "mixing is not tried: all cells have one BindCode".into());
        };
        let mixed = self.mom.call(call, self.placing(kept.iter().chain([stranger]), first)).await?;
        ensure!(
            !mixed.is_accepted(),
            "the MOM let cell {serial_no} of BindCode {bind_code} onto tray {tray}, which holds {}",
            load[0].bind_code
        );
        self.say(call, format!("mixed tray refused: {}", mixed.message()))
    }

    async fn release(&self, load: &[Cell], clock: Option<Clock>) -> Result<()> {
        let Args { tray, max_wait, .. } = self.args;
        let results = self.on_tray(Some(load.iter().zip(1..).map(measured).collect()));
        let mut reply = self.mom.call("AgingOutput", results.clone()).await?;
        let left = clock.and_then(|clock| clock.left_at(&reply));
        match left {
            _ if !reply.is_accepted() => {
                self.say("AgingOutput", format!("early exit refused: {}", reply.message()))?;
            }
            Some(Duration::ZERO) => {
                self.say("AgingOutput", "no early exit to try: the minimum has passed".into())?;
            }
            Some(left) => bail!("the MOM let tray {tray} leave ageing {} early", span(left)),
            None => bail!("the MOM let tray {tray} leave ageing at once, and names no minimum"),
        }
        let unreleased = || {
            let why = format!("more than {} is left (--max-wait)", span(*max_wait));
            self.say("AgingOutput", format!("not waiting for tray {tray}: {why}"))
        };
        if left.is_some_and(|left| left > *max_wait) {
            return unreleased();
        }

        let (began, mut beat) = (Instant::now(), Instant::now());
        while !reply.is_accepted() {
            tokio::time::sleep(TICK).await;
            if beat.elapsed() >= HEARTBEAT {
                self.mom.require("EqptAlive", json!({})).await?;
                beat = Instant::now();
            }
            let waited = began.elapsed();
            if left.is_some_and(|left| waited < left) {
                continue;
            }
            reply = self.mom.call("AgingOutput", results.clone()).await?;
            match left {
                Some(left) if waited > left + TICK => reply = reply.required("AgingOutput")?,
                None if waited >= *max_wait && !reply.is_accepted() => return unreleased(),
                _ => {}
            }
        }
        self.say("AgingOutput", format!("released tray {tray} with {}", some(load.len(), "cell")))
    }
}

fn measured((cell, slot): (&Cell, u32)) -> Value {
    json!({
        "SerialNo": cell.serial_no,
        "SlotNo": slot,
        "SerialNoResult": true,
        "ParameterInfo": [{
            "ParamterCode": "OCV",
            "ParameterDesc": "Open-circuit voltage",
            "Value": format!("3.{}", fastrand::u32(580..=620)),
            "UpperLimit": "3.700",
            "LowerLomit": "3.500",
            "TargetValue": "3.600",
            "ParameterResult": "ok",
            "DefectCode": "NONE",
        }],
    })
}

fn some(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

fn span(duration: Duration) -> humantime::FormattedDuration {
    humantime::format_duration(duration)
}
