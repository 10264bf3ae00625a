//! The routes as an OpenAPI 3.0 description.

use axum::Json;
use serde_json::{Value, json};

use super::routes::{Route, routes};

pub(super) async fn openapi() -> Json<Value> {
    let mut paths = json!({});
    for route in routes() {
        paths[&route.path][route.method.as_str().to_lowercase()] = operation(&route);
    }
    let error = json!({ "type": "object", "properties": { "error": { "type": "string" } } });
    Json(json!({
        "openapi": "3.0.3",
        "info": { "title": "linegate", "version": env!("CARGO_PKG_VERSION") },
        "security": [{ "token": [] }],
        "paths": paths,
        "components": {
            "securitySchemes": { "token": { "type": "http", "scheme": "bearer" } },
            "schemas": { "Error": error },
        },
    }))
}

fn operation(route: &Route) -> Value {
    let in_path =
        route.path.split('/').filter_map(|segment| segment.strip_prefix('{')?.strip_suffix('}'));
    let in_path = in_path.map(|name| json!({ "name": name, "in": "path", "required": true, "schema": { "type": "string" } }));
    let in_query = route.query.iter().map(|marked| {
        let name = marked.trim_end_matches(['?', '*']);
        let schema = match name {
            _ if marked.ends_with('*') => json!({ "type": "array", "items": { "type": "string" } }),
            "after" if route.path.ends_with("/journal") => {
                json!({ "type": "integer", "minimum": 0 })
            }
            "seq" | "limit" | "before" => json!({ "type": "integer", "minimum": 0 }),
            "isolated" => json!({ "type": "boolean" }),
            _ => json!({ "type": "string" }),
        };
        json!({ "name": name, "in": "query", "required": name == *marked, "schema": schema })
    });
    let failure = |description| json!({ "description": description, "content": { "application/json": { "schema": { "$ref": "#/components/schemas/Error" } } } });
    let mut operation = json!({
        "summary": route.summary,
        "x-role": route.role,
        "parameters": Vec::from_iter(in_path.chain(in_query)),
        "responses": {
            "200": { "description": "Done", "content": { route.gives: {} } },
            "400": failure("A parameter or the body cannot be read"),
            "401": failure("The token is missing or wrong"),
            "403": failure("The token's role is below x-role"),
            "404": failure("The site has nothing of that name"),
            "409": failure("A rule, or the site's state, does not allow it"),
            "503": failure("The area cannot store it, and kept nothing"),
        },
    });
    if let Some(kind) = route.body {
        operation["responses"]["413"] = failure("The body is too large");
        operation["requestBody"] = json!({ "content": { kind: {} } });
    }
    operation
}
