//! The demo's sub-fab: a pump on an open link, and a host that comes by to switch it.

use std::time::Duration;

use anyhow::{Result, bail};
use clap::Parser;
use serde_json::json;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;
use tokio::time::sleep;

use super::story::{self, Pump};
use super::{Args, Peer};
use crate::sim::demo::{Scene, Story};

pub(in crate::sim) const STORY: Story = Story {
    area: "subfab",
    settings: &[
        r#"links.pump={kind="tcp",area="subfab",listen="127.0.0.1:0",framing={delimiter="\r\n"}}"#,
        r#"rules.green-mode.send=["cms","pump"]"#,
        "rules.green-mode.settings.min_dwell=5s",
    ],
    round: |scene| Box::pin(round(scene)),
};

/// The example's own devices are left for people to try their commands on.
const PUMP: Pump = Pump { id: 1290, svids: [3902, 3903, 9590] };

/// HSMS admits one host, so ours stays away for most of the time.
const AWAY: Duration = Duration::from_secs(10);

/// How long the pump takes to change its speed.
const RAMP: Duration = Duration::from_millis(500);

async fn round(scene: &Scene<'_>) -> Result<()> {
    enrol(scene).await?;
    let line = TcpStream::connect(scene.address("pump")?).await?;
    tokio::try_join!(pump(scene, line), host(scene)).map(drop)
}

/// Puts the pump into the master data.
async fn enrol(scene: &Scene<'_>) -> Result<()> {
    let id = PUMP.id.to_string();
    let device = json!({
        "Name": "DEMO01_PUMP", "Type": "PUMP", "Model": "Simulated pump", "SerialNo": "SN-DEMO",
        "Address": "192.0.2.90:5002", "Tool": "DEMO01", "Link": "pump",
    });
    let mut rows = vec![("devices", PUMP.id, device)];
    for (svid, variable) in PUMP.svids.into_iter().zip(["speed", "state", "serial"]) {
        let mut row = json!({ "DeviceId": id, "Variable": variable });
        if variable == "speed" {
            (row["Unit"], row["Format"]) = ("Hz".into(), "U2".into());
        }
        rows.push(("svids", svid, row));
    }
    let client = reqwest::Client::builder().no_proxy().tls_certs_only([]).build()?;
    let tables = format!("http://{}/api/v1/areas/{}/tables", scene.running.admin, STORY.area);
    for (table, key, row) in rows {
        let request = client.put(format!("{tables}/{table}/row?key={key}")).json(&row);
        let response = request.bearer_auth(&scene.running.token).send().await?;
        if !response.status().is_success() {
            bail!("cannot put row {key} into table {table}: {}", response.text().await?);
        }
    }
    Ok(())
}

/// Tells its speed and its state when it connects, and after each line that is meant for it.
async fn pump(scene: &Scene<'_>, mut line: TcpStream) -> Result<()> {
    let (id, mut state) = (PUMP.id.to_string(), "RUN".to_owned());
    let (commands, mut out) = line.split();
    let mut commands = BufReader::new(commands).lines();
    loop {
        let speed = match state.as_str() {
            "RUN" => 100,
            "GREEN" | "IDLE" => 40,
            _ => 0,
        };
        let news = format!("READING {id} speed {speed}\r\nSTATE {id} {state}\r\n");
        out.write_all(news.as_bytes()).await?;
        loop {
            let Some(command) = commands.next_line().await? else {
                bail!("the pump's link closed")
            };
            match command.split_whitespace().collect::<Vec<_>>()[..] {
                ["SWITCH", device, to, ..] if device == id => {
                    sleep(RAMP).await;
                    state = to.into();
                    scene.voice.say(format_args!("{:<15}goes to {state}", "pump"))?;
                    break;
                }
                ["QUERY", device] if device == id => break,
                _ => {}
            }
        }
    }
}

/// The pump runs on when a visit fails, as it does while someone else is the host.
async fn host(scene: &Scene<'_>) -> Result<()> {
    let args = Args::try_parse_from(["secs", "--connect", &scene.address("cms")?.to_string()])?;
    loop {
        sleep(RAMP).await;
        if let Err(error) = visit(scene, &args).await {
            scene.voice.say(format_args!("the host's visit ended early: {error:#}"))?;
        }
        sleep(AWAY).await;
    }
}

async fn visit(scene: &Scene<'_>, args: &Args) -> Result<()> {
    let mut peer = Peer::new(args.open(&scene.voice).await?, args, Vec::new(), None);
    peer.select().await?;
    peer.establish().await?;
    story::play(&mut peer, &scene.voice, &PUMP).await?;
    peer.separate().await;
    let why = "leaves the link free for yours, so alarm host-lost stands until it is back";
    Ok(scene.voice.say(format_args!("{:<15}{why}", "host"))?)
}
