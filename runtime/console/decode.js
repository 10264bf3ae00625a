// A message as people read it: JSON, SML, a frame's fields, or bytes.

import { h } from "./dom.js";
import { parse } from "./format.js";
import { t } from "./language.js";

/** @import { Child } from "./dom.js" */

/** Text beyond this is shown without colours, and bytes beyond it are left out, to keep the page quick. */
const LARGE = 65_536;

/** Indented and coloured. */
export function json(/** @type {unknown} */ value) {
  const indented = JSON.stringify(value, null, 2) ?? "";
  // A list of numbers, such as bytes, stays on one line.
  const text = indented.replace(/\[\n[-\d\s,.]+\]/g, (list) => list.replace(/\s+/g, "").replaceAll(",", ", "));
  if (text.length > LARGE) return h("pre", "", text);
  const parts = text.split(/("(?:[^"\\]|\\.)*":?)/);
  return h(
    "pre",
    "",
    parts.map((part, place) => (place % 2 ? h("span", part.endsWith(":") ? "name" : "text", part) : part)),
  );
}

/** SML that is on one line, with an item a line. */
export function indent(/** @type {string} */ sml) {
  let [text, depth, isList] = ["", 0, [false]];
  let previous = "";
  for (const [token] of sml.matchAll(/'[^']*'|"[^"]*"|<L\b|[<>]|[^<>'"]+|./gs)) {
    if (token.startsWith("<")) {
      text = `${text.trimEnd()}\n${"  ".repeat(depth++)}`;
      isList[depth] = token === "<L";
    } else if (token === ">" && depth > 0) {
      if (isList[depth--] && previous === ">") text = `${text.trimEnd()}\n${"  ".repeat(depth)}`;
    }
    text += token;
    previous = token.trim() || previous;
  }
  return text.trim();
}

const hex = (/** @type {number[]} */ bytes) => bytes.map((byte) => byte.toString(16).padStart(2, "0")).join(" ");

/** Offsets, bytes and their characters. */
export function dump(/** @type {number[]} */ bytes) {
  const lines = [];
  for (let at = 0; at < Math.min(bytes.length, LARGE); at += 8) {
    const part = bytes.slice(at, at + 8);
    const letters = part.map((byte) => (byte >= 32 && byte < 127 ? String.fromCharCode(byte) : "·")).join("");
    lines.push([
      h("span", "dim", at.toString(16).padStart(4, "0")),
      `  ${hex(part).padEnd(23)}  `,
      h("span", "text", letters),
      "\n",
    ]);
  }
  return h("pre", "dump", lines, bytes.length > LARGE && t("and {0} more", bytes.length - LARGE));
}

/** What came over the wire, where the journal has it. @type {(entry: Entry) => Child} */
export function wire({ raw, payload }) {
  if (raw?.hex) return dump((raw.hex.match(/../g) ?? []).map((pair) => parseInt(pair, 16)));
  if (raw?.text) return h("pre", "", raw.text);
  return payload.frame && dump(payload.frame.data);
}

/** Text, indented if it is JSON. */
function content(/** @type {string} */ text) {
  try {
    if (/^\s*[{[]/.test(text)) return json(parse(text));
  } catch {
    // It only began like JSON.
  }
  return h("pre", "", text);
}

/** A message as a script gets it, or a reply as it was sent. @type {(message: unknown) => Child} */
export function decoded(message) {
  if (typeof message !== "string") return json(message);
  return /^S\d+F\d+\b/.test(message) ? h("pre", "", indent(message)) : content(message);
}
