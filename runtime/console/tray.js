// A tray as a grid of cells, with its ageing. It reads the tables of the battery rules.

import { rowsByKey } from "./api.js";
import { h, svg } from "./dom.js";
import { dateTime, millis, span } from "./format.js";
import { now } from "./gateway.js";
import { t } from "./language.js";
import { badge, CELLS, look, tally } from "./states.js";
import { address, card, traceLink } from "./widgets.js";

/**
 * @typedef {{Stage: string, EquipmentCode: string, ProcessCode?: string, Product?: string, StartedAt: string, OutputAt?: string}} Clock
 * @typedef {{serial: string, position: number, status: string, reason?: string}} Slot
 * @typedef {{barcode: string, slots: Slot[], clock?: Clock, settings?: Record<string, any>}} Tray
 */

/** A corrected row may name any position. Those beyond this are drawn after the others. */
const POSITIONS = 1024;

/** @type {Record<string, number>} */
const UNITS = { ms: 1, s: 1e3, m: 6e4, h: 36e5, d: 864e5 };

/** @type {import("./states.js").Looks} */
const AGEING = {
  early: [t("Ageing"), "…", "info"],
  ready: [t("Ready"), "✓", "good"],
  overdue: [t("Overdue"), "▲", "bad"],
  done: [t("Aged"), "■", "idle"],
};

/** Such as `1h30m`. */
const duration = (/** @type {string} */ text) =>
  [
    ...String(text)
      .toLowerCase()
      .matchAll(/([\d.]+)\s*(ms|[smhd])/g),
  ].reduce((sum, [, count, unit]) => sum + Number(count) * UNITS[unit], 0);

const list = (/** @type {unknown} */ value) => (Array.isArray(value) ? value.filter(Boolean) : []);

/** The minimum and maximum, chosen as aging-duration does. @type {(clock: Clock, settings: Record<string, any>) => number[]} */
function limits(clock, settings) {
  const isProcess = (/** @type {string} */ name) =>
    name === clock.ProcessCode || name.trim().toLowerCase().replace(/[ _]/g, "-") === clock.Stage;
  const rank = (/** @type {{product?: string, process?: string}} */ it) => (it.product ? 2 : 0) + (it.process ? 1 : 0);
  const [best] = list(settings.limits)
    .filter(({ product, process }) => (!product || product === clock.Product) && (!process || isProcess(process)))
    .sort((a, b) => rank(b) - rank(a));
  return [best?.min ?? settings.min ?? "24h", best?.max ?? settings.max ?? "72h"].map(duration);
}

/** Adds cells and clocks to rows of `trays`. @type {(area: Area, rows: Row[]) => Promise<Tray[]>} */
export async function loadTrays({ area, chain }, rows) {
  const serials = rows.flatMap(({ value }) => list(value.Cells).map((slot) => String(slot.SerialNo)));
  const [cells, loads] = await Promise.all([
    rowsByKey(area, "cells", serials),
    rowsByKey(
      area,
      "aging",
      rows.map(({ key }) => key),
    ),
  ]);
  const settings = chain.find(({ terms }) => terms.write.includes("aging"))?.terms.settings;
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
    return { barcode: key, slots, settings, clock: list(load?.Cells).length ? list(load.Clocks).at(-1) : undefined };
  });
}

/** @type {(clock: Clock, settings: Record<string, any>) => HTMLElement} */
function drawAgeing(clock, settings) {
  const [min, max] = limits(clock, settings);
  const aged = (clock.OutputAt ? millis(clock.OutputAt) : now()) - millis(clock.StartedAt);
  const state = clock.OutputAt ? "done" : aged < min ? "early" : aged <= max ? "ready" : "overdue";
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
      state === "early" && h("span", "dim", t("{0} to go", span(min - aged))),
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
    h("small", "dim", `${clock.Stage} · ${clock.EquipmentCode} · ${dateTime(String(clock.StartedAt))}`),
  );
}

/** @type {(tray: Tray, marked?: string) => HTMLElement} */
export function drawTray({ barcode, slots, clock, settings }, marked) {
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
    clock && settings ? drawAgeing(clock, settings) : h("span", "dim", t("Not ageing")),
  );
}
