// The control boxes of assembly error-proofing.

import host from "linegate:rules/plc@1.1.0";
import { dispatch } from "../handlers.js";
import { duringEvents } from "../turn.js";
import { bytes, isObject, list, record, sendOptions, text, whole } from "../values.js";

const byte = (value, what) => whole(value, what, 255);

const ORDERS = {
  layout: bytes,
  picks: (picks) => list(picks, "picks").map((pick) =>
    ({ material: byte(pick?.material, "material"), count: byte(pick?.count, "count") })),
  tightenings: bytes,
  vision: byte,
  feed: byte,
  other: (raw) => ({
    command: byte(raw?.command, "command"), data: bytes(raw.data ?? [], "data"), feed: byte(raw.feed ?? 0, "feed"),
  }),
};

export const plcHandler = {
  onStatus({ finding: { tag, val }, ...status }) {
    if (tag !== "other") status[tag] = isObject(val) ? Array.from(val) : val;
    return dispatch("plc", status.link, status);
  },
};

export const plc = duringEvents("plc", {
  send(link, assignment, options) {
    const kinds = Object.keys(ORDERS);
    record(assignment, "the assignment", ["address", "eid", "untilReported", ...kinds]);
    const [tag, second] = kinds.filter((kind) => assignment[kind] !== undefined);
    if (!tag || second) throw new TypeError(`an assignment needs just one of ${kinds.join(", ")}`);
    host.send(text(link, "the link"), {
      address: byte(assignment.address, "address"),
      eid: whole(assignment.eid, "eid", 127),
      order: { tag, val: ORDERS[tag](assignment[tag], tag) },
      untilReported: Boolean(assignment.untilReported),
    }, sendOptions(options));
  },
});
