//! SML, the notation in which people read and write SECS-II messages.

mod parse;
mod string;

use std::fmt::{Debug, Write};

pub(crate) use parse::{parse, parse_item};

use super::Nesting;
use crate::wit::secs::{Message, Node};

/// A message on one line, such as `S1F3 W <L <U4 3002>>.`
pub(crate) fn line(message: &Message) -> String {
    write_message(message, false)
}

/// A message with a line for each item.
pub(crate) fn page(message: &Message) -> String {
    write_message(message, true)
}

pub(crate) fn item_line(item: &[Node]) -> String {
    let mut out = String::new();
    write_item(&mut out, item, false);
    out
}

fn write_message(message: &Message, indented: bool) -> String {
    let mut out = message.name();
    if message.wait {
        out.push_str(" W");
    }
    write_item(&mut out, &message.body, indented);
    out + "."
}

fn write_item(out: &mut String, item: &[Node], indented: bool) {
    let new_line = |out: &mut String, depth| {
        out.extend(["\n"].into_iter().chain(std::iter::repeat_n("  ", depth)))
    };
    let mut nesting = Nesting::default();
    for node in item {
        let mut depth = nesting.lacking.len();
        match out.is_empty() {
            true => {}
            false if indented => new_line(out, depth),
            false => out.push(' '),
        }
        write_node(out, node, indented);
        let mut ended = nesting.step(node).unwrap_or_default();
        if !matches!(node, Node::L(1..)) {
            out.push('>');
            ended -= usize::from(*node == Node::L(0)).min(ended);
        }
        for _ in 0..ended {
            depth -= 1;
            if indented {
                new_line(out, depth);
            }
            out.push('>');
        }
    }
}

fn write_node(out: &mut String, node: &Node, counted: bool) {
    match node {
        Node::L(count) if counted => _ = write!(out, "<L [{count}]"),
        Node::L(_) => out.push_str("<L"),
        Node::A(text) => write_text(out, text),
        Node::ABytes(bytes) => write_bytes(out, "A", bytes),
        Node::J(bytes) => write_bytes(out, "J", bytes),
        Node::W(bytes) => write_bytes(out, "W", bytes),
        Node::B(bytes) => write_bytes(out, "B", bytes),
        Node::Boolean(values) => write_values(out, "BOOLEAN", values),
        Node::I1(values) => write_values(out, "I1", values),
        Node::I2(values) => write_values(out, "I2", values),
        Node::I4(values) => write_values(out, "I4", values),
        Node::I8(values) => write_values(out, "I8", values),
        Node::U1(values) => write_values(out, "U1", values),
        Node::U2(values) => write_values(out, "U2", values),
        Node::U4(values) => write_values(out, "U4", values),
        Node::U8(values) => write_values(out, "U8", values),
        Node::F4(values) => write_values(out, "F4", values),
        Node::F8(values) => write_values(out, "F8", values),
    }
}

// Writing to a string cannot fail.
fn write_values(out: &mut String, kind: &str, values: &[impl Debug]) {
    out.extend(["<", kind]);
    values.iter().for_each(|value| _ = write!(out, " {value:?}"));
}

fn write_bytes(out: &mut String, kind: &str, bytes: &[u8]) {
    out.extend(["<", kind]);
    bytes.iter().for_each(|byte| _ = write!(out, " 0x{byte:02X}"));
}

/// Not every stack reads escapes, so a quote or a control character stands between strings, as its number.
fn write_text(out: &mut String, text: &str) {
    out.push_str("<A");
    let mut rest = text;
    loop {
        let end = rest.find(|c: char| c.is_ascii_control() || c == '\'').unwrap_or(rest.len());
        // Text always has a string, by which it differs from bytes.
        if end > 0 || rest.len() == text.len() {
            out.extend([" '", &rest[..end], "'"]);
        }
        let Some(special) = rest.as_bytes().get(end) else { return };
        _ = write!(out, " 0x{special:02X}");
        rest = &rest[end + 1..];
    }
}
