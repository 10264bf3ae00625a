//! A new project.

use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};

use super::{Language, embedded, rust, unpack_sdk, write};
use crate::site::check_name;

const DECLARATIONS: &str = include_str!("../../script/editor/rules/linegate.d.ts");
const JSCONFIG: &str = include_str!("../../script/editor/rules/jsconfig.json");

/// Writes a project into a new or empty folder, and returns the path in it of the rule's source.
pub(crate) fn create(dir: &Path, name: &str, language: Language) -> Result<String> {
    check_name(name).map_err(|why| anyhow!(why))?;
    if let Language::Rust = language {
        let fits = name.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c));
        ensure!(
            fits && name.starts_with(|c: char| c.is_ascii_alphabetic()),
            "cargo takes no package `{name}`; begin with a letter, and use letters, digits, - and _"
        );
    }
    ensure!(
        !dir.exists() || dir.read_dir().is_ok_and(|mut files| files.next().is_none()),
        "{} exists already; choose another name, or remove it",
        dir.display()
    );
    let copy = |template: &str, file: &str| {
        let text = String::from_utf8_lossy(embedded(&format!("templates/{template}"))?);
        write(&dir.join(file), text.replace("{name}", name))
    };
    copy("gitignore", ".gitignore")?;
    copy("scenario.toml", &format!("scenarios/{name}.toml"))?;
    let (template, source) = match language {
        Language::Js => {
            write(&dir.join("jsconfig.json"), JSCONFIG)?;
            write(&dir.join("linegate.d.ts"), DECLARATIONS)?;
            ("js/rule.js", format!("{name}.js"))
        }
        Language::Python => {
            copy("python/pyproject.toml", "pyproject.toml")?;
            ("python/rule.py", format!("{name}.py"))
        }
        Language::Rust => {
            // Under its own name, `cargo package` would leave the template's folder out.
            copy("rust/Cargo.toml.in", "Cargo.toml")?;
            let sdk = dir.join(rust::SDK);
            unpack_sdk(&sdk)?;
            // Cargo adds the project to this lock, and keeps the versions that the SDK is tested with.
            std::fs::copy(sdk.join("guest-sdk/Cargo.lock"), dir.join("Cargo.lock"))
                .context("cannot write Cargo.lock")?;
            ("rust/src/lib.rs", "src/lib.rs".into())
        }
    };
    copy(template, &source)?;
    Ok(source)
}
