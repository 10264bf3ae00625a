// A message as people read it: JSON, SML, a frame's fields, or bytes.

import { h } from "./dom.js";
import { isRecord, parse, plain } from "./format.js";
import { t } from "./language.js";
import { facts } from "./widgets.js";

/** @import { Child } from "./dom.js" */

/** Text beyond this is shown without colours, and bytes beyond it are left out, to keep the page quick. */
const LARGE = 65_536;

/** Indented and coloured. */
export function json(/** @type {unknown} */ value) {
  const text = JSON.stringify(value, null, 2) ?? "";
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

/** @type {(name: string, value: unknown) => Child} */
function field(name, value) {
  if (name === "data" && Array.isArray(value)) return h("span", "mono", hex(value));
  if (typeof value === "string" && /^\s*[{[]/.test(value)) return content(value);
  if (isRecord(value) && typeof value.Text === "string") return content(value.Text);
  return (
    value !== null &&
    value !== "" &&
    (plain(value).length > 160 && typeof value === "object" ? json(value) : h("span", "mono", plain(value)))
  );
}

/** A payload, a reply or an effect's body, each of which is `{kind: message}`. @type {(tagged: unknown) => Child} */
export function decoded(tagged) {
  if (!isRecord(tagged)) return h("pre", "", plain(tagged));
  const [kind, message] = Object.entries(tagged)[0] ?? [];
  if (kind === "secs") return h("pre", "", indent(message.sml ?? plain(message)));
  if (kind === "frame" && typeof (message.text ?? message.Text) === "string")
    return content(message.text ?? message.Text);
  if (kind === "frame" && message.Bytes) return dump(message.Bytes);
  if (["mom", "json", "start", "edit"].includes(kind) || !isRecord(message)) return json(message);
  return facts(Object.entries(message).map(([name, value]) => [name, field(name, value)]));
}
