//! Between a tree of items and the flat nodes of the contract.

use serde::{Deserialize, Deserializer};

use super::{Body, Item, Node};
use crate::{Result, refuse};

const MAX_DEPTH: usize = 32;

macro_rules! conversions {
    ($($format:ident)+) => {
        fn push(item: Item, nodes: &mut Vec<Node>) {
            match item {
                Item::L(items) => {
                    nodes.push(Node::L(items.len() as u32));
                    items.into_iter().for_each(|item| push(item, nodes));
                }
                $(Item::$format(values) => nodes.push(Node::$format(values)),)+
            }
        }

        fn take(nodes: &mut std::slice::Iter<Node>, depth: usize) -> Result<Item> {
            Ok(match nodes.next() {
                None => refuse!("illegal data: a list has fewer items than it declares"),
                Some(Node::L(1..)) if depth > MAX_DEPTH => {
                    refuse!("illegal data: lists are nested more than {MAX_DEPTH} deep")
                }
                Some(Node::L(length)) => {
                    Item::L((0..*length).map(|_| take(nodes, depth + 1)).collect::<Result<_>>()?)
                }
                $(Some(Node::$format(values)) => Item::$format(values.clone()),)+
            })
        }
    };
}
conversions!(A ABytes J W B Boolean I1 I2 I4 I8 U1 U2 U4 U8 F4 F8);

pub(crate) fn flatten(body: Body) -> Vec<Node> {
    let mut nodes = Vec::new();
    if let Some(item) = body {
        push(item, &mut nodes);
    }
    nodes
}

pub(crate) fn unflatten(nodes: &[Node]) -> Result<Body> {
    if nodes.is_empty() {
        return Ok(None);
    }
    let mut nodes = nodes.iter();
    let item = take(&mut nodes, 1)?;
    if nodes.next().is_some() {
        refuse!("illegal data: a body has more than one item");
    }
    Ok(Some(item))
}

#[derive(Deserialize)]
#[serde(remote = "Node", rename_all = "kebab-case")]
enum Written {
    L(u32),
    A(String),
    #[serde(alias = "a_bytes")]
    ABytes(Vec<u8>),
    J(Vec<u8>),
    W(Vec<u8>),
    B(Vec<u8>),
    Boolean(Vec<bool>),
    I1(Vec<i8>),
    I2(Vec<i16>),
    I4(Vec<i32>),
    I8(Vec<i64>),
    U1(Vec<u8>),
    U2(Vec<u16>),
    U4(Vec<u32>),
    U8(Vec<u64>),
    F4(#[serde(deserialize_with = "floats")] Vec<f32>),
    F8(#[serde(deserialize_with = "floats")] Vec<f64>),
}

/// JSON writes a float that is no finite number as null.
fn floats<'de, D, F>(deserializer: D) -> Result<Vec<F>, D::Error>
where
    D: Deserializer<'de>,
    F: Deserialize<'de> + From<f32>,
{
    let values = Vec::<Option<F>>::deserialize(deserializer)?;
    Ok(values.into_iter().map(|value| value.unwrap_or(f32::NAN.into())).collect())
}

/// As an outcome writes it: `{"u4": [7]}`.
impl<'de> Deserialize<'de> for Node {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Written::deserialize(deserializer)
    }
}
