// Values as the site file spells them.

import { isRecord, parse } from "./format.js";

const key = (/** @type {string} */ name) => (/^[\w-]+$/.test(name) ? name : JSON.stringify(name));

/** @type {(value: unknown) => string} */
export function spell(value) {
  if (Array.isArray(value)) return `[${value.map(spell).join(", ")}]`;
  if (!isRecord(value)) return JSON.stringify(value);
  const pairs = Object.entries(value).map(([name, inner]) => `${key(name)} = ${spell(inner)}`);
  return pairs.length ? `{ ${pairs.join(", ")} }` : "{}";
}

/** As `--set` takes it. @type {(path: string[], value: unknown) => string} */
export const override = (path, value) => `${path.map(key).join(".")}=${spell(value)}`;

const TOKEN = /("(?:\\.|[^"\\])*")(\s*=)?|'([^']*)'|([\w-]+)\s*[=:]|\b(0x[\da-f]+)\b/gi;

/** Reads a value that is written as TOML or as JSON. Undefined if it is neither. @type {(text: string) => unknown} */
export function read(text) {
  const json = text.replace(TOKEN, (_, quoted, equals, literal, name, hex) => {
    if (quoted) return equals ? `${quoted}:` : quoted;
    if (name) return `"${name}":`;
    return hex ? String(Number(hex)) : JSON.stringify(literal);
  });
  try {
    return parse(json) ?? undefined;
  } catch {
    return undefined;
  }
}
