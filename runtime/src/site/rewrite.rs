//! Changing what a TOML text says, and as little else of it as can be.
//!
//! Comments stay, but for one beside or within a value that goes. A new section is put at the end.

use std::ops::Range;

use anyhow::{Context, Result, ensure};
use toml::{Table, Value};
use toml_edit::{Document, DocumentMut, InlineTable, Item, Key, RawString};

/// A table this deep, such as `links.scanner`, is given a header. Deeper ones are written inline.
const SECTION_DEPTH: usize = 2;

/// Gives `text` with the values of `wanted`.
pub(super) fn rewrite(text: &str, wanted: &Table) -> Result<String> {
    let mut new = text.replace("\r\n", "\n");
    follow(&mut new, &[], &text.parse()?, wanted)?;
    if text.contains("\r\n") {
        new = new.replace('\n', "\r\n");
    }
    let is_right = new.parse::<Table>().is_ok_and(|read| read == *wanted);
    ensure!(is_right, "it is written in a way that only a text editor can change");
    Ok(new)
}

/// Turns the table at `path`, which is there, from `old` into `new`.
fn follow(text: &mut String, path: &[&str], old: &Table, new: &Table) -> Result<()> {
    for (key, value) in new.iter().filter(|(key, value)| old.get(*key) != Some(value)) {
        let path = [path, &[key.as_str()]].concat();
        match (old.get(key), value) {
            (Some(Value::Table(old)), Value::Table(new)) => follow(text, &path, old, new)?,
            (None, Value::Table(new)) if path.len() <= SECTION_DEPTH => {
                // The header of a section is enough to make the table above it.
                let is_implied = path.len() < SECTION_DEPTH && new.values().any(Value::is_table);
                if !is_implied {
                    add_table(text, &path)?;
                }
                follow(text, &path, &Table::new(), new)?;
            }
            _ => put(text, &path, value)?,
        }
    }
    for key in old.keys().filter(|key| !new.contains_key(*key)) {
        remove(text, &[path, &[key.as_str()]].concat())?;
    }
    // A table without a header of its own has gone with its last key.
    if !path.is_empty() && find(text.parse::<DocumentMut>()?.as_table(), path).is_none() {
        add_table(text, path)?;
    }
    Ok(())
}

fn find<'a>(root: &'a toml_edit::Table, path: &[&str]) -> Option<&'a Item> {
    let (first, rest) = path.split_first()?;
    rest.iter().try_fold(root.get(first)?, |item, key| item.get(key))
}

fn is_within_braces(root: &toml_edit::Table, path: &[&str]) -> bool {
    (1..path.len()).any(|depth| find(root, &path[..depth]).is_some_and(Item::is_inline_table))
}

fn add_table(text: &mut String, path: &[&str]) -> Result<()> {
    if is_within_braces(text.parse::<DocumentMut>()?.as_table(), path) {
        return put(text, path, &Table::new().into());
    }
    while !text.is_empty() && !text.ends_with("\n\n") {
        text.push('\n');
    }
    let keys = Vec::from_iter(path.iter().map(|key| Key::new(*key).to_string()));
    text.push_str(&format!("[{}]\n", keys.join(".")));
    Ok(())
}

fn put(text: &mut String, path: &[&str], value: &Value) -> Result<()> {
    if find(text.parse::<DocumentMut>()?.as_table(), path).is_some_and(|old| !old.is_value()) {
        remove(text, path)?;
    }
    let mut document: DocumentMut = text.parse()?;
    let (key, above) = path.split_last().context("the key is empty")?;
    let mut parent = document.as_item_mut();
    for name in above {
        let table = parent.as_table_like_mut().with_context(|| format!("{name} is in no table"))?;
        parent = table.entry(name).or_insert(toml_edit::value(InlineTable::new()));
    }
    let table = parent.as_table_like_mut().with_context(|| format!("{key} is in no table"))?;
    match table.get_mut(key).and_then(Item::as_value_mut) {
        Some(old) => {
            let spelled = match (old.as_array(), value) {
                (Some(old), Value::Array(new)) => as_lines(old, new),
                _ => None,
            };
            let decor = old.decor().clone();
            *old = spelled.unwrap_or_else(|| spell(value)).parse()?;
            *old.decor_mut() = decor;
        }
        None => {
            table.insert(key, Item::Value(spell(value).parse()?));
            tidy(parent);
        }
    }
    *text = document.to_string();
    Ok(())
}

/// Evens out the spaces of a table in braces, unless it has lines, and so perhaps comments.
fn tidy(item: &mut Item) {
    if let Some(table) = item.as_inline_table_mut()
        && !table.to_string().trim_end().contains(['\n', '#'])
    {
        table.fmt();
        table.set_trailing("");
    }
}

