//! The code of each kind of link, and its settings as data for forms.

use anyhow::Result;
use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, Schema};
use serde::Serialize;
use serde_json::Value;

use super::{Link, Resource, alc, cable, frames, hsms, http, http_client, modbus, mom, mqtt, plc};
use crate::model::{LINK_KINDS, LinkKind, Occupies, Transport};
use crate::site::{LinkSettings, Site};

/// The keys that every link has, and that mean something only to one that listens.
const LISTENERS_KEYS: [&str; 2] = ["allow", "max_connections"];

type Prepare = fn(&Site, &str) -> Result<Box<dyn Link>>;

/// What reads a kind's settings, and what describes them.
fn code(transport: Transport) -> (Prepare, fn() -> Schema) {
    match transport {
        Transport::Tcp => (frames::prepare_tcp, schema::<frames::Settings>),
        Transport::Serial => (frames::prepare_serial, schema::<frames::Settings>),
        Transport::Http => (http::prepare, schema::<http::Settings>),
        Transport::HttpClient => (http_client::prepare, schema::<http_client::Settings>),
        Transport::Mqtt => (mqtt::prepare, schema::<mqtt::Settings>),
        Transport::AlcBinary => (alc::prepare_binary, schema::<alc::Settings>),
        Transport::AlcJson => (alc::prepare_json, schema::<alc::Settings>),
        Transport::Cable => (cable::prepare, schema::<cable::Settings>),
        Transport::Mom => (mom::prepare, schema::<mom::Settings>),
        Transport::Hsms => (hsms::prepare, schema::<hsms::Settings>),
        Transport::Plc => (plc::prepare, schema::<plc::Settings>),
        Transport::Modbus => (modbus::prepare, schema::<modbus::Settings>),
    }
}

/// Checks the settings of the link of this name.
pub(crate) fn prepare(site: &Site, name: &str) -> Result<Box<dyn Link>> {
    let settings = &site.settings.links[name];
    let Some(kind) = LinkKind::named(&settings.kind) else {
        let kinds = Vec::from_iter(LINK_KINDS.iter().map(|kind| kind.name));
        let why = format!("there is no kind {}; use one of {}", settings.kind, kinds.join(", "));
        return Err(site.problem(&["links", name, "kind"], why));
    };
    if let Some(key) = kind.lacks.iter().find(|key| settings.own.contains_key(**key)) {
        let why = format!("a {} link has no such key", kind.name);
        return Err(site.problem(&["links", name, key], why));
    }
    let (prepare, _) = code(kind.transport);
    let link = prepare(site, name)?;
    let listens = matches!(Resource::of(site, name), Some(Resource::Port(_)));
    if !listens && (settings.allow.is_some() || settings.max_connections.is_some()) {
        let why = "allow and max_connections are for links that listen; remove them";
        return Err(site.problem(&["links", name], why));
    }
    Ok(link)
}

/// A kind of link.
#[derive(Serialize, JsonSchema)]
pub(crate) struct KindForm {
    /// The value of a link's `kind`.
    pub name: &'static str,
    pub about: &'static str,
    /// Whether rules can send on it, given the grant.
    pub sends: bool,
    /// Its own, and then those of every link but `kind` and `area`.
    pub settings: Vec<LinkSetting>,
}

