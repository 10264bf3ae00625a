// What a handler returns. An answer is put into its protocol's shape once it has been returned.

import { turn } from "./turn.js";
import { duration, fields, text, whole, wrong } from "./values.js";

export const NO_WAITING = "a rule never waits, so it has no async functions or promises; " +
  "send an effect and handle its outcome";

class Verdict {
  constructor(tag, val, detail) {
    this.tag = tag;
    this.val = val;
    this.detail = detail;
    // A stack is dear, so only a refusal remembers its line.
    this.origin = tag === "refuse" ? new Error() : null;
    if (turn.made?.tag !== "refuse") turn.made = this;
  }
}

export const next = (added) => (added === undefined ? undefined : new Verdict("next", fields(added)));
export const answer = (reply, detail) => new Verdict("answer", reply, detail);
export const refuse = (reason) =>
  new Verdict("refuse", text(reason instanceof Error ? reason.message : reason, "the reason"));
export const defer = (token, within) => new Verdict("defer", {
  token: text(token, "the token"),
  withinMs: whole(duration(within), "the milliseconds of a deferral", 600_000),
});

/** Throws unless a handler returned a verdict, or nothing, and dropped none on the way. */
export function checkReturned(returned) {
  if (returned != null && !(returned instanceof Verdict)) {
    if (typeof returned.then === "function") throw new TypeError(NO_WAITING);
    throw wrong("a handler's result", "answer(), refuse(), defer(), next() or nothing", returned);
  }
  const { made } = turn;
  if (made && (returned == null || (made.tag === "refuse" && returned.tag !== "refuse"))) {
    const error = new Error(`${made.tag}() was called but not returned; return it from the handler`);
    throw Object.assign(error, { stack: made.origin?.stack });
  }
}
