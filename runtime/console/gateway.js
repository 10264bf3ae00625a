// What every page knows of the gateway: who is signed in, how the areas stand, and its clock.

import { get } from "./api.js";
import { millis, span } from "./format.js";
import { t } from "./language.js";

/** Without an answer in this time, nothing that is shown can be trusted. */
const STALE_AFTER = 4000;

export const gateway = {
  session: { name: "", role: "viewer", version: "" },
  /** @type {Area[]} */
  areas: [],
  /** The time of its last answer. */
  time: "",
  isStale: false,
};

const pulses = new EventTarget();
let answered = 0;

export const mayChange = () => gateway.session.role !== "viewer";

/** Whether areas, links, chains and grants may be changed too. */
export const mayChangeSite = () => ["admin", "owner"].includes(gateway.session.role);

export const allRules = () => gateway.areas.flatMap(({ chain }) => chain);
export const serving = (/** @type {string} */ name) => allRules().find(({ rule }) => rule === name);

/** The gateway's time. A wall screen's own clock may be anything. */
export const now = () => millis(gateway.time) + performance.now() - answered;

export const ago = (/** @type {string} */ time) => t("{0} ago", span(now() - millis(time)));

/** The areas in which a rule is granted this table. */
export const areasWith = (/** @type {string} */ table) =>
  gateway.areas.filter(({ chain }) => chain.some(({ terms }) => [...terms.read, ...terms.write].includes(table)));

export async function pulse() {
  try {
    if (!gateway.session.name || gateway.isStale) gateway.session = await get("session", {}, STALE_AFTER);
    Object.assign(gateway, await get("overview", {}, STALE_AFTER), { isStale: false });
    answered = performance.now();
  } catch {
    gateway.isStale = true;
  }
  pulses.dispatchEvent(new Event("pulse"));
}

/** Calls `listener` now and after each pulse. @type {(listener: () => void, signal?: AbortSignal) => void} */
export function onPulse(listener, signal) {
  pulses.addEventListener("pulse", listener, { signal });
  listener();
}

/**
 * Runs `work` again and again, with a rest in between, so that a slow gateway is never asked twice at once.
 * @type {(rest: number, work: () => Promise<unknown>, signal?: AbortSignal) => Promise<void>}
 */
export async function repeat(rest, work, signal) {
  while (!signal?.aborted) {
    await work();
    await new Promise((wake) => setTimeout(wake, rest));
  }
}
