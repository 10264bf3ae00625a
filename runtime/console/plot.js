// A small plot over time.

import { h, svg } from "./dom.js";
import { number, span } from "./format.js";
import { t } from "./language.js";

const [WIDTH, HEIGHT] = [300, 100];

/** Samples are merged into steps of this length, since machines work in bursts. */
const STEP = 10_000;

export const average = (/** @type {number[]} */ values) =>
  values.reduce((sum, value) => sum + value, 0) / values.length;
export const highest = (/** @type {number[]} */ values) => Math.max(...values);

/** The least of 1, 2, 5, 10, 20 and so on that is no less than `value`. */
function roundUp(/** @type {number} */ value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([1, 2, 5].find((step) => step * power >= value) ?? 10);
}

/**
 * The line breaks where a step has no value.
 * @param {{title: string, unit: string, tone: string, value: number | null, merge?: (values: number[]) => number}} kind
 * @param {Sample[]} samples
 * @param {(sample: Sample) => number | null} read
 * @param {[number, number]} range The first and last time.
 */
export function plot({ title, unit, tone, value, merge = average }, samples, read, [from, to]) {
  const steps = Map.groupBy(samples, (sample) => Math.ceil(sample.time_ms / STEP) * STEP);
  const points = [...steps].flatMap(([time, within]) => {
    const values = within.flatMap((sample) => read(sample) ?? []);
    return values.length && time >= from && time <= to ? [{ time, y: merge(values) }] : [];
  });
  const top = roundUp(Math.max(1, ...points.map(({ y }) => y)));
  /** @type {string[][][]} */
  const runs = [];
  points.forEach(({ time, y }, place) => {
    if (!place || time - points[place - 1].time > STEP) runs.push([]);
    runs.at(-1)?.push([((time - from) / (to - from)) * WIDTH, HEIGHT - (y / top) * HEIGHT].map((it) => it.toFixed(1)));
  });
  const line = runs.map((run) => `M${run.join("L")}h0`).join("");
  const under = runs.map((run) => `M${run[0][0]},${HEIGHT}L${run.join("L")}V${HEIGHT}Z`).join("");
  return h(
    "figure",
    `plot ${tone}`,
    h(
      "figcaption",
      "",
      h("span", "dim", title),
      h("b", "", value === null ? "—" : number(Number(value.toPrecision(value < 100 ? 2 : 6))), h("small", "", unit)),
    ),
    svg(
      "svg",
      { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, preserveAspectRatio: "none", role: "img", "aria-label": title },
      svg("path", { class: "grid", d: `M0,0H${WIDTH}M0,${HEIGHT / 2}H${WIDTH}M0,${HEIGHT}H${WIDTH}` }),
      svg("path", { class: "under", d: under }),
      svg("path", { class: "line", d: line }),
    ),
    h("div", "axis", h("span", "", t("Last {0}", span(to - from))), h("span", "", `0–${number(top)}${unit}`)),
  );
}
