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
const PARTICIPLES = {
  accepted: "next",
  answered: "answer",
  refused: "refuse",
  deferred: "defer",
  parked: "park",
  forwarded: "forward",
};

/** @type {Record<string, string>} */
const PARTS = {
  reason: t("Reason"),
  reply: t("Reply"),
  fields: t("Fields"),
  writes: t("Writes"),
  timers: t("Timers"),
  effects: t("Effects"),
  alarms: t("Alarms"),
};

const parts = (/** @type {string[]} */ names) => names.map((name) => PARTS[name] ?? name).join(", ");
const total = (/** @type {Record<string, number>} */ counts) =>
  Object.values(counts).reduce((sum, count) => sum + count, 0);

/** @type {(was: string, now: string) => Child} */
const turn = (was, now) => h("span", "row tight", badge(VERDICTS, was), was !== now && ["→", badge(VERDICTS, now)]);

/** The gateway counts by English sentences. Those of a known form are drawn in the reader's language. @type {(words: string) => Child} */
function kind(words) {
  const verdict = words.match(/^(.*) events that were (\w+) would be (\w+)$/s);
  if (verdict) return [h("b", "", verdict[1]), turn(PARTICIPLES[verdict[2]], PARTICIPLES[verdict[3]])];
  const detail = words.match(/^(.*) events would be \w+ as before, with other (.*)$/s);
  return detail ? [h("b", "", detail[1]), t("Differs in: {0}", parts(detail[2].split(", ")))] : words;
}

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
export function drawFindings({ summary: { events, skipped, verdicts, details, notes }, differences }) {
  /** @type {(name: string, count: number, tone?: string) => HTMLElement} */
  const figure = (name, count, tone = "") =>
    h("div", `total ${count ? tone : ""}`, h("span", "dim", name), h("b", "", number(count)));
  const kinds = [...Object.entries(verdicts), ...Object.entries(details)];
  return h(
    "div",
    "stack findings",
    h(
      "div",
      "totals",
      figure(t("Changed verdicts"), total(verdicts), "warn"),
      figure(t("Other differences"), total(details), "info"),
      figure(t("Events compared"), events),
    ),
    skipped > 0 && h("p", "note", t("It fell behind, and skipped {0} entries.", number(skipped))),
    notes.map((note) => h("p", "note", note)),
    kinds.map(([words, count]) => h("div", "row", h("b", "mono", `${number(count)} ×`), kind(words))),
    !kinds.length &&
      h("p", "dim", events ? t("Every event would go as it did.") : t("There has been no event to compare.")),
    differences.length > 0 && h("ol", "timeline", firstOf(differences, drawDifference, 300)),
  );
}
