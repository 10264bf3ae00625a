//! Reads the reply of another MOM.

use super::node::{Member, Node, write_key};
use super::{charset, syntax};
use crate::wit::types::Field;

pub(crate) struct UpstreamReply {
    /// What its `Success` and `ResultFlag` say, or none if that is not clear.
    pub accepts: Option<bool>,
    /// The reply as standard JSON with any password masked, or null if it is no JSON object.
    pub json: String,
    /// The reply with the rules' fields, if they gave any that it lacks.
    pub extended: Option<String>,
}

impl UpstreamReply {
    pub(crate) fn read(content_type: Option<&str>, body: &[u8], added: &[Field]) -> Self {
        let unread = Self { accepts: None, json: "null".into(), extended: None };
        // The flags are ASCII, so a wrong guess at an undeclared code page cannot change them.
        let (text, is_guessed) = match charset::decode(body, content_type) {
            Ok((text, _)) => (text, false),
            Err(_) => (encoding_rs::GB18030.decode_without_bom_handling(body).0, true),
        };
        let document = syntax::parse(&text);
        if document.error.is_some() {
            return unread;
        }
        let members = document.members;
        let accepts = acceptance(&members);

        // Of two fields with one name the later counts, and the upstream's own outranks both.
        let mut new: Vec<&Field> = Vec::new();
        for field in added.iter().filter(|field| !members.iter().any(|it| it.is(&field.name))) {
            new.retain(|earlier| !earlier.name.eq_ignore_ascii_case(&field.name));
            new.push(field);
        }
        let open = text
            .trim_end()
            .strip_suffix('}')
            .filter(|_| accepts == Some(true) && !is_guessed && !new.is_empty());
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
        Self { accepts, json, extended }
    }
}

/// `ResultFlag` says that the message arrived, and `Success` that it was carried out.
fn acceptance(members: &[Member]) -> Option<bool> {
    let said = |name: &str| {
        let given = members.iter().filter(|it| it.is(name) && !it.value.is_blank());
        given.map(|it| it.value.flag()).reduce(|a, b| a.filter(|_| a == b))
    };
    match (said("Success"), said("ResultFlag")) {
        (Some(Some(false)), _) => Some(false),
        (Some(success), None | Some(Some(true))) => success,
        (None, Some(arrived)) => arrived,
        _ => None,
    }
}
