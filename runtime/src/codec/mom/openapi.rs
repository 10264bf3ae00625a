//! The calls as an OpenAPI 3.0 description.

use serde_json::{Map, Value, json};

use super::calls::{CALLS, Call, REPLY_ENVELOPE};
use super::field::{Field, Kind, Presence};
use super::route::PREFIX;

/// Describes the tables, so a client made from it passes strict mode.
pub(crate) fn openapi() -> Value {
    let mut paths = Map::new();
    let mut schemas = Map::new();
    for call in &CALLS {
        schemas.insert(format!("{}Request", call.name), object(listed(call.request)));
        let reply = object(REPLY_ENVELOPE.iter().chain(call.reply));
        schemas.insert(format!("{}Reply", call.name), reply);
        // Paths that differ only in case would give a generated client two methods of one name.
        let second = call.second_path.filter(|path| !path.eq_ignore_ascii_case(call.name));
        for name in std::iter::once(call.name).chain(second) {
            paths.insert(format!("{PREFIX}{name}"), json!({ "post": operation(call, name) }));
        }
    }
    json!({
        "openapi": "3.0.3",
        "info": {
            "title": "Battery MOM web API",
            "version": env!("CARGO_PKG_VERSION"),
            "description": "Every call is safe to repeat. A site's rules may add fields to replies.",
        },
        "paths": paths,
        "components": { "schemas": schemas },
    })
}

fn operation(call: &Call, name: &str) -> Value {
    let schema = |role| json!({ "$ref": format!("#/components/schemas/{}{role}", call.name) });
    let reply = |description| {
        json!({
            "description": description,
            "content": { "application/json": { "schema": schema("Reply") } },
        })
    };
    let request = json!({ "schema": schema("Request"), "example": example(call.request) });
    json!({
        "operationId": name,
        "summary": call.summary,
        "requestBody": { "required": true, "content": { "application/json": request } },
        "responses": {
            "200": reply("An answer, or a refusal with Success and ResultFlag false"),
            "400": reply("The body is not JSON; MOMMessage gives the line and column"),
            "413": reply("The body is larger than the link allows"),
        },
    })
}

fn listed(fields: &[Field]) -> impl Iterator<Item = &Field> + Clone {
    fields.iter().filter(|field| field.presence != Presence::Unlisted)
}

fn object<'a>(fields: impl Iterator<Item = &'a Field> + Clone) -> Value {
    let required: Vec<_> = fields.clone().filter(|it| it.is_demanded()).map(|it| it.name).collect();
    let properties: Map<_, _> = fields.map(|it| (it.name.to_owned(), property(it))).collect();
    let mut schema = json!({ "type": "object", "properties": properties });
    if !required.is_empty() {
        schema["required"] = required.into();
    }
    schema
}

fn property(field: &Field) -> Value {
    let mut schema = json!({ "type": field.kind.wire_type(), "description": field.meaning });
    match field.kind {
        Kind::List(items) => schema["items"] = object(items.iter()),
        Kind::Password => schema["format"] = "password".into(),
        Kind::Time => schema["pattern"] = r"^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d$".into(),
        _ => {}
    }
    if !field.is_demanded() {
        schema["nullable"] = true.into();
    }
    if !field.choices.is_empty() {
        schema["enum"] = field.choices.iter().map(|choice| typed(field, choice)).collect();
    }
    schema
}

fn example(fields: &[Field]) -> Value {
    let value = |field: &Field| match field.kind {
        Kind::List(items) => json!([example(items)]),
        _ => typed(field, field.example),
    };
    listed(fields).map(|field| (field.name, value(field))).collect()
}

fn typed(field: &Field, text: &str) -> Value {
    match field.kind {
        Kind::Int | Kind::Bool | Kind::Outcome => serde_json::from_str(text).unwrap_or_default(),
        _ => text.into(),
    }
}
