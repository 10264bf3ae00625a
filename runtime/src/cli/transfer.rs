//! `import` and `export`.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use axum::http::Method;

use super::access::{self, Call};
use super::output;
use crate::admin::browse::require_table;
use crate::admin::browse::write_csv;
use crate::site::Site;
use crate::store::Store;

#[derive(clap::Args)]
pub(super) struct Import {
    /// The table's name
    table: String,
    /// A CSV file with a header. Its first column is the key
    file: PathBuf,
    /// The area, which a site with only one need not name
    #[arg(long)]
    area: Option<String>,
    /// The file's encoding, such as gbk or windows-1252, where it cannot be told
    #[arg(long)]
    encoding: Option<String>,
    /// Whether 01/02/2024 has the day or the month first
    #[arg(long, value_parser = ["dmy", "mdy"])]
    dates: Option<String>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
pub(super) struct Export {
    /// The table's name
    table: String,
    /// Where to write it [default: standard output]
    file: Option<PathBuf>,
    /// The area, which a site with only one need not name
    #[arg(long)]
    area: Option<String>,
}

pub(super) async fn import(dir: &Path, args: Import) -> Result<()> {
    let Import { table, file, .. } = &args;
    let site = Site::effective(dir)?;
    let area = site.area(args.area.as_deref())?;
    let bytes = std::fs::read(file).with_context(|| format!("cannot read {}", file.display()))?;
    let call = Call::new(Method::POST, &["areas", area, "tables", table, "import"])?
        .query("encoding", args.encoding.as_deref())
        .query("dates", args.dates.as_deref())
        .body(bytes);
    let reply = call.send(&site).await.with_context(|| file.display().to_string())?;
    match reply["rows"].as_u64() {
        Some(1) if !args.json => println!("Imported 1 row into {table}."),
        Some(rows) if !args.json => println!("Imported {rows} rows into {table}."),
        _ => println!("{reply}"),
    }
    if !site.granted_tables(area).any(|granted| granted == table) {
        eprintln!("warning: no rule of area {area} is granted a table named {table}");
    }
    Ok(())
}

pub(super) async fn export(dir: &Path, Export { table, file, area }: Export) -> Result<()> {
    let site = Site::effective(dir)?;
    let area = site.area(area.as_deref())?;
    let store = access::read(&site, area).await?;
    require_table(&site, area, &store, &table)?;
    let csv = |store: &Store, out: &mut dyn Write| write_csv(store, &table, out);
    let Some(path) = file.filter(|file| file != Path::new("-")) else {
        return output::spool(store, std::io::stdout(), csv);
    };
    let write = || {
        let mut file = std::fs::File::create(&path)?;
        // Without the byte-order mark, spreadsheets take UTF-8 for the PC's code page.
        file.write_all("\u{feff}".as_bytes())?;
        output::spool(store, file, csv)
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}
