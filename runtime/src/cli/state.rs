//! `state`.

use std::path::Path;

use anyhow::{Context, Result};
use axum::http::Method;
use serde_json::{Value, json};

use super::access::{self, Call};
use super::output::{self, plain};
use crate::admin::browse::{known_tables, require_table};
use crate::site::Site;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Show a table's rows or, without a table, the area's tables
    List {
        table: Option<String>,
        /// Only the keys that begin with this
        #[arg(long, default_value = "")]
        prefix: String,
        #[command(flatten)]
        common: Common,
    },
    /// Show one row's document
    Get(Row),
    /// Replace one row's document
    Put {
        #[command(flatten)]
        row: Row,
        /// The whole document, such as '{"Status": 1}'
        #[arg(value_name = "JSON", allow_hyphen_values = true)]
        document: String,
    },
    /// Delete one row
    Delete(Row),
}

#[derive(clap::Args)]
pub(super) struct Row {
    /// The table's name
    table: String,
    /// The row's key
    key: String,
    #[command(flatten)]
    common: Common,
}

#[derive(clap::Args)]
pub(super) struct Common {
    /// The area, which a site with only one need not name
    #[arg(long)]
    area: Option<String>,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
}

pub(super) async fn run(dir: &Path, command: Command) -> Result<()> {
    let site = Site::effective(dir)?;
    match command {
        Command::List { table, prefix, common } => list(&site, table, &prefix, &common).await,
        Command::Get(row) => get(&site, &row).await,
        Command::Put { row, document } => change(&site, &row, Method::PUT, document).await,
        Command::Delete(row) => change(&site, &row, Method::DELETE, String::new()).await,
    }
}

async fn list(site: &Site, table: Option<String>, prefix: &str, common: &Common) -> Result<()> {
    let area = site.area(common.area.as_deref())?;
    let store = access::read(site, area).await?;
    output::spool(store, output::stdout(), |store, out| {
        let Some(table) = table else {
            for table in known_tables(site, area, store)? {
                writeln!(
                    out,
                    "{}",
                    if common.json { json!({ "table": table }).to_string() } else { table }
                )?;
            }
            return Ok(());
        };
        require_table(site, area, store, &table)?;
        store.scan(&table, prefix, |key, document| {
            if !key.starts_with(prefix) {
                return Ok(false);
            }
            let value: Value = serde_json::from_str(document)?;
            match common.json {
                true => writeln!(out, "{}", json!({ "key": key, "value": value }))?,
                false => writeln!(out, "{}  {value}", plain(key))?,
            }
            Ok(true)
        })
    })
}

async fn get(site: &Site, Row { table, key, common }: &Row) -> Result<()> {
    let area = site.area(common.area.as_deref())?;
    let store = access::read(site, area).await?;
    require_table(site, area, &store, table)?;
    let document =
        store.get(table, key)?.with_context(|| format!("table {table} has no row {key}"))?;
    drop(store);
    let value: Value = serde_json::from_str(&document)?;
    if common.json {
        println!("{value}")
    } else {
        println!("{value:#}")
    }
    Ok(())
}

async fn change(site: &Site, row: &Row, method: Method, document: String) -> Result<()> {
    let Row { table, key, common } = row;
    let area = site.area(common.area.as_deref())?;
    let done = if method == Method::PUT { "Stored" } else { "Deleted" };
    let call = Call::new(method, &["areas", area, "tables", table, "row"])?;
    let reply = call.query("key", Some(key)).body(document).send(site).await?;
    if common.json {
        println!("{reply}")
    } else {
        println!("{done} {} in {table}.", plain(key))
    }
    output::print_warnings(&reply);
    Ok(())
}
