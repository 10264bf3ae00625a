//! `token`.

use std::path::Path;

use anyhow::Result;
use axum::http::Method;
use serde_json::Value;

use super::access::Call;
use crate::site::{Running, Site};

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Make a token and print it. Only its hash is kept
    New {
        /// What the journal calls whoever uses it
        name: String,
        #[arg(long, default_value = "viewer", value_parser = ["viewer", "engineer", "admin"])]
        role: String,
    },
    /// Show the tokens' names and roles
    List {
        /// Print one JSON object a line
        #[arg(long)]
        json: bool,
    },
    /// End a token at once
    Revoke { name: String },
}

pub(super) async fn run(dir: &Path, command: Command) -> Result<()> {
    let site = Site::effective(dir)?;
    let text = |value: &Value, name: &str| value[name].as_str().unwrap_or_default().to_owned();
    match command {
        Command::New { name, role } => {
            let made = Call::new(Method::POST, &["tokens", &name])?
                .query("role", Some(&role))
                .send(&site)
                .await?;
            println!("{}", text(&made, "token"));
            if let Some(running) = Running::find(dir)? {
                eprintln!(
                    "This link signs in with it: {}/signin#token={}",
                    running.console,
                    text(&made, "token")
                );
            }
        }
        Command::List { json } => {
            for token in Call::new(Method::GET, &["tokens"])?
                .send(&site)
                .await?
                .as_array()
                .into_iter()
                .flatten()
            {
                let line = || ["made", "role", "name"].map(|name| text(token, name)).join("  ");
                println!("{}", if json { token.to_string() } else { line() });
            }
        }
        Command::Revoke { name } => {
            drop(Call::new(Method::DELETE, &["tokens", &name])?.send(&site).await?)
        }
    }
    Ok(())
}
