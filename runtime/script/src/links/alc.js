// The modules of an automated cell.

import host from "linegate:rules/alc@1.1.0";
import { dispatch } from "../handlers.js";
import { parse } from "../json.js";
import { duringEvents } from "../turn.js";
import { duration, json, list, plain, real, record, sendOptions, text, whole, withFields } from "../values.js";

const KEYS = ["command", "name", "params", "param", "text", "error", "extra"];
const INFINITE = { inf: Infinity, "-inf": -Infinity };

function lower(given = {}, _, added = []) {
  record(given, "the message", KEYS);
  return {
    command: whole(given.command ?? 0, "command", 2 ** 31 - 1, -(2 ** 31)),
    name: text(given.name ?? "", "name"),
    params: list(given.params ?? [], "params").map((it) => real(it, "each of params")),
    param: json(withFields(given.param ?? (added.length ? {} : null), added), "param"),
    text: text(given.text ?? "", "text"),
    error: BigInt(whole(given.error ?? 0, "error", Number.MAX_SAFE_INTEGER, Number.MIN_SAFE_INTEGER)),
    extra: json(record(given.extra ?? {}, "extra"), "extra"),
  };
}

/** A message as a script sees it, from a request or from an outcome's JSON. */
export const alcReply = (message) => ({
  ...message,
  params: Array.from(message.params, (it) => INFINITE[it] ?? Number(it)),
  param: parse(message.param || "null"),
  error: plain(message.error),
  extra: parse(message.extra || "{}"),
});

export const alcHandler = {
  onRequest: (request) =>
    dispatch("alc", request.message.name, { ...request, message: alcReply(request.message) }, lower),
};

export const alc = duringEvents("alc", {
  send(link, peer, message, options = {}) {
    const { within = "10s", ...rest } = record(options, "the options");
    const wait = whole(duration(within), "the milliseconds of within", 2 ** 32 - 1);
    host.send(text(link, "the link"), text(peer, "the peer"), lower(message), wait, sendOptions(rest));
  },
  disconnect(link, peer, options) {
    host.disconnect(text(link, "the link"), text(peer, "the peer"), sendOptions(options));
  },
  answer: (token, message) => host.answer(text(token, "the token"), lower(message)),
});
