// SECS items as trees: an array is a list, a string is text, and `{ U4: 7 }` is any other type.

import host from "linegate:rules/secs@1.1.0";
import { dispatch } from "../handlers.js";
import { duringEvents } from "../turn.js";
import { bytes, isObject, list, plain, real, sendOptions, text, whole, wrong } from "../values.js";

const MAX_DEPTH = 32;

const small = (bits, signed) => (value, type) =>
  whole(value, type, 2 ** (bits - signed) - 1, signed ? -(2 ** (bits - 1)) : 0);

const big = (fit) => (value, type) => {
  const exact = typeof value === "bigint" || Number.isSafeInteger(value);
  if (exact && fit(64, BigInt(value)) === BigInt(value)) return BigInt(value);
  throw wrong(type, "a whole number that fits it", value);
};

function flag(value, type) {
  if (typeof value === "boolean") return value;
  throw wrong(type, "true or false", value);
}

/** How to check one value of each type. */
const TYPES = {
  B: small(8, 0), J: small(8, 0), W: small(8, 0), BOOLEAN: flag, F4: real, F8: real,
  U1: small(8, 0), U2: small(16, 0), U4: small(32, 0), U8: big(BigInt.asUintN),
  I1: small(8, 1), I2: small(16, 1), I4: small(32, 1), I8: big(BigInt.asIntN),
};

function flatten(item, nodes, depth) {
  if (depth > MAX_DEPTH) throw new RangeError(`a SECS item is nested more than ${MAX_DEPTH} deep`);
  const entries = isObject(item) && !Array.isArray(item) ? Object.entries(item) : [];
  const [type, value] = Array.isArray(item) ? ["L", item]
    : typeof item === "string" ? ["A", item]
    : entries.length === 1 ? entries[0] : [""];
  if (type === "L") {
    const items = list(value, "L");
    nodes.push({ tag: "l", val: items.length });
    for (const child of items) flatten(child, nodes, depth + 1);
  } else if (type === "A") {
    nodes.push(isObject(value) ? { tag: "a-bytes", val: bytes(value, "A") } : { tag: "a", val: text(value, "A") });
  } else if (Object.hasOwn(TYPES, type)) {
    const values = isObject(value) ? list(value, type) : [value];
    nodes.push({ tag: type.toLowerCase(), val: values.map((it) => TYPES[type](it, type)) });
  } else {
    throw wrong("a SECS item", "an array, a string or a typed value such as { U4: 7 }", item);
  }
  return nodes;
}

const toNodes = (item) => (item == null ? [] : flatten(item, [], 0));

function toTree(nodes) {
  let at = 0;
  function take() {
    const { tag, val } = nodes[at++];
    if (tag === "l") return Array.from({ length: val }, take);
    if (tag === "a") return val;
    if (tag === "a-bytes") return { A: Array.from(val) };
    const values = tag === "i8" || tag === "u8" ? Array.from(val, (it) => plain(BigInt(it))) : Array.from(val);
    return { [tag.toUpperCase()]: values.length === 1 ? values[0] : values };
  }
  return nodes.length ? take() : null;
}

/** The reply in an outcome. 64-bit numbers are quoted first, or parsing would round them. */
export function secsReply(written) {
  const quote = (_, head, numbers) => head + numbers.replace(/-?\d+/g, '"$&"');
  const reply = JSON.parse(written.replace(/("[iu]8":\s*\[)([^\]]*)/g, quote));
  const nodes = reply.body.flatMap(Object.entries).map(([tag, val]) => ({ tag: tag.replace("_", "-"), val }));
  return { ...reply, body: toTree(nodes) };
}

const untyped = (item) => (Array.isArray(item) ? item.map(untyped) : isObject(item) ? Object.values(item)[0] : item);

export const secsHandler = {
  onRequest: ({ link, name, message }) =>
    dispatch("secs", name, { link, name, ...message, body: toTree(message.body) }, toNodes),
};

export const secs = {
  value: untyped,
  ...duringEvents("secs", {
    send(link, name, body, options) {
      const found = /^S(\d+)F(\d+)\s*(W)?$/i.exec(text(name, "the message"));
      if (!found) throw wrong("the message", 'a name such as "S6F11 W"', name);
      host.send(text(link, "the link"), {
        stream: whole(Number(found[1]), "the stream", 127),
        function: whole(Number(found[2]), "the function", 255),
        wait: Boolean(found[3]),
        body: toNodes(body),
      }, sendOptions(options));
    },
    answer: (token, body) => host.answer(text(token, "the token"), toNodes(body)),
  }),
};
