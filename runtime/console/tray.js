// A tray as a grid of cells, with its ageing. It reads the tables of the battery rules, which say
// when a tray is ready and overdue.

import { rowsByKey } from "./api.js";
import { h, svg } from "./dom.js";
import { dateTime, millis, span } from "./format.js";
import { now } from "./gateway.js";
import { t } from "./language.js";
import { qualityButton } from "./quality.js";
import { badge, CELLS, look, tally } from "./states.js";
import { address, card, traceLink } from "./widgets.js";

/**
 * @typedef {{Stage: string, EquipmentCode: string, StartedAt: string, ReadyAt?: string, OverdueAt?: string, OutputAt?: string}} Clock
 * @typedef {{serial: string, position: number, status: string, reason?: string}} Slot
 * @typedef {{area: Area, barcode: string, slots: Slot[], clock?: Clock}} Tray
 */

/** A corrected row may name any position. Those beyond this are drawn after the others. */
const POSITIONS = 1024;

/** @type {import("./states.js").Looks} */
const AGEING = {
  early: [t("Ageing"), "…", "info"],
  ready: [t("Ready"), "✓", "good"],
  overdue: [t("Overdue"), "▲", "bad"],
  done: [t("Aged"), "■", "idle"],
};

const list = (/** @type {unknown} */ value) => (Array.isArray(value) ? value.filter(Boolean) : []);

/** Adds cells and clocks to rows of `trays`. @type {(area: Area, rows: Row[]) => Promise<Tray[]>} */
export async function loadTrays(area, rows) {
  const serials = rows.flatMap(({ value }) => list(value.Cells).map((slot) => String(slot.SerialNo)));
  const [cells, loads] = await Promise.all([
    rowsByKey(area.area, "cells", serials),
    rowsByKey(
      area.area,
      "aging",
      rows.map(({ key }) => key),
    ),
  ]);
  return rows.map(({ key, value }) => {
    const slots = list(value.Cells).map(({ SerialNo, PositionNo }) => {
      const cell = cells.get(String(SerialNo));
      return {
        serial: String(SerialNo),
        position: Number(PositionNo),
        status: String(cell?.Status ?? 0),
        reason: cell?.StatusReason,
      };
    });
    const load = loads.get(key);
    const last = list(load?.Clocks).at(-1);
    // A finished clock outlasts its load.
    return { area, barcode: key, slots, clock: list(load?.Cells).length || !last?.OutputAt ? last : undefined };
  });
}

/** @type {(clock: Clock) => HTMLElement} */
function drawAgeing(clock) {
  const start = millis(clock.StartedAt);
  const [min, max] = [millis(clock.ReadyAt) - start, millis(clock.OverdueAt) - start];
  const aged = (clock.OutputAt ? millis(clock.OutputAt) : now()) - start;
  const place = h("small", "dim", `${clock.Stage} · ${clock.EquipmentCode} · ${dateTime(String(clock.StartedAt))}`);
  if (Number.isNaN(min + max)) {
    // The rule has not said, so the page does not either.
    return h("div", "ageing", h("div", "row", badge(AGEING, clock.OutputAt ? "done" : "early"), h("b", "", span(aged))), place);
  }
  const state = clock.OutputAt ? "done" : aged > max ? "overdue" : aged < min ? "early" : "ready";
  // The way to the minimum takes the bar's first half, however near or far the maximum is.
  const done =
    Math.max(0, Math.min(100, aged < min ? (50 * aged) / min : 50 + (50 * (aged - min)) / (max - min || 1))) || 0;
  return h(
    "div",
    `ageing ${AGEING[state][2]}`,
    h(
      "div",
      "row",
      badge(AGEING, state),
      h("b", "", span(aged)),
      !clock.OutputAt && aged < min && h("span", "dim", t("{0} to go", span(min - aged))),
    ),
    svg(
      "svg",
      { role: "progressbar", "aria-label": t("Ageing"), "aria-valuenow": Math.round(done) },
      svg("rect", { class: "track", width: "100%", height: "100%", rx: 4 }),
      svg("rect", { width: `${done}%`, height: "100%", rx: 4 }),
      svg("rect", { class: "mark", x: "50%", width: 2, height: "100%" }),
    ),
    h(
      "div",
      "axis",
      h("span", "", "0"),
      h("span", "", t("Min {0}", span(min))),
      h("span", "", t("Max {0}", span(max))),
    ),
    place,
  );
}

/** @type {(tray: Tray, marked?: string) => HTMLElement} */
export function drawTray({ area, barcode, slots, clock }, marked) {
  const placed = new Map(
    slots
      .filter(({ position }) => Number.isInteger(position) && position >= 1 && position <= POSITIONS)
      .map((slot) => [slot.position, slot]),
  );
  const highest = Math.max(1, ...placed.keys());
  const columns = highest > 64 ? 16 : 8;
  /** @type {(slot: Slot | undefined, position: number) => HTMLElement} */
  function well(slot, position) {
    if (!slot) return h("span", "well", h("small", "", position));
    const [word, sign, tone] = look(CELLS, slot.status);
    const title = [position, slot.serial, word, slot.reason].filter(Boolean).join(" · ");
    const attributes = {
      class: `well ${tone}`,
      title,
      "aria-label": title,
      "aria-current": slot.serial === marked && "true",
    };
    return h("a", { ...attributes, href: address("trace", { id: slot.serial }) }, h("small", "", position), sign);
  }
  const wells = Array.from({ length: Math.ceil(highest / columns) * columns }, (_, place) =>
    well(placed.get(place + 1), place + 1),
  );
  const strays = slots.filter((slot) => placed.get(slot.position) !== slot).map((slot) => well(slot, slot.position));
  return card(
    traceLink(barcode),
    slots.length
      ? tally(
          CELLS,
          slots.map(({ status }) => status),
        )
      : h("span", "dim", t("Empty")),
    h("div", `wells of-${columns}`, wells, strays),
    clock ? drawAgeing(clock) : h("span", "dim", t("Not ageing")),
    slots.length > 0 && qualityButton(area, { TrayBarcode: barcode }),
  );
}
