// From a script's values to the contract's. The bindings trap or wrap round on a wrong value, so
// each is checked here, where the error can still name the script's line.

import { parse, stringify } from "./json.js";

export function wrong(what, wanted, value) {
  const shown = typeof value === "string" ? JSON.stringify(value.slice(0, 40))
    : Array.isArray(value) ? "an array"
    : isObject(value) ? "an object"
    : typeof value === "function" ? "a function" : String(value);
  return new TypeError(`${what} must be ${wanted}, not ${shown}`);
}

export const isObject = (value) => typeof value === "object" && value !== null;

export function text(value, what) {
  if (typeof value === "string") return value.toWellFormed();
  if (Number.isFinite(value) || typeof value === "bigint") return String(value);
  throw wrong(what, "text", value);
}

export const optionalText = (value, what) => (value == null ? null : text(value, what));

export function whole(value, what, max, min = 0) {
  if (Number.isInteger(value) && value >= min && value <= max) return value;
  throw wrong(what, `a whole number from ${min} to ${max}`, value);
}

export function real(value, what) {
  if (typeof value === "number") return value;
  throw wrong(what, "a number", value);
}

export function list(value, what) {
  if (Array.isArray(value) || value instanceof Uint8Array) return Array.from(value);
  throw wrong(what, "an array", value);
}

export const bytes = (value, what) => value instanceof Uint8Array ? value
  : Uint8Array.from(list(value, what), (byte) => whole(byte, `each of ${what}`, 255));

/** An object. With `keys` it may have no others, so that a misspelt option is not ignored. */
export function record(value, what, keys) {
  if (!isObject(value) || Array.isArray(value)) throw wrong(what, "an object", value);
  const unknown = keys && Object.keys(value).find((key) => !keys.includes(key));
  if (unknown) throw new TypeError(`${unknown} is unknown in ${what}; use ${keys.join(", ")}`);
  return value;
}

export function json(value, what) {
  const written = stringify(value, what);
  if (written === undefined) throw wrong(what, "a JSON value", value);
  return written;
}

export const fields = (object) => Object.entries(record(object, "the fields"))
  .filter(([, value]) => value !== undefined)
  .map(([name, value]) => ({ name: text(name, "a name"), value: json(value, `field ${name}`) }));

/** Adds the fields of a script's earlier handlers to its own answer, if that is an object. */
export function withFields(reply, added) {
  const isBytes = reply instanceof ArrayBuffer || ArrayBuffer.isView(reply);
  if (!added.length || !isObject(reply) || Array.isArray(reply) || isBytes) return reply;
  return { ...Object.fromEntries(added.map(({ name, value }) => [name, parse(value)])), ...reply };
}

export function content(value) {
  if (value instanceof ArrayBuffer) return { tag: "bytes", val: new Uint8Array(value) };
  if (ArrayBuffer.isView(value)) {
    return { tag: "bytes", val: new Uint8Array(value.buffer, value.byteOffset, value.byteLength).slice() };
  }
  const val = typeof value === "string" ? value.toWellFormed() : json(value ?? null, "a body");
  return { tag: "text", val: value === undefined ? "" : val };
}

/** A BigInt as a number, unless that would lose digits. */
export const plain = (big) => (Number.isSafeInteger(Number(big)) ? Number(big) : big);

export const instant = (time) =>
  BigInt(whole(time instanceof Date ? time.getTime() : time, "a time", 8.64e15, -8.64e15));

const UNITS = { ms: 1, s: 1e3, m: 6e4, min: 6e4, h: 36e5, d: 864e5 };
const TERM = /(\d+(?:\.\d+)?)\s*(ms|min|[smhd])\s*/g;

/** The milliseconds in a number of them, or in text such as `1h30m`. */
export function duration(value) {
  if (typeof value === "number" && value >= 0 && value <= 8.64e15) return Math.round(value);
  const written = typeof value === "string" ? value.trim().toLowerCase() : "";
  if (!written || written.replace(TERM, "")) {
    throw wrong("a length of time", 'milliseconds or text such as "90s" or "1h30m"', value);
  }
  let total = 0;
  for (const [, count, unit] of written.matchAll(TERM)) total += Number(count) * UNITS[unit];
  return Math.round(total);
}

export function sendOptions(options = {}) {
  const { tag, once, ttl, key } = record(options, "the options", ["tag", "once", "ttl", "key"]);
  return {
    tag: optionalText(tag, "tag"),
    once: Boolean(once),
    ttlMs: ttl == null ? null : BigInt(duration(ttl)),
    key: optionalText(key, "key"),
  };
}
