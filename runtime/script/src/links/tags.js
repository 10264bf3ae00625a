// The named values of devices that the host polls.

import host from "linegate:rules/tags@1.1.0";
import { dispatch } from "../handlers.js";
import { parse } from "../json.js";
import { duringEvents } from "../turn.js";
import { json, sendOptions, text } from "../values.js";

const lift = (reading) => ({ ...reading, value: parse(reading.value) });

export const tagHandler = { onTag: (reading) => dispatch("tag", reading.link, lift(reading)) };

export const tags = duringEvents("tags", {
  get: (link, name) => lift(host.get(text(link, "the link"), text(name, "the tag"))),
  write(link, name, value, options) {
    host.write(text(link, "the link"), text(name, "the tag"), json(value, "the value"), sendOptions(options));
  },
});
