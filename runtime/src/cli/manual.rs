//! `manual`: an area's interface manual, from its links' settings and what its rules say of it.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use axum::http::Method;
use serde::Deserialize;
use serde_json::Value;

use super::access::Call;
use crate::link::hsms;
use crate::site::Site;

/// How the refusal ends when the rules have nothing to add.
const UNWANTED: &str = "no rule of this area wants the topic manual";

#[derive(clap::Args)]
pub(super) struct Args {
    /// The area, which a site with only one, or only one that speaks SECS, need not name
    #[arg(long)]
    area: Option<String>,
    /// The Markdown file to write [default: standard output]
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
}

#[derive(Deserialize)]
struct Section {
    title: String,
    text: Option<String>,
    columns: Option<Vec<String>>,
    rows: Option<Vec<Vec<Value>>>,
}

pub(super) async fn run(dir: &Path, args: Args) -> Result<()> {
    let site = Site::effective(dir)?;
    let links = || site.settings.links.iter().filter(|(_, link)| link.kind == "hsms");
    let first = links().next().map(|(_, link)| link.area.as_str());
    let only = first.filter(|first| links().all(|(_, link)| link.area == *first));
    let area = site.area(args.area.as_deref().or(only))?;

    let mut sections = Vec::new();
    for (name, _) in links().filter(|(_, link)| link.area == area) {
        let settings = hsms::describe(&site, name)?.into_iter();
        sections.push(Section {
            title: format!("Connection {name}"),
            text: Some("SECS-II over HSMS-SS.".into()),
            columns: Some(vec!["Setting".into(), "Value".into()]),
            rows: Some(settings.map(|(name, value)| vec![name.into(), value.into()]).collect()),
        });
    }
    let call = Call::new(Method::POST, &["areas", area, "messages"])?;
    let reply = match call.query("topic", Some("manual")).body("{}").send(&site).await {
        Err(error) if error.to_string().ends_with(UNWANTED) => Value::Null,
        reply => reply?,
    };
    for (field, value) in reply.as_object().into_iter().flatten() {
        sections.extend(Vec::<Section>::deserialize(value).with_context(|| {
            format!("a rule's field {field} is no list of sections, each with a title")
        })?);
    }
    ensure!(
        !sections.is_empty(),
        "area {area} has no hsms link, and none of its rules answers the message manual"
    );

    let mut manual = format!("# Interface manual: {}\n", literal(area));
    manual.extend(sections.iter().map(Section::markdown));
    match args.output {
        Some(file) => std::fs::write(&file, manual)
            .with_context(|| format!("cannot write {}", file.display())),
        None => Ok(std::io::Write::write_all(&mut std::io::stdout(), manual.as_bytes())?),
    }
}

impl Section {
    fn markdown(&self) -> String {
        let mut out = format!("\n## {}\n", literal(&self.title));
        for line in self.text.iter().flat_map(|text| text.lines()).map(str::trim) {
            if !line.is_empty() {
                out += &format!("\n{}\n", paragraph(line));
            }
        }
        let columns = self.columns.as_deref().unwrap_or_default();
        let rows = self.rows.as_deref().unwrap_or_default();
        // Markdown drops the cells that have no heading.
        let width = rows.iter().map(Vec::len).fold(columns.len(), usize::max);
        if width > 0 {
            let line = |mut cells: Vec<String>| {
                cells.resize(width, String::new());
                format!("| {} |\n", cells.join(" | "))
            };
            out += "\n";
            out += &line(columns.iter().map(|column| literal(column)).collect());
            out += &format!("|{}\n", "---|".repeat(width));
            out.extend(rows.iter().map(|row| line(row.iter().map(cell).collect())));
        }
        out
    }
}

fn cell(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => literal(text),
        other => literal(&other.to_string()),
    }
}

/// Text that shows as it is, on one line.
fn literal(text: &str) -> String {
    let mut out = String::new();
    for c in text.chars() {
        if r"\`*_[]<>|#&~$".contains(c) {
            out.push('\\');
        }
        out.push(if c.is_control() { ' ' } else { c });
    }
    out
}

/// As [`literal`], and not taken for an item of a list or for a rule across the page.
fn paragraph(text: &str) -> String {
    let mut out = literal(text).trim_start().to_owned();
    let digits = out.bytes().take_while(u8::is_ascii_digit).count();
    let marks: &[char] = if digits == 0 { &['-', '+'] } else { &['.', ')'] };
    if out[digits..].starts_with(marks) {
        out.insert(digits, '\\');
    }
    out
}
