//! A rule's settings: described for people, and read into the rule's own struct.

use serde::Serialize;

use crate::export::Registered;
use crate::lenient::{self, Object};
use crate::{Json, Refusal};

/// Help and a default for one field of a rule. See [`Rule::settings`](crate::Rule::settings).
#[derive(Clone, Debug)]
pub struct Setting {
    pub(crate) name: &'static str,
    pub(crate) help: &'static str,
    pub(crate) default: Option<String>,
}

impl Setting {
    /// A setting that must be given, unless its field is an `Option`.
    pub fn new(name: &'static str, help: &'static str) -> Self {
        Self { name, help, default: None }
    }

    /// The value to use where the site file gives none, as the site file would write it.
    pub fn default(self, value: impl Serialize) -> Self {
        Self { default: Some(Json::from(value).0), ..self }
    }
}

/// The settings that the rule describes, then its other fields.
pub(crate) fn describe<R: Registered>() -> Vec<Setting> {
    let mut settings = R::settings();
    for &name in lenient::field_names::<R>().unwrap_or_default() {
        if !settings.iter().any(|setting| setting.name == name) {
            settings.push(Setting::new(name, ""));
        }
    }
    settings
}

pub(crate) fn load<R: Registered>(json: &str) -> Result<R, String> {
    let known = describe::<R>();
    let mut given = Object::parse(json).map_err(|error| format!("settings: {error}"))?;
    reject_unknown(&given, &known)?;
    for Setting { name, default, .. } in &known {
        if let Some(default) = default
            && !given.has(name)
        {
            given.0.push(((*name).into(), default));
        }
    }
    let mut rule = R::deserialize(given).map_err(|error| match error.path.as_str() {
        "" => format!("settings: {}", error.cause),
        path => format!("setting `{path}`: {}", error.cause),
    })?;
    rule.init().map_err(Refusal::into_reason)?;
    Ok(rule)
}

fn reject_unknown(given: &Object, known: &[Setting]) -> Result<(), String> {
    let names: Vec<&str> = known.iter().map(|setting| setting.name).collect();
    match given.0.iter().find(|(name, _)| !names.contains(&name.as_ref())) {
        None => Ok(()),
        Some((name, _)) if names.is_empty() => {
            Err(format!("unknown setting `{name}`: this rule has no settings"))
        }
        Some((name, _)) => {
            Err(format!("unknown setting `{name}`: the settings are {}", names.join(", ")))
        }
    }
}
