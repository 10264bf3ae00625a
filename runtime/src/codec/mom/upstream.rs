//! Reads the reply of another MOM.

use super::node::{Node, write_key};
use super::{charset, syntax};
use crate::wit::types::Field;

pub(crate) struct UpstreamReply {
    /// It has `Success` or `ResultFlag`, and neither is anything but true.
    pub accepted: bool,
    /// The reply as standard JSON with any password masked, or null if it is no JSON object.
    pub json: String,
    /// The reply with the rules' fields, if they gave any that it lacks.
    pub extended: Option<String>,
}

impl UpstreamReply {
    pub(crate) fn read(content_type: Option<&str>, body: &[u8], added: &[Field]) -> Self {
        let unread = Self { accepted: false, json: "null".into(), extended: None };
        let Ok((text, _)) = charset::decode(body, content_type) else { return unread };
        let document = syntax::parse(&text);
        if document.error.is_some() {
            return unread;
        }
        let members = document.members;
        let flags = members.iter().filter(|it| it.is("Success") || it.is("ResultFlag"));
        let mut flags = flags.filter_map(|flag| flag.value.scalar()).map(str::trim).peekable();
        let accepted =
            flags.peek().is_some() && flags.all(|it| it == "1" || it.eq_ignore_ascii_case("true"));

        // Of two fields with one name the later counts, and the upstream's own outranks both.
        let mut new: Vec<&Field> = Vec::new();
        for field in added.iter().filter(|field| !members.iter().any(|it| it.is(&field.name))) {
            new.retain(|earlier| !earlier.name.eq_ignore_ascii_case(&field.name));
            new.push(field);
        }
        let open = text.trim_end().strip_suffix('}').filter(|_| accepted && !new.is_empty());
        let extended = open.map(|open| {
            let mut out = open.trim_end().trim_end_matches(',').to_owned();
            for field in new {
                write_key(&mut out, &field.name);
                out.push_str(&field.value);
            }
            out + "}"
        });
        let mut json = String::new();
        Node::Object(members).write(&mut json);
        Self { accepted, json, extended }
    }
}
