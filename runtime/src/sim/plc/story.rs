//! The demo's assembly line.

use std::net::{Ipv4Addr, TcpListener};
use std::sync::OnceLock;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use clap::Parser;
use serde_json::{Value, json};
use tokio::time::sleep;

use super::{Args, Port, play};
use crate::sim::demo::{Scene, Story};
use crate::site::Site;

pub(in crate::sim) const STORY: Story =
    Story { area: "assembly", settings: &[], round: |scene| Box::pin(round(scene)) };

/// One for each engine of a shift. The last engine is fed a wrong material.
const MISTAKES: [&str; 6] =
    ["none", "wrong-pick", "missing-tightenings", "vision-error", "forced", "none"];

const STEP: Duration = Duration::from_secs(2);

/// Bound before the gateway starts and kept from then on, so that nobody else gets its port.
static SERVER: OnceLock<Option<TcpListener>> = OnceLock::new();

/// The override that leads the link to the simulated boxes.
pub(in crate::sim) fn device_server(site: &Site) -> Option<String> {
    site.settings.links.get("plc").filter(|link| link.area == STORY.area)?;
    let server = SERVER.get_or_init(|| TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).ok());
    Some(format!("links.plc.port=tcp://{}", server.as_ref()?.local_addr().ok()?))
}

/// The boxes stay switched on, so it goes from shift to shift until something fails.
async fn round(scene: &Scene<'_>) -> Result<()> {
    let server =
        SERVER.get().and_then(Option::as_ref).context("the boxes have no link plc")?.try_clone()?;
    server.set_nonblocking(true)?;
    let mut port = Port::Server(server.try_into()?);
    let args = Args::try_parse_from(["plc", "--every", "0s", "--mistakes", &MISTAKES.join(",")])?;
    tokio::select! {
        played = play(&mut port, &args, &scene.voice) => played,
        played = shifts(scene) => played,
    }
}

async fn shifts(scene: &Scene<'_>) -> Result<()> {
    for number in (0..MISTAKES.len()).cycle() {
        let (kind, gasket) = [("L4", "GASKET-4"), ("V6", "GASKET-6")][number % 2];
        let engine = format!("{kind}-{}", jiff::Timestamp::now().as_second());
        let eid = &send(scene, "engine", json!({ "Engine": engine })).await?["Eid"];
        scene.voice.say(format_args!("engine {engine} is scanned and gets EID {eid}"))?;
        if number == MISTAKES.len() - 1 {
            send(scene, "material", json!({ "Material": "HOSE-9" })).await?;
            sleep(STEP * 2).await;
        }
        send(scene, "material", json!({ "Material": gasket })).await?;
        scene
            .voice
            .say(format_args!("engine {engine} ends as {}", result(scene, &engine).await?))?;
        if MISTAKES[number] != "none" {
            // Otherwise a demo that is left running piles up alarms.
            sleep(STEP).await;
            send(scene, "reviewed", json!({ "Engine": engine })).await?;
        }
    }
    Ok(())
}

/// A repeated scan is answered with the record.
async fn result(scene: &Scene<'_>, engine: &str) -> Result<String> {
    for _ in 0..10 {
        sleep(STEP * 2).await;
        let record = send(scene, "engine", json!({ "Engine": engine })).await?;
        if let Some(result) = record["Result"].as_str().filter(|result| *result != "open") {
            return Ok(result.into());
        }
    }
    bail!("the boxes did not release engine {engine}")
}

/// An operator's message.
async fn send(scene: &Scene<'_>, topic: &str, body: Value) -> Result<Value> {
    let url = format!(
        "http://{}/api/v1/areas/{}/messages?topic={topic}",
        scene.running.admin, STORY.area
    );
    let client = reqwest::Client::builder().no_proxy().tls_certs_only([]).build()?;
    let response = client.post(url).bearer_auth(&scene.running.token).json(&body).send().await?;
    let (accepted, reply) = (response.status().is_success(), response.json::<Value>().await?);
    ensure!(accepted, "{}", reply["error"].as_str().unwrap_or("the message was refused"));
    Ok(reply)
}
