// Every state's word, sign and colour. None is told by its colour alone.

import { h } from "./dom.js";
import { t } from "./language.js";

/** @typedef {[word: string, sign: string, tone: string]} Look */
/** @typedef {Record<string, Look>} Looks */

/** Worst first. @type {Looks} */
export const LINKS = {
  unknown: [t("Unknown"), "?", "idle"],
  stalled: [t("Stalled"), "■", "bad"],
  down: [t("Down"), "✕", "bad"],
  silent: [t("Silent"), "▲", "warn"],
  waiting: [t("Waiting"), "○", "idle"],
  up: [t("Up"), "●", "good"],
};

/** @type {Looks} */
export const VERDICTS = {
  answer: [t("Answered"), "✓", "good"],
  next: [t("Accepted"), "→", "info"],
  refuse: [t("Refused"), "✕", "bad"],
  defer: [t("Deferred"), "…", "warn"],
  park: [t("Parked"), "■", "warn"],
  forward: [t("Forwarded"), "»", "info"],
};

/** One rule's part in an event. @type {Looks} */
export const STEPS = { ...VERDICTS, next: [t("Passed on"), "→", "info"], fault: [t("Fault"), "!", "bad"] };

/** Worst first. @type {Looks} */
export const SEVERITIES = {
  critical: [t("Critical"), "◆", "bad"],
  warning: [t("Warning"), "▲", "warn"],
  info: [t("Notice"), "●", "info"],
};

/** A tag's. @type {Looks} */
export const QUALITIES = {
  good: [t("Good"), "✓", "good"],
  bad: [t("Bad"), "✕", "bad"],
};

/** @type {Looks} */
export const CELLS = {
  1: [t("OK"), "✓", "good"],
  2: [t("NG"), "✕", "bad"],
  4: [t("Rework"), "↻", "info"],
  5: [t("Hold"), "■", "warn"],
  0: [t("Unknown"), "?", "idle"],
};

/** @type {Looks} */
export const DEVICES = {
  ALARM: [t("Alarm"), "◆", "bad"],
  OFFLINE: [t("Offline"), "✕", "bad"],
  PM: [t("Maintenance"), "▲", "warn"],
  RUN: [t("Running"), "●", "info"],
  GREEN: [t("Green mode"), "▼", "good"],
  IDLE: [t("Idle"), "○", "idle"],
  OFF: [t("Off"), "■", "idle"],
};

/** @type {(looks: Looks, state: string) => Look} */
export const look = (looks, state) => (Object.hasOwn(looks, state) ? looks[state] : [state, "?", "idle"]);

/** @type {(looks: Looks, state: string, count?: number) => HTMLElement} */
export function badge(looks, state, count) {
  const [word, sign, tone] = look(looks, state);
  return h(
    "span",
    `badge ${tone}`,
    h("i", { "aria-hidden": "true" }, sign),
    word,
    count !== undefined && h("b", "", count),
  );
}

/** A badge with its count for each state that occurs. @type {(looks: Looks, states: string[]) => HTMLElement} */
export function tally(looks, states) {
  const present = [...new Set([...Object.keys(looks), ...states])].filter((state) => states.includes(state));
  return h(
    "div",
    "row",
    present.map((state) => badge(looks, state, states.filter((it) => it === state).length)),
  );
}
