//! Slips in typing a site file: a Windows path in double quotes, and a misspelt name.

use toml::de::{DeTable, DeValue};

/// The keys whose values name a file, a folder or a port.
const PATH_KEYS: [&str; 8] =
    ["folder", "archive", "port", "cert", "key", "ca", "credentials", "tags"];

pub(super) const BACKSLASH: &str = r"in double quotes a backslash begins an escape, such as \t for a tab; put a Windows path in single quotes, as in 'D:\exchange'";

/// Words to add to a message about a name that is unknown, if one of `known` is much like it.
pub(crate) fn nearest(name: &str, known: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let distance = |other: &str| strsim::osa_distance(&name.to_lowercase(), &other.to_lowercase());
    let limit = (name.chars().count() / 3).clamp(1, 3);
    let near = known.into_iter().filter(|other| distance(other.as_ref()) <= limit);
    match near.min_by_key(|other| distance(other.as_ref())) {
        Some(other) => format!(" (did you mean {}?)", other.as_ref()),
        None => String::new(),
    }
}

/// Adds the nearest right name to serde's "unknown field `a`, expected one of `b`, `c`".
pub(super) fn with_nearest(message: &str) -> String {
    let mut names = message.split('`').skip(1).step_by(2);
    match names.next().filter(|_| message.starts_with("unknown ")) {
        Some(name) => format!("{message}{}", nearest(name, names)),
        None => message.into(),
    }
}

/// Whether a line has text in double quotes with a backslash that is not doubled.
pub(super) fn has_lone_backslash(line: &str) -> bool {
    line.split_once('"').is_some_and(|(_, text)| text.replace(r"\\", "").contains('\\'))
}

/// The keys of the paths that TOML has read as something other than what was typed.
pub(super) fn mangled_paths(text: &str) -> Vec<Vec<String>> {
    let mut found = Vec::new();
    if let Ok(root) = DeTable::parse(text) {
        for (key, value) in root.get_ref() {
            look(text, value, &mut vec![key.get_ref().to_string()], &mut found);
        }
    }
    found
}

fn look(
    text: &str,
    value: &toml::Spanned<DeValue>,
    path: &mut Vec<String>,
    found: &mut Vec<Vec<String>>,
) {
    match value.get_ref() {
        DeValue::Table(table) => {
            for (key, value) in table {
                path.push(key.get_ref().to_string());
                look(text, value, path, found);
                path.pop();
            }
        }
        DeValue::Array(items) => items.iter().for_each(|item| look(text, item, path, found)),
        DeValue::String(read) => {
            let is_path_key = path.last().is_some_and(|key| PATH_KEYS.contains(&key.as_str()));
            if text.get(value.span()).is_some_and(|typed| is_mangled(typed, read, is_path_key)) {
                found.push(path.clone());
            }
        }
        _ => {}
    }
}

fn is_mangled(typed: &str, read: &str, is_path_key: bool) -> bool {
    let Some(inside) = typed.strip_prefix('"') else { return false };
    let is_rooted = matches!(
        inside.as_bytes(),
        [b'A'..=b'Z' | b'a'..=b'z', b':', b'\\', b'a'..=b'z' | b'\\', _, _, _, ..]
            | [b'\\', b'\\', b'A'..=b'Z' | b'a'..=b'z' | b'0'..=b'9', ..]
    );
    (is_path_key || is_rooted) && read.contains(char::is_control)
}
