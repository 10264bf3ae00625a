// Numbers, times and documents as text.

import { t } from "./language.js";

export const number = (/** @type {number} */ value) => value.toLocaleString("en", { maximumFractionDigits: 2 });

// The gateway writes times in the site's zone. Cutting the text keeps the browser's zone out of it.
export const dateTime = (/** @type {string} */ time) => time.slice(0, 19).replace("T", " ");
export const timeOfDay = (/** @type {string} */ time) => time.slice(11, 23);
export const millis = (/** @type {unknown} */ time) => Date.parse(String(time).replace(" ", "T"));

/** @param {number} ms */
export function span(ms) {
  const seconds = Math.max(0, Math.floor(ms / 1000));
  const [minutes, hours] = [Math.floor(seconds / 60), Math.floor(seconds / 3600)];
  if (seconds < 120) return t("{0} s", seconds);
  if (minutes < 60) return t("{0} min", minutes);
  if (hours >= 240) return t("{0} d", Math.floor(hours / 24));
  return t("{0} h", hours) + (minutes % 60 ? ` ${t("{0} min", minutes % 60)}` : "");
}

/** In the units of the site file, which are powers of 1000. */
export function bytes(/** @type {number} */ count) {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, count)) / 3));
  return `${Number((count / 1000 ** power).toPrecision(3))} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}

export const shortHash = (/** @type {string | null} */ hash) => hash?.slice(0, 12) ?? "—";

/** A value on one line. */
export const plain = (/** @type {unknown} */ value) =>
  typeof value === "string" ? value : (JSON.stringify(value) ?? "");

/** Reads JSON, keeping the digits of a number that JavaScript would round, so that a row is saved as it was. */
export function parse(/** @type {string} */ text) {
  const { rawJSON } = /** @type {{rawJSON?: (text: string) => unknown}} */ (/** @type {unknown} */ (JSON));
  /** @type {(key: string, value: unknown, context?: {source: string}) => unknown} */
  const keep = (_, value, context) =>
    rawJSON && context && typeof value === "number" && Math.abs(value) > Number.MAX_SAFE_INTEGER
      ? rawJSON(context.source)
      : value;
  return JSON.parse(text, /\d{16}/.test(text) ? keep : undefined);
}

/** @type {(value: unknown) => value is Record<string, any>} */
export const isRecord = (value) =>
  typeof value === "object" && value !== null && Object.getPrototypeOf(value) === Object.prototype;
