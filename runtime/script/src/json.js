// JSON that loses nothing: a whole number keeps its digits, and what JSON cannot hold is an error.

/** Begins a string that stands for a BigInt. Half a surrogate pair is in no real text. */
const MARK = "\ud800";
const LONG = /\d{16}/;
const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|[-\d][\d.eE+-]*/g;

const losesDigits = (token) => /^-?\d{16,}$/.test(token) && String(Number(token)) !== token;

/** A whole number comes as a BigInt only where a number would lose digits. */
export function parse(written) {
  if (!LONG.test(written)) return JSON.parse(written);
  const marked = written.replace(TOKEN, (token) => (losesDigits(token) ? `"\\ud800${token}"` : token));
  if (marked.length === written.length) return JSON.parse(written);
  const isMarked = (value) => typeof value === "string" && /^\ud800-?\d+$/.test(value);
  return JSON.parse(marked, (_, value) => (isMarked(value) ? BigInt(value.slice(1)) : value));
}

/** Gives undefined for what is no value at all, such as a function. */
export function stringify(value, what) {
  let isMarked = false;
  const written = JSON.stringify(value, (key, it) => {
    if (typeof it === "bigint") {
      isMarked = true;
      return MARK + it;
    }
    const lost = typeof it === "number" ? !Number.isFinite(it) && String(it)
      : typeof it !== "object" ? false
      : it instanceof Map ? "a Map" : it instanceof Set ? "a Set" : it instanceof ArrayBuffer && "an ArrayBuffer";
    if (lost) throw new TypeError(`${key ? `${key} in ` : ""}${what} is ${lost}, which JSON cannot hold`);
    return ArrayBuffer.isView(it) ? Array.from(/** @type {any} */ (it)) : it;
  });
  return isMarked ? written.replace(/"\\ud800(-?\d+)"/g, "$1") : written;
}
