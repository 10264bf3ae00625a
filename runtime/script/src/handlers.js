// The script's handlers, and an event's way through them.

import log from "linegate:rules/log@1.1.0";
import { explain, lineOf } from "./errors.js";
import { turn } from "./turn.js";
import { json, text, withFields, wrong } from "./values.js";
import { NO_WAITING, checkReturned } from "./verdicts.js";

const KINDS = [
  "start", "migrate", "message", "change", "link", "timer", "outcome", "frame", "http", "mqtt",
  "mom", "mom-upstream", "secs", "plc", "alc", "production", "subfeedback", "tag",
];
const handlers = new Map(KINDS.map((kind) => [kind, /** @type {any[]} */ ([])]));
const NEXT = { tag: "next", val: [] };

export function on(kind, names, handle) {
  if (handle === undefined) [names, handle] = [null, names];
  const ofKind = handlers.get(kind);
  if (turn.open) throw new Error("on() belongs at the script's top level, not in a handler");
  if (!ofKind) throw wrong("the kind of event", `one of ${KINDS.join(", ")}`, kind);
  if (typeof handle !== "function") throw wrong("the handler", "a function", handle);
  if (handle[Symbol.toStringTag]) throw new TypeError(NO_WAITING);
  if (names !== null && (kind === "start" || kind === "migrate")) {
    throw new TypeError(`${kind} events have no name; write on("${kind}", handler)`);
  }
  names = names === null ? null : [names].flat().map((name) => text(name, "the event's name"));
  // As `secs.send` spells it.
  if (kind === "secs") names = names && names.map((name) => name.replace(/\s+W$/i, ""));
  const lower = names?.map((name) => name.toLowerCase());
  ofKind.push({ names, lower, handle, line: lineOf(new Error()) });
}

export function subscriptions() {
  return [...handlers].flatMap(([kind, ofKind]) => {
    // The host hands a rule all of its timers, so their keys are matched here alone.
    const names = ofKind.flatMap((it) => (kind !== "timer" && it.names) || [null]);
    return [...new Set(names)].map((name) => ({ kind, name }));
  });
}

const jsonReply = (reply, _, added) => json(withFields(reply, added) ?? null, "the answer");

/**
 * Runs the handlers that want an event, in the script's order, until one decides.
 * @param {(reply: any, detail: any, added: any[]) => unknown} reply puts an answer into the protocol's shape
 */
export function dispatch(kind, name, event, reply = jsonReply) {
  const ofKind = handlers.get(kind) ?? [];
  const lower = name.toLowerCase();
  let passed = NEXT;
  let handler;
  turn.open = true;
  turn.seed = null;
  try {
    for (let index = 0; index < ofKind.length; index++) {
      handler = ofKind[index];
      if (handler.lower && !handler.lower.includes(lower)) continue;
      turn.made = null;
      const verdict = handler.handle.call(undefined, event);
      checkReturned(verdict);
      if (verdict == null) continue;
      if (verdict.tag === "answer") return { tag: "answer", val: reply(verdict.val, verdict.detail, passed.val) };
      if (verdict.tag !== "next") return verdict;
      passed = { tag: "next", val: passed.val.concat(verdict.val) };
    }
    return passed;
  } catch (error) {
    return log.fault(explain(error, handler?.line));
  } finally {
    turn.open = false;
  }
}
