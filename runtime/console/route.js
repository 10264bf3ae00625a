// A cell's route: its visits to equipment and what people decided, from the battery rules' tables.

import { get, path, rowsByKey } from "./api.js";
import { h } from "./dom.js";
import { dateTime, isRecord, plain } from "./format.js";
import { t } from "./language.js";
import { badge } from "./states.js";
import { card, traceLink } from "./widgets.js";

/** @typedef {{time: string, node: HTMLElement}} Stop */

/** @type {import("./states.js").Looks} */
const OUTCOMES = {
  inside: [t("Inside"), "…", "info"],
  pass: [t("Passed"), "✓", "good"],
  fail: [t("Failed"), "✕", "bad"],
  unknown: [t("Result not known"), "?", "warn"],
  untested: [t("Not tested"), "○", "idle"],
  moved: [t("Moved on"), "→", "idle"],
  unbound: [t("Taken off"), "▲", "warn"],
  out: [t("Put out"), "■", "idle"],
};

/** @type {import("./states.js").Looks} */
const DECISIONS = {
  "quality-hold": [t("Put on Hold"), "■", "warn"],
  "quality-release": [t("Release from Hold"), "✓", "info"],
  "release-aging": [t("Release from ageing early"), "»", "info"],
  "quality-scrap": [t("Scrap"), "✕", "bad"],
};

const records = (/** @type {unknown} */ value) => (Array.isArray(value) ? value.filter(isRecord) : []);
const when = (/** @type {unknown} */ time) => (time ? dateTime(String(time)) : "…");

/** @type {(equipment: string, visit: Record<string, any>) => Stop} */
function visitStop(equipment, visit) {
  const { Stage, ProcessCode, LocationID, TrayBarcode, InputAt, OutputAt, Outcome } = visit;
  const place = [equipment, LocationID && t("Bay {0}", plain(LocationID))].filter(Boolean).join(" · ");
  const measured = records(visit.ParameterInfo).map((it) => `${it.ParameterCode} ${it.Value} ${it.ParameterResult}`);
  const node = h(
    "li",
    "",
    h("div", "row", badge(OUTCOMES, String(Outcome ?? (OutputAt ? "out" : "inside"))), h("b", "", plain(Stage ?? ProcessCode))),
    h("div", "row", place, TrayBarcode && traceLink(String(TrayBarcode))),
    h("small", "dim", `${when(InputAt)} → ${when(OutputAt)}`),
    visit.Cause && h("div", "", plain(visit.Cause)),
    measured.length > 0 && h("small", "dim", measured.join(" · ")),
  );
  // Of two that began in the same second, one that is still open is the later.
  return { time: `${when(InputAt ?? OutputAt)} ${OutputAt ? when(OutputAt) : "9"}`, node };
}

/** @type {(decision: Record<string, any>) => Stop} */
function decisionStop({ Action, By, Reason, At }) {
  const node = h(
    "li",
    "",
    h("div", "row", badge(DECISIONS, String(Action)), h("b", "", plain(By))),
    h("div", "", plain(Reason)),
    h("small", "dim", when(At)),
  );
  return { time: `${when(At)} ${when(At)}`, node };
}

/** @type {(area: Area, serial: string) => Promise<import("./dom.js").Child>} */
export async function drawRoute({ area }, serial) {
  const prefix = `${serial}/`;
  const [duties, ...pages] = await Promise.all([
    rowsByKey(area, "aging", [`cell:${serial}`]),
    ...["visits", "results"].map((table) => get(path`areas/${area}/tables/${table}`, { prefix, limit: 1000 })),
  ]);
  /** @type {Row[]} */
  const rows = pages.flatMap((page) => page.rows).filter(({ value }) => isRecord(value));
  const visits = rows.flatMap(({ key, value }) => {
    const equipment = key.slice(prefix.length);
    // Another cell's serial number may begin with this one and a slash.
    const isVisit = !value.Actions && (value.EquipmentCode ?? equipment) === equipment;
    return isVisit ? [...records(value.Earlier), value].map((visit) => visitStop(equipment, visit)) : [];
  });
  const history = rows.find(({ key }) => key === `${prefix}(quality)`)?.value;
  const decisions = [...records(history?.Actions), ...records([...duties.values()][0]?.Releases)];
  const stops = [...visits, ...decisions.map(decisionStop)].sort((a, b) => a.time.localeCompare(b.time));
  return (
    stops.length > 0 &&
    card(
      t("Route"),
      null,
      h(
        "ol",
        "route",
        stops.map(({ node }) => node),
      ),
    )
  );
}
