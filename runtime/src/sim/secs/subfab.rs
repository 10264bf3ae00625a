//! The demo's sub-fab: a Modbus pump with its script, and a host that comes by to switch it.

use std::net::{Ipv4Addr, TcpListener};
use std::sync::OnceLock;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use clap::Parser;
use serde_json::json;
use tokio::time::sleep;

use super::story::{self, Pump};
use super::{Args, Peer};
use crate::sim::demo::{Scene, Story};
use crate::sim::modbus::{Device, Framing, Table};
use crate::site::{Site, write_atomically};

pub(in crate::sim) const STORY: Story = Story {
    area: "subfab",
    settings: &["rules.green-mode.settings.min_dwell=5s"],
    round: |scene| Box::pin(round(scene)),
};

/// The name of the pump's link, its script and the topic of its commands.
const NAME: &str = "pump";

const UNIT: u8 = 1;
/// The first of the input registers for speed, state and trouble, and the holding register.
const INPUTS: u16 = 0;
const MODE: u16 = 120;

/// By the pump's number for each state: its name, and the speed in tenths of a hertz.
const STATES: [(&str, u16); 5] =
    [("RUN", 1000), ("GREEN", 400), ("IDLE", 400), ("PM", 0), ("OFF", 0)];

/// Bound before the gateway starts and kept from then on, so that nobody else gets its port.
static SERVER: OnceLock<Option<TcpListener>> = OnceLock::new();

/// The example's own devices are left for people to try their commands on.
const PUMP: Pump = Pump { id: 1290, svids: [3902, 3903, 9590] };

/// HSMS admits one host, so ours stays away for most of the time.
const AWAY: Duration = Duration::from_secs(10);

/// How long the pump takes to change its speed.
const RAMP: Duration = Duration::from_millis(500);

/// Gives the site the pump's script, and returns the overrides that join the pump to the CMS.
pub(in crate::sim) fn join_pump(site: &Site) -> Result<Vec<String>> {
    let Some(area) = site.settings.areas.get(STORY.area) else { return Ok(Vec::new()) };
    let server = SERVER.get_or_init(|| TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).ok());
    let address = server.as_ref().context("cannot listen as the pump")?.local_addr()?;
    let script = site.dir.join(format!("rules/{NAME}.js"));
    if !script.exists() {
        write_atomically(&script, include_bytes!("../../../demo/pump.js"))?;
    }
    let mut chain = area.rules.clone();
    chain.extend((!chain.iter().any(|rule| rule == NAME)).then(|| NAME.to_owned()));
    Ok(vec![
        format!("areas.{}.rules={chain:?}", STORY.area),
        format!(r#"links.{NAME}={{kind="modbus",area="{}",connect="{address}"}}"#, STORY.area),
        format!("links.{NAME}.poll=250ms"),
        format!("links.{NAME}.tags.speed={{input={INPUTS},scale=0.1}}"),
        format!("links.{NAME}.tags.state={{input={}}}", INPUTS + 1),
        format!("links.{NAME}.tags.hot={{input={},bit=0}}", INPUTS + 2),
        format!("links.{NAME}.tags.mode={{holding={MODE},write=true}}"),
        format!(r#"rules.{NAME}={{send=["{NAME}"],topics=["state","reading","alarm"]}}"#),
        format!(r#"rules.green-mode.topics=["{NAME}"]"#),
    ])
}

async fn round(scene: &Scene<'_>) -> Result<()> {
    enrol(scene).await?;
    let server = SERVER.get().and_then(Option::as_ref).context("the pump has no port")?;
    let server = server.try_clone()?;
    server.set_nonblocking(true)?;
    let device = Device::default();
    device.set(UNIT, Table::Holding, MODE, &[0]);
    device.set(UNIT, Table::Input, INPUTS, &[STATES[0].1, 0, 0]);
    let serve = async { anyhow::Ok(device.serve(server.try_into()?, Framing::Tcp).await?) };
    tokio::try_join!(serve, pump(scene, &device), host(scene)).map(drop)
}

/// Puts the pump into the master data.
async fn enrol(scene: &Scene<'_>) -> Result<()> {
    let id = PUMP.id.to_string();
    let device = json!({
        "Name": "DEMO01_PUMP", "Type": "PUMP", "Model": "Simulated pump", "SerialNo": "SN-DEMO",
        "Address": "192.0.2.90:502", "Tool": "DEMO01", "CommandTopic": NAME,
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

/// Follows its mode register, a little late.
async fn pump(scene: &Scene<'_>, device: &Device) -> Result<()> {
    let mut state = 0;
    loop {
        sleep(RAMP).await;
        let mode = device.get(UNIT, Table::Holding, MODE).unwrap_or(state);
        if let Some((name, speed)) = STATES.get(usize::from(mode)).filter(|_| mode != state) {
            state = mode;
            device.set(UNIT, Table::Input, INPUTS, &[*speed, state]);
            scene.voice.say(format_args!("{:<15}goes to {name}", "pump"))?;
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