/// Takes whole lines out of the text. toml_edit would take the comments above them too, which are
/// often a heading, or a setting of the section before that is switched off.
fn remove(text: &mut String, path: &[&str]) -> Result<()> {
    let document = Document::parse(text.clone())?;
    if is_within_braces(&document, path) {
        let (key, above) = path.split_last().context("the key is empty")?;
        let mut document = document.into_mut();
        let parent = above.iter().fold(document.as_item_mut(), |item, name| &mut item[name]);
        if let Some(table) = parent.as_table_like_mut() {
            table.remove(key);
        }
        tidy(parent);
        *text = document.to_string();
        return Ok(());
    }
    let mut spans = Vec::new();
    if let Some(item) = find(&document, path) {
        collect_spans(item, &mut spans);
    }
    spans.sort_by_key(|span| std::cmp::Reverse(span.start));
    for span in spans {
        let start = text[..span.start].rfind('\n').map_or(0, |at| at + 1);
        let end = text[span.end..].find('\n').map_or(text.len(), |at| span.end + at + 1);
        text.replace_range(start..end, "");
        let (before, after) = text.split_at(start);
        if before.ends_with("\n\n") && (after.is_empty() || after.starts_with('\n')) {
            text.remove(start - 1);
        }
    }
    Ok(())
}

/// Where an item's values are, and where its headers begin.
fn collect_spans(item: &Item, spans: &mut Vec<Range<usize>>) {
    let tables = item.as_array_of_tables().into_iter().flatten().chain(item.as_table());
    for table in tables {
        if !table.is_implicit() && !table.is_dotted() {
            spans.extend(table.span().map(|span| span.start..span.start));
        }
        table.iter().for_each(|(_, inner)| collect_spans(inner, spans));
    }
    spans.extend(item.as_value().and_then(toml_edit::Value::span));
}

/// Spells `new` an item a line, each with the comments that it had. None if `old` is on one line.
fn as_lines(old: &toml_edit::Array, new: &[Value]) -> Option<String> {
    let raw = |raw: Option<&RawString>| raw.and_then(RawString::as_str).unwrap_or("").to_owned();
    // What stands before each item, and after the last.
    let mut gaps = vec![String::new(); old.len() + 1];
    for (place, item) in old.iter().enumerate() {
        gaps[place] += &raw(item.decor().prefix());
        gaps[place + 1] += &raw(item.decor().suffix());
    }
    gaps[old.len()] += &raw(Some(old.trailing()));
    if !gaps.iter().any(|gap| gap.contains('\n')) {
        return None;
    }
    let line_end = |gap: &str| gap.lines().next().unwrap_or("").trim_end().to_owned();
    let own_lines = |gap: &str| {
        let comments = gap.lines().skip(1).filter(|line| line.contains('#'));
        String::from_iter(comments.map(|line| format!("{line}\n")))
    };
    let indent = gaps[0].rsplit_once('\n').map_or("  ", |(_, indent)| indent);
    let read = |item: &toml_edit::Value| item.clone().decorated("", "").to_string().parse().ok();
    let had: Vec<Option<Value>> = old.iter().map(read).collect();
    let mut spelled = format!("[{}\n", line_end(&gaps[0]));
    for item in new {
        let place = had.iter().position(|had| had.as_ref() == Some(item));
        let above = place.map(|place| own_lines(&gaps[place])).unwrap_or_default();
        let beside = place.map(|place| line_end(&gaps[place + 1])).unwrap_or_default();
        spelled += &format!("{above}{indent}{},{beside}\n", spell(item));
    }
    for (had, gap) in had.iter().zip(&gaps) {
        if had.as_ref().is_none_or(|had| !new.contains(had)) {
            spelled += &own_lines(gap);
        }
    }
    Some(format!("{spelled}{}]", own_lines(&gaps[old.len()])))
}

/// A value on one line. toml would write a line break, such as a frame's delimiter, as it is.
fn spell(value: &Value) -> String {
    match value {
        Value::String(text) if text.contains(char::is_control) => {
            serde_json::json!(text).to_string().replace('\x7f', "\\u007f")
        }
        Value::Array(items) => format!("[{}]", Vec::from_iter(items.iter().map(spell)).join(", ")),
        Value::Table(table) if !table.is_empty() => {
            let pairs =
                table.iter().map(|(key, value)| format!("{} = {}", Key::new(key), spell(value)));
            format!("{{ {} }}", Vec::from_iter(pairs).join(", "))
        }
        other => other.to_string(),
    }
}
