// Every raising, clearing and acknowledging of an alarm in a time range, from the journal.

import { h } from "./dom.js";
import { timeline } from "./entry.js";
import { millis } from "./format.js";
import { gateway } from "./gateway.js";
import { t } from "./language.js";
import { drawNotes, exportButton, hasPeriod, olderEntries, periodForm } from "./period.js";
import { button, card, empty, heading, live } from "./widgets.js";

/** The id that the gateway files those entries under. */
const ALARMS = "linegate:alarms";

function words(/** @type {Entry} */ { alarms = [], acknowledges }) {
  const changes = alarms.map(({ key, raised }) => `${key}: ${raised?.message ?? t("Cleared")}`);
  return [...changes, ...(acknowledges ? [`${acknowledges[1]}: ${t("Acknowledged")}`] : [])].join(" · ");
}

/** @type {(wanted: import("./api.js").Query, signal: AbortSignal) => HTMLElement} */
function changes(wanted, signal) {
  /** @type {Entry[]} */
  const entries = [];
  /** Where each area that has more goes on. @type {Map<string, number | undefined>} */
  const open = new Map(gateway.areas.map(({ area }) => [area, undefined]));
  const notes = new Set();
  const view = live(signal, 0, async () => {
    entries.push(...(await olderEntries(open, wanted, notes)));
    entries.sort((a, b) => millis(b.time) - millis(a.time));
    return card(
      t("Alarms in this time"),
      h("span", "dim", t("Newest first")),
      drawNotes(notes),
      entries.length ? timeline(entries, words) : empty(t("No alarms")),
      open.size > 0 && button(t("Show older"), view.refresh),
    );
  });
  return view.node;
}

/** The top of the Alarms page. @type {Page} */
export function alarmsHeading(query, signal) {
  const wanted = { about: ALARMS, since: query.get("since"), until: query.get("until") };
  return [
    heading(t("Alarms"), periodForm("alarms", query), exportButton("journal/export", wanted, "alarms.csv")),
    hasPeriod(query) && changes(wanted, signal),
  ];
}
