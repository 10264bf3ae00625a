//! The body that carries an alarm to a webhook.
//!
//! An alarm's text is filled into values, and the body is written from those. So nothing in that
//! text can add a field or end one.

use serde_json::Value;

/// What may stand in braces.
const NAMES: &[&str] = &["area", "source", "key", "severity", "message", "state", "time", "id"];

pub(super) enum Template {
    Json(Value),
    Form(Vec<(String, String)>),
    Xml(String),
    Text(String),
}

impl Template {
    /// `content_type` is the link's header of that name.
    pub(super) fn new(body: toml::Value, content_type: Option<&str>) -> Result<Self, String> {
        let content_type = content_type.unwrap_or_default().to_ascii_lowercase();
        let is_form = content_type.contains("urlencoded");
        let template = match body {
            toml::Value::String(text) if is_form => {
                Self::Form(form_urlencoded::parse(text.as_bytes()).into_owned().collect())
            }
            toml::Value::String(text)
                if content_type.contains("json") || looks_like_json(&text) =>
            {
                Self::Json(serde_json::from_str(&text).map_err(|why| {
                    format!("it is not valid JSON ({why}); a name in braces must stand in quotes")
                })?)
            }
            toml::Value::String(text) if content_type.contains("xml") => Self::Xml(text),
            toml::Value::String(text) => Self::Text(text),
            toml::Value::Table(fields) if is_form => {
                let text =
                    |value: toml::Value| value.as_str().map_or(value.to_string(), Into::into);
                Self::Form(fields.into_iter().map(|(name, value)| (name, text(value))).collect())
            }
            toml::Value::Table(_) | toml::Value::Array(_) => {
                Self::Json(serde_json::to_value(body).map_err(|why| why.to_string())?)
            }
            _ => return Err("write a table, such as { text = \"{area}: {message}\" }".into()),
        };
        let mut unknown = None;
        template.fill(&mut |name| {
            if !NAMES.contains(&name) {
                unknown = Some(name.to_owned());
            }
            String::new()
        });
        match unknown {
            Some(name) => {
                Err(format!("an alarm has no {{{name}}}; use {{{}}}", NAMES.join("}, {")))
            }
            None => Ok(template),
        }
    }

    /// Unless the link has a header that says otherwise.
    pub(super) fn content_type(&self) -> &'static str {
        match self {
            Self::Json(_) => crate::link::web::JSON,
            _ => "text/plain; charset=utf-8",
        }
    }

    pub(super) fn fill(&self, value_of: &mut dyn FnMut(&str) -> String) -> String {
        match self {
            Self::Json(template) => {
                let mut body = template.clone();
                fill_json(&mut body, value_of);
                body.to_string()
            }
            Self::Form(fields) => {
                let filled = fields.iter().map(|(name, text)| (name, fill_text(text, value_of)));
                form_urlencoded::Serializer::new(String::new()).extend_pairs(filled).finish()
            }
            Self::Xml(text) => fill_text(text, &mut |name| escape_xml(&value_of(name))),
            Self::Text(text) => fill_text(text, value_of),
        }
    }
}

fn looks_like_json(text: &str) -> bool {
    let start: String = text.chars().filter(|c| !c.is_whitespace()).take(3).collect();
    ["{\"", "{'", "[{\""].iter().any(|opening| start.starts_with(opening))
}

fn fill_json(value: &mut Value, value_of: &mut dyn FnMut(&str) -> String) {
    match value {
        Value::String(text) => *text = fill_text(text, value_of),
        Value::Array(items) => items.iter_mut().for_each(|item| fill_json(item, value_of)),
        Value::Object(fields) => fields.values_mut().for_each(|item| fill_json(item, value_of)),
        _ => {}
    }
}

/// Whatever stands between a `{` and the next `}` is a name.
fn fill_text(mut rest: &str, value_of: &mut dyn FnMut(&str) -> String) -> String {
    let mut filled = String::new();
    while let Some((before, opened)) = rest.split_once('{')
        && let Some((name, after)) = opened.split_once('}')
    {
        filled.push_str(before);
        filled.push_str(&value_of(name));
        rest = after;
    }
    filled + rest
}

fn escape_xml(text: &str) -> String {
    let escape = |c: char| match c {
        '&' | '<' | '>' | '"' | '\'' | '\t' | '\n' | '\r' => format!("&#{};", u32::from(c)),
        // XML has no way to write these.
        '\0'..' ' | '\u{FFFE}' | '\u{FFFF}' => char::REPLACEMENT_CHARACTER.into(),
        _ => c.into(),
    };
    text.chars().map(escape).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fill(body: &str, content_type: Option<&str>) -> Result<String, String> {
        let template = Template::new(body.parse().unwrap(), content_type)?;
        Ok(template.fill(&mut |_| "a\"&b=<{key}>\n".into()))
    }

    #[test]
    fn an_alarms_text_stays_text_in_each_kind_of_body() {
        let json = r#"{"n":1,"rows":[{"text":"! a\"&b=<{key}>\n"}]}"#;
        let form = "to=a+b&text=a%22%26b%3D%3C%7Bkey%7D%3E%0A";
        let form_type = Some("application/x-www-form-urlencoded");
        for (body, content_type, expected) in [
            (r#"{ n = 1, rows = [{ text = "! {message}" }] }"#, None, json),
            (r#"' { "n": 1, "rows": [{"text": "! {message}"}] }'"#, None, json),
            ("{ to = 'a b', text = '{message}' }", form_type, form),
            ("'to=a+b&text={message}'", form_type, form),
            ("'<a>{message}</a>'", Some("text/xml"), "<a>a&#34;&#38;b=&#60;{key}&#62;&#10;</a>"),
            ("'[{message}] {'", None, "[a\"&b=<{key}>\n] {"),
        ] {
            assert_eq!(fill(body, content_type).as_deref(), Ok(expected));
        }
    }

    #[test]
    fn a_mistyped_template_is_refused() {
        for (body, why) in [
            ("{ text = '{mesage}' }", "no {mesage}; use {area}, "),
            ("'{{message}}'", "no {{message}"),
            (r#"'{"text": {message}}'"#, "must stand in quotes"),
            ("true", "write a table"),
        ] {
            let refusal = fill(body, None).unwrap_err();
            assert!(refusal.contains(why), "{refusal}");
        }
    }
}
