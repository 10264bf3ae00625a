//! SECS-II items as bytes.

use encoding_rs::Encoding;

use super::Nesting;
use crate::codec::framing::encode_text;
use crate::wit::secs::Node;

/// The most that three length bytes can say.
const MAX_LENGTH: usize = 0xff_ffff;

/// The most items in one message. An empty one takes two bytes on the wire and far more in memory.
pub(super) const MAX_ITEMS: usize = 200_000;

/// Reads a message's body. No memory is taken for a length that the bytes do not bear out.
pub(crate) fn decode(body: &[u8], encoding: &'static Encoding) -> Result<Vec<Node>, String> {
    let (mut nodes, mut nesting, mut rest) = (Vec::new(), Nesting::default(), body);
    while !rest.is_empty() {
        let at = body.len() - rest.len();
        let placed = |why| format!("at byte {at} of the body, {why}");
        if nodes.len() == MAX_ITEMS {
            return Err(format!("the body has over {MAX_ITEMS} items"));
        }
        let node = read_node(&mut rest, encoding).map_err(placed)?;
        nesting.step(&node).map_err(placed)?;
        nodes.push(node);
    }
    nesting.finish().map(|()| nodes)
}

fn read_node(rest: &mut &[u8], encoding: &'static Encoding) -> Result<Node, String> {
    let first = *rest.split_off_first().ok_or("an item is missing")?;
    let (format, width) = (first >> 2, usize::from(first & 3));
    let length = rest.split_off(..width).filter(|_| width > 0).ok_or("an item has no length")?;
    let length = length.iter().fold(0, |length, &byte| length << 8 | u32::from(byte));
    let left = rest.len();
    if format == 0 {
        return match length as usize <= left / 2 {
            true => Ok(Node::L(length)),
            false => Err(format!("a list declares {length} items, and only {left} bytes follow")),
        };
    }
    let data = rest
        .split_off(..length as usize)
        .ok_or_else(|| format!("an item declares {length} bytes, and only {left} follow"))?;
    Ok(match format {
        0o10 => Node::B(data.into()),
        0o11 => Node::Boolean(data.iter().map(|&byte| byte != 0).collect()),
        0o20 => match encoding.decode_without_bom_handling_and_without_replacement(data) {
            Some(text) => Node::A(text.into()),
            None => Node::ABytes(data.into()),
        },
        0o21 => Node::J(data.into()),
        0o22 => Node::W(data.into()),
        0o30 => Node::I8(numbers(data, i64::from_be_bytes)?),
        0o31 => Node::I1(numbers(data, i8::from_be_bytes)?),
        0o32 => Node::I2(numbers(data, i16::from_be_bytes)?),
        0o34 => Node::I4(numbers(data, i32::from_be_bytes)?),
        0o40 => Node::F8(numbers(data, f64::from_be_bytes)?),
        0o44 => Node::F4(numbers(data, f32::from_be_bytes)?),
        0o50 => Node::U8(numbers(data, u64::from_be_bytes)?),
        0o51 => Node::U1(data.into()),
        0o52 => Node::U2(numbers(data, u16::from_be_bytes)?),
        0o54 => Node::U4(numbers(data, u32::from_be_bytes)?),
        _ => return Err(format!("there is no item format {format:02o} (octal)")),
    })
}

fn numbers<T, const N: usize>(data: &[u8], read: fn([u8; N]) -> T) -> Result<Vec<T>, String> {
    match data.as_chunks() {
        (numbers, []) => Ok(numbers.iter().copied().map(read).collect()),
        _ => Err(format!("an item of {N}-byte numbers has {} bytes", data.len())),
    }
}

/// Appends an item that has passed [`super::check`].
pub(crate) fn encode(
    item: &[Node],
    encoding: &'static Encoding,
    out: &mut Vec<u8>,
) -> Result<(), String> {
    item.iter().try_for_each(|node| match node {
        Node::L(count) => head(out, 0, *count as usize),
        Node::B(bytes) => write(out, 0o10, bytes, u8::to_be_bytes),
        Node::Boolean(flags) => write(out, 0o11, flags, |flag| [u8::from(flag)]),
        Node::A(text) => write(out, 0o20, &encode_text(text, encoding)?, u8::to_be_bytes),
        Node::ABytes(bytes) => write(out, 0o20, bytes, u8::to_be_bytes),
        Node::J(bytes) => write(out, 0o21, bytes, u8::to_be_bytes),
        Node::W(bytes) => write(out, 0o22, bytes, u8::to_be_bytes),
        Node::I8(values) => write(out, 0o30, values, i64::to_be_bytes),
        Node::I1(values) => write(out, 0o31, values, i8::to_be_bytes),
        Node::I2(values) => write(out, 0o32, values, i16::to_be_bytes),
        Node::I4(values) => write(out, 0o34, values, i32::to_be_bytes),
        Node::F8(values) => write(out, 0o40, values, f64::to_be_bytes),
        Node::F4(values) => write(out, 0o44, values, f32::to_be_bytes),
        Node::U8(values) => write(out, 0o50, values, u64::to_be_bytes),
        Node::U1(values) => write(out, 0o51, values, u8::to_be_bytes),
        Node::U2(values) => write(out, 0o52, values, u16::to_be_bytes),
        Node::U4(values) => write(out, 0o54, values, u32::to_be_bytes),
    })
}

/// The item with `?` for each character that the encoding lacks.
pub(crate) fn fit_text(item: &[Node], encoding: &'static Encoding) -> Vec<Node> {
    let fit = |character: char| match encode_text(character.encode_utf8(&mut [0; 4]), encoding) {
        Ok(_) => character,
        Err(_) => '?',
    };
    let fit_node = |node: &Node| match node {
        Node::A(text) => Node::A(text.chars().map(fit).collect()),
        other => other.clone(),
    };
    item.iter().map(fit_node).collect()
}

fn head(out: &mut Vec<u8>, format: u8, length: usize) -> Result<(), String> {
    let width: u8 = match length {
        0..=0xff => 1,
        0x100..=0xffff => 2,
        0x1_0000..=MAX_LENGTH => 3,
        _ => return Err(format!("an item has the length {length}, and SECS allows {MAX_LENGTH}")),
    };
    out.push(format << 2 | width);
    out.extend(&(length as u32).to_be_bytes()[4 - usize::from(width)..]);
    Ok(())
}

fn write<T: Copy, const N: usize>(
    out: &mut Vec<u8>,
    format: u8,
    values: &[T],
    bytes: fn(T) -> [u8; N],
) -> Result<(), String> {
    head(out, format, values.len() * N)?;
    out.extend(values.iter().copied().flat_map(bytes));
    Ok(())
}
