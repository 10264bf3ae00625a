//! SECS items as trees: an array is a list, a string is text, and `{ "U4": 7 }` is any other type.

use serde::Serialize;
use serde_json::{Value, json};

use super::real;
use crate::wit::secs::{Message, Node};

pub(super) fn message(it: &Message) -> Value {
    let body = tree(&mut it.body.iter().map(branch));
    json!({ "stream": it.stream, "function": it.function, "wait": it.wait, "body": body })
}

/// The reply in an outcome, if it is a SECS message. Its nodes are like `{ "u4": [7] }`.
pub(super) fn reply(written: &Value) -> Option<Value> {
    written.get("stream")?;
    let nodes = written["body"].as_array()?.iter().filter_map(Value::as_object).flatten();
    let mut branches = nodes.map(|(kind, value)| match (kind.as_str(), value) {
        ("l", count) => Branch::List(count.as_u64().unwrap_or(0)),
        ("a_bytes" | "a-bytes", bytes) => Branch::Leaf(json!({ "A": bytes })),
        (kind, Value::Array(values)) => typed(&kind.to_uppercase(), values),
        (_, text) => Branch::Leaf(text.clone()),
    });
    let mut reply = written.clone();
    reply["body"] = tree(&mut branches);
    Some(reply)
}

enum Branch {
    /// So many items follow.
    List(u64),
    Leaf(Value),
}

fn tree(branches: &mut impl Iterator<Item = Branch>) -> Value {
    match branches.next() {
        Some(Branch::List(count)) => (0..count).map(|_| tree(branches)).collect(),
        Some(Branch::Leaf(value)) => value,
        None => Value::Null,
    }
}

fn typed(kind: &str, values: &[impl Serialize]) -> Branch {
    Branch::Leaf(match values {
        [one] => json!({ kind: one }),
        _ => json!({ kind: values }),
    })
}

fn branch(node: &Node) -> Branch {
    match node {
        Node::L(count) => Branch::List((*count).into()),
        Node::A(text) => Branch::Leaf(json!(text)),
        Node::ABytes(bytes) => Branch::Leaf(json!({ "A": bytes })),
        Node::J(values) => typed("J", values),
        Node::W(values) => typed("W", values),
        Node::B(values) => typed("B", values),
        Node::Boolean(values) => typed("BOOLEAN", values),
        Node::I1(values) => typed("I1", values),
        Node::I2(values) => typed("I2", values),
        Node::I4(values) => typed("I4", values),
        Node::I8(values) => typed("I8", values),
        Node::U1(values) => typed("U1", values),
        Node::U2(values) => typed("U2", values),
        Node::U4(values) => typed("U4", values),
        Node::U8(values) => typed("U8", values),
        Node::F4(values) => {
            typed("F4", &Vec::from_iter(values.iter().map(|it| real((*it).into()))))
        }
        Node::F8(values) => typed("F8", &Vec::from_iter(values.iter().copied().map(real))),
    }
}
