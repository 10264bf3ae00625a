// What a replay or a shadow has found, changed verdicts first.

import { json } from "./decode.js";
import { h } from "./dom.js";
import { firstOf, keyOf } from "./entry.js";
import { dateTime, number } from "./format.js";
import { t } from "./language.js";
import { badge, VERDICTS } from "./states.js";
import { fold, traceLink } from "./widgets.js";

/** @import { Child } from "./dom.js" */

/** @type {Record<string, string>} */
const PARTS = {
  reason: t("Reason"),
  reply: t("Reply"),
  fields: t("Fields"),
  writes: t("Writes"),
  timers: t("Timers"),
  effects: t("Effects"),
  alarms: t("Alarms"),
  deferral: t("Deferral"),
  settles: t("Deferred requests"),
};

const parts = (/** @type {string[]} */ names) => names.map((name) => PARTS[name] ?? name).join(", ");
const sum = (/** @type {number[]} */ counts) => counts.reduce((total, count) => total + count, 0);

/** How many events would have another verdict, and how many would differ otherwise. */
export const totals = (/** @type {Findings["summary"]} */ { verdicts, details }) => ({
  verdicts: sum(Object.values(verdicts)),
  details: sum(Object.values(details)),
});

/** @type {(was: string, now: string) => Child} */
const turn = (was, now) => h("span", "row tight", badge(VERDICTS, was), was !== now && ["→", badge(VERDICTS, now)]);

/** @type {(count: number, ...words: Child[]) => HTMLElement} */
const counted = (count, ...words) => h("div", "row", h("b", "mono", `${number(count)} ×`), words);

const drawGroup = (/** @type {Group} */ { event, was, now, changed, count }) =>
  counted(count, h("b", "", event), was === now ? t("Differs in: {0}", parts(changed)) : turn(was, now));

/** With its messages as they were sent. @type {(side: Record<string, any>) => Child} */
const side = ({ sent, ...parts }) => json({ ...parts, ...sent });

function drawDifference(/** @type {Difference} */ difference) {
  const { time, event, about, changed, was, now } = difference;
  const summary = [
    h("time", "mono dim", dateTime(time)),
    turn(was.verdict, now.verdict),
    h("b", "", event),
    h("span", "gist", now.reason ?? was.reason ?? parts(changed)),
  ];
  const body = () => [
    h("div", "row ids", firstOf([...new Set(about)], traceLink, 24)),
    h(
      "div",
      "beside",
      h("div", "part", h("h3", "", t("Was")), side(was)),
      h("div", "part", h("h3", "", t("Would be")), side(now)),
    ),
  ];
  return h("li", was.verdict === now.verdict ? "idle" : "warn", fold(keyOf(difference), summary, body));
}

/** @type {(findings: Findings) => HTMLElement} */
export function drawFindings({ summary, differences }) {
  const { events, skipped, groups, notes } = summary;
  const { verdicts, details } = totals(summary);
  /** @type {(name: string, count: number, tone?: string) => HTMLElement} */
  const figure = (name, count, tone = "") =>
    h("div", `total ${count ? tone : ""}`, h("span", "dim", name), h("b", "", number(count)));
  const ungrouped = verdicts + details - sum(groups.map(({ count }) => count));
  return h(
    "div",
    "stack findings",
    h(
      "div",
      "totals",
      figure(t("Changed verdicts"), verdicts, "warn"),
      figure(t("Other differences"), details, "info"),
      figure(t("Events compared"), events),
    ),
    skipped > 0 && h("p", "note", t("It fell behind, and skipped {0} entries.", number(skipped))),
    notes.map((note) => h("p", "note", note)),
    groups.map(drawGroup),
    ungrouped > 0 && counted(ungrouped, t("Other events")),
    verdicts + details === 0 &&
      h("p", "dim", events ? t("Every event would go as it did.") : t("There has been no event to compare.")),
    differences.length > 0 && h("ol", "timeline", firstOf(differences, drawDifference, 300)),
  );
}
