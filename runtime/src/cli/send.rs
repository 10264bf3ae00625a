//! `send`.

use std::path::Path;

use anyhow::Result;
use axum::http::Method;

use super::access::Call;
use crate::site::Site;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The name by which rules ask for it
    topic: String,
    /// The message
    #[arg(value_name = "JSON", default_value = "{}", allow_hyphen_values = true)]
    body: String,
    /// The area, which a site with only one need not name
    #[arg(long)]
    area: Option<String>,
    /// Print the reply on one line
    #[arg(long)]
    json: bool,
}

pub(super) async fn run(dir: &Path, args: Args) -> Result<()> {
    let site = Site::effective(dir)?;
    let area = site.area(args.area.as_deref())?;
    let call = Call::new(Method::POST, &["areas", area, "messages"])?;
    let reply = call.query("topic", Some(&args.topic)).body(args.body).send(&site).await?;
    if args.json {
        println!("{reply}")
    } else {
        println!("{reply:#}")
    }
    Ok(())
}