/// A key of a link in the site file.
#[derive(Serialize, JsonSchema)]
pub(crate) struct LinkSetting {
    /// With dots where it stands in a table, as in `framing.delimiter`.
    pub name: String,
    #[serde(rename = "type")]
    pub kind: SettingType,
    /// Whether every link of the kind needs it.
    pub required: bool,
    /// Where there is none, the help says what leaving it out does.
    pub default: Option<Value>,
    /// If there are any, the only values that it takes.
    pub choices: Vec<Value>,
    /// Whether its value must never be shown.
    pub secret: bool,
    pub help: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum SettingType {
    Text,
    Integer,
    Flag,
    List,
    /// Keys of the site's own choosing, with their values.
    Table,
    /// It takes more than one of the others, and most often text.
    Any,
}

/// Every kind, with the settings that its code reads.
pub(crate) fn kinds() -> Vec<KindForm> {
    let form = |kind: &LinkKind| {
        let (_, own) = code(kind.transport);
        let mut settings = Vec::new();
        for schema in [own(), schema::<LinkSettings>()] {
            add_keys(schema.as_value(), "", true, &mut settings);
        }
        let is_lacking = |key: &str| {
            kind.lacks.contains(&key)
                || (kind.occupies != Occupies::Port && LISTENERS_KEYS.contains(&key))
        };
        settings.retain(|setting| !setting.name.split('.').take(1).any(is_lacking));
        KindForm { name: kind.name, about: kind.about, sends: kind.sends.is_some(), settings }
    };
    LINK_KINDS.iter().map(form).collect()
}

fn schema<T: JsonSchema>() -> Schema {
    let settings = SchemaSettings::default().with(|settings| settings.inline_subschemas = true);
    settings.into_generator().into_root_schema_for::<T>()
}

fn list(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

/// The shapes that a value may have. Leaving it out, which a schema calls null, is none.
fn shapes(schema: &Value) -> Vec<&Value> {
    let options = Vec::from_iter(list(&schema["anyOf"]).chain(list(&schema["oneOf"])));
    match options.is_empty() {
        true if schema["type"] == "null" => Vec::new(),
        true => vec![schema],
        false => options.into_iter().flat_map(shapes).collect(),
    }
}

fn type_of(shape: &Value) -> SettingType {
    let names = list(&shape["type"]).chain([&shape["type"]]).filter_map(Value::as_str);
    match Vec::from_iter(names.filter(|name| *name != "null"))[..] {
        ["string"] => SettingType::Text,
        ["integer"] => SettingType::Integer,
        ["boolean"] => SettingType::Flag,
        ["array"] => SettingType::List,
        ["object"] => SettingType::Table,
        _ => SettingType::Any,
    }
}

/// Adds the keys of a table, and those of the tables in it.
fn add_keys(table: &Value, prefix: &str, is_needed: bool, settings: &mut Vec<LinkSetting>) {
    for (key, schema) in table["properties"].as_object().into_iter().flatten() {
        let name = format!("{prefix}{key}");
        let required = is_needed && list(&table["required"]).any(|it| it == key);
        let shapes = shapes(schema);
        if let [inner] = shapes[..]
            && inner.get("properties").is_some()
        {
            add_keys(inner, &format!("{name}."), required, settings);
            continue;
        }
        let mut types = Vec::from_iter(shapes.iter().map(|shape| type_of(shape)));
        types.dedup();
        let choices = shapes.iter().flat_map(|shape| list(&shape["enum"]).chain([&shape["const"]]));
        let is_given = |value: &&Value| !value.is_null() && **value != "";
        settings.push(LinkSetting {
            name,
            kind: if let [only] = types[..] { only } else { SettingType::Any },
            required,
            default: schema.get("default").filter(is_given).cloned(),
            choices: choices.filter(is_given).cloned().collect(),
            secret: schema["writeOnly"] == true,
            help: schema["description"].as_str().unwrap_or_default().replace('\n', " "),
        });
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn setting(kind: &str, name: &str) -> Option<LinkSetting> {
        let kind = kinds().into_iter().find(|it| it.name == kind)?;
        kind.settings.into_iter().find(|it| it.name == name)
    }

    #[test]
    fn a_form_has_the_keys_that_the_kind_reads() {
        let listen = setting("mom", "listen").unwrap();
        assert_eq!((listen.kind, listen.required), (SettingType::Text, true));
        assert_eq!(setting("tcp", "framing.delimiter").unwrap().kind, SettingType::Any);
        assert_eq!(setting("plc", "baud").unwrap().default, Some(json!(38_400)));
        assert_eq!(setting("hsms", "t3").unwrap().default, Some(json!("45s")));
        assert_eq!(setting("hsms", "role").unwrap().choices, ["equipment", "host"]);
        assert_eq!(setting("mqtt", "journal").unwrap().choices.len(), 3);
        assert!(!setting("mqtt", "will.topic").unwrap().required);
        assert!(setting("tcp", "baud").is_none());
        assert!(setting("serial", "allow").is_none());
    }

    #[test]
    fn credentials_are_secret() {
        for (kind, name) in [("mqtt", "password"), ("http", "token"), ("http-client", "headers")] {
            assert!(setting(kind, name).unwrap().secret, "{kind} {name}");
        }
        assert!(!setting("mqtt", "username").unwrap().secret);
    }

    #[test]
    fn every_key_has_its_help() {
        let unexplained = kinds().into_iter().flat_map(|kind| {
            let silent = kind.settings.into_iter().filter(|it| it.help.is_empty());
            silent.map(move |it| format!("{} {}", kind.name, it.name))
        });
        assert_eq!(Vec::from_iter(unexplained), [""; 0]);
    }
}
