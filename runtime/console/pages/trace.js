// A part's story: every event that is filed under its barcode, and a cell's route, which outlasts them.

import { get, rowsByKey } from "../api.js";
import { h } from "../dom.js";
import { gist, timeline } from "../entry.js";
import { isRecord, millis, plain } from "../format.js";
import { areasWith, gateway } from "../gateway.js";
import { t } from "../language.js";
import { drawNotes, exportButton, hasPeriod, olderEntries, periodForm } from "../period.js";
import { qualityButton } from "../quality.js";
import { drawRoute } from "../route.js";
import { drawTray, loadTrays } from "../tray.js";
import { button, card, empty, facts, go, heading, live, searchForm, traceLink } from "../widgets.js";

/** What an event did to this part, or else what it was about. @type {(id: string, entry: Entry) => string} */
function outcome(id, entry) {
  const written = (entry.writes ?? []).filter(({ key }) => key === id).map(({ table }) => table);
  return [
    gist({ ...entry, about: (entry.about ?? []).filter((it) => it !== id).slice(0, 4) }),
    written.length > 0 && t("wrote {0}", written.join(", ")),
  ]
    .filter(Boolean)
    .join(" · ");
}

/** The tray that it is or is on, the cell or order that it is, and a cell's route. @type {(id: string, area: Area) => Promise<import("../dom.js").Child>} */
async function whereabouts(id, area) {
  const [cells, placements, orders] = await Promise.all(
    ["cells", "placements", "orders"].map((table) => rowsByKey(area.area, table, [id])),
  );
  const [cell, placed, order] = [cells.get(id), placements.get(id)?.TrayBarcode, orders.get(id)];
  const rows = await rowsByKey(area.area, "trays", [typeof placed === "string" ? placed : id]);
  const trays = await loadTrays(
    area,
    [...rows].map(([key, value]) => ({ key, value })),
  );
  /** @type {(fields: Record<string, any>) => HTMLElement} */
  const drawFields = (fields) => facts(Object.entries(fields).map(([name, value]) => [name, value !== null && plain(value)]));
  return [
    trays.map((tray) => drawTray(tray, id)),
    isRecord(cell) && [card(t("Cell"), qualityButton(area, { SerialNo: id }), drawFields(cell)), await drawRoute(area, id)],
    isRecord(order) && card(t("Order"), qualityButton(area, { WipOrderNo: id }), drawFields(order)),
  ];
}

/** @type {(id: string, query: URLSearchParams, signal: AbortSignal) => HTMLElement} */
function story(id, query, signal) {
  const wanted = { about: id, since: query.get("since"), until: query.get("until") };
  /** @type {Entry[]} */
  const entries = [];
  /** Where each area that has more goes on. @type {Map<string, number | undefined>} */
  const open = new Map(gateway.areas.map(({ area }) => [area, undefined]));
  const notes = new Set();
  const view = live(signal, 0, async () => {
    entries.push(...(await olderEntries(open, wanted, notes)));
    if (!entries.length && (hasPeriod(query) || notes.size)) {
      return [drawNotes(notes), empty(t("No messages in this time"))];
    }
    if (!entries.length) {
      /** @type {{id: string}[]} */
      const ids = await get("ids", { prefix: id });
      const like = [...new Set(ids.map((it) => it.id))];
      if (like.length)
        return card(t("Barcodes that begin with {0}", id), null, h("div", "row ids", like.map(traceLink)));
      return empty(t("Nothing is filed under {0}", id), t("Check the barcode and its letter case."));
    }
    const sorted = entries.toSorted((a, b) => millis(b.time) - millis(a.time));
    const older = open.size > 0 && button(t("Show older"), view.refresh);
    return card(
      id,
      h("div", "row", h("span", "dim", t("Newest first")), exportButton("journal/export", wanted, "trace.csv")),
      drawNotes(notes),
      timeline(sorted, (entry) => outcome(id, entry)),
      older,
    );
  });
  const side = live(signal, 2000, () => Promise.all(areasWith("trays").map((area) => whereabouts(id, area))));
  return h("div", "story", view.node, side.node);
}

/** @type {Page} */
export function trace(query, signal) {
  const id = query.get("id") ?? "";
  const form = searchForm(t("Barcode"), id, (id) => go("trace", { ...Object.fromEntries(query), id }));
  // A scanner types and presses Enter, so the field is always ready for the next code.
  queueMicrotask(() => {
    form.querySelector("input")?.focus();
    form.querySelector("input")?.select();
  });
  const hint = empty(t("Scan or type a barcode"), t("A cell, tray, engine, device or job. Its beginning is enough."));
  return [heading(t("Trace"), form, periodForm("trace", query)), id ? story(id, query, signal) : hint];
}
