// A rule: what serves, its next version, its shadow, its history and its log.

import { change, get, path } from "../api.js";
import { drawCandidate } from "../candidate.js";
import { h, update } from "../dom.js";
import { gist, timeline } from "../entry.js";
import { drawFindings } from "../findings.js";
import { dateTime, number, plain, shortHash } from "../format.js";
import { gateway, mayChange, onPulse, pulse } from "../gateway.js";
import { t } from "../language.js";
import { badge } from "../states.js";
import { address, ask, button, card, empty, facts, go, heading, live, row, table, toastDeployed } from "../widgets.js";

/** @type {import("../states.js").Looks} */
const STATES = { serving: [t("Serving"), "●", "good"], missing: [t("Not loaded"), "✕", "bad"] };

/** @type {Record<string, string>} */
const HOW = { file: t("From the site's files"), deploy: t("Deployed"), rollback: t("Rolled back") };

const allRules = () => gateway.areas.flatMap(({ chain }) => chain);
const serving = (/** @type {string} */ name) => allRules().find(({ rule }) => rule === name);

/** Draws the page anew, for another version. */
async function reopen(/** @type {string} */ rule) {
  await pulse();
  go("rules", { rule });
}

/** @type {(rule: string, route: string, query?: import("../api.js").Query) => Promise<void>} */
async function swap(rule, route, query) {
  toastDeployed(await change("POST", route, query));
  await reopen(rule);
}

function drawServing(/** @type {Rule} */ { rule, hash, version, events, terms, handled, faults }) {
  const left = facts([
    [t("Version"), h("span", "mono", `${version} ${shortHash(hash)}`)],
    [t("Events"), number(handled)],
    [t("Faults"), h("span", faults ? "bad" : "", number(faults))],
    [t("Handles"), [...new Set(events.map(({ kind, name }) => name ?? kind))].join(", ")],
  ]);
  const right = facts([
    [t("May read"), terms.read.join(", ")],
    [t("May write"), terms.write.join(", ")],
    [t("May send on"), terms.send.join(", ")],
    [
      t("Settings"),
      Object.entries(terms.settings)
        .map(([name, value]) => `${name} = ${plain(value)}`)
        .join("\n"),
    ],
  ]);
  return card(rule, badge(STATES, hash ? "serving" : "missing"), h("div", "beside", left, right));
}

/** @type {(shadow: Shadow, refresh: () => Promise<void>) => HTMLElement} */
function drawShadow(shadow, refresh) {
  const { rule, hash, sets, by, since, behind, failure } = shadow;
  const note = h("p", "", t("It decides from the next event on. You can roll it back."));
  const promote = () =>
    ask(t("Deploy the shadow of {0}?", rule), note, t("Promote"), () => swap(rule, path`shadows/${rule}/promote`));
  const end = () => change("DELETE", path`shadows/${rule}`).then(refresh);
  return card(
    t("Shadow"),
    mayChange() && h("div", "row", button(t("End the shadow"), end), hash && button(t("Promote"), promote, "primary")),
    h(
      "p",
      "dim",
      [hash && shortHash(hash), ...sets, by, dateTime(since), behind > 0 && t("{0} entries behind", number(behind))]
        .filter(Boolean)
        .join(" · "),
    ),
    failure && h("p", "failure", failure),
    drawFindings(shadow),
  );
}

/** @type {(rule: string, changes: Record<string, string>[]) => HTMLElement} */
function drawHistory(rule, changes) {
  const current = serving(rule)?.hash;
  const rollBack = (/** @type {string} */ to) =>
    ask(
      t("Roll {0} back to {1}?", rule, shortHash(to)),
      h("p", "", t("Only the code goes back. What the newer version wrote or sent stays.")),
      t("Roll back"),
      () => swap(rule, path`rules/${rule}/rollback`, { to }),
    );
  const newest = changes.findLast(({ hash }) => hash === current);
  const rows = changes.toReversed().map((it) => {
    const action =
      it === newest && current
        ? badge(STATES, "serving")
        : mayChange() && it.hash && it.hash !== current && button(t("Roll back"), () => rollBack(it.hash));
    return row([
      dateTime(it.time),
      h("span", "mono", `${it.version} ${shortHash(it.hash)}`),
      HOW[it.how],
      it.by,
      it.signer && h("span", "mono", it.signer.slice(0, 24)),
      it.area,
      h("div", "row end", action),
    ]);
  });
  const columns = [t("Time"), t("Version"), t("Change"), t("By"), t("Signer"), t("Area"), ""];
  return card(t("History"), null, table(columns, rows));
}

/** @type {(rule: string, entries: Entry[]) => HTMLElement} */
function drawLog(rule, entries) {
  function words(/** @type {Entry} */ entry) {
    const hasFaulted = entry.rules?.some((step) => step.rule === rule && step.verdict === "fault");
    const logged = (entry.log ?? []).filter((line) => line.rule === rule).map((line) => line.message);
    return [...(hasFaulted ? [t("Fault"), gist(entry)] : []), ...logged].join(" · ") || gist(entry);
  }
  return card(
    t("Log and faults"),
    h("span", "dim", t("Newest first")),
    entries.length ? timeline(entries, words) : empty(t("Nothing has been logged")),
  );
}

/** @type {Page} */
export function rules(query, signal) {
  const rule = (serving(query.get("rule") ?? "") ?? allRules()[0])?.rule;
  if (!rule) return [heading(t("Rules")), empty(t("No rules"), t("Name one in an area's chain in linegate.toml."))];
  const [menu, summary] = [h("nav", "menu"), h("div")];
  onPulse(() => {
    const item = (/** @type {Rule} */ it) =>
      h(
        "a",
        { href: address("rules", { rule: it.rule }), "aria-current": it.rule === rule && "true" },
        it.rule,
        (!it.hash || it.faults > 0) && h("b", "count", it.faults || "✕"),
      );
    const shown = serving(rule);
    update(
      menu,
      gateway.areas.map(({ area, chain }) => [h("h3", "", area), chain.map(item)]),
    );
    update(summary, shown && drawServing(shown));
  }, signal);

  const record = live(signal, 2000, async () => {
    /** @type {[Shadow[], Record<string, string>[], Journal]} */
    const [shadows, history, log] = await Promise.all([
      get("shadows"),
      get(path`rules/${rule}/history`),
      get("journal", { about: rule, limit: 50 }),
    ]);
    const shadow = shadows.find((it) => it.rule === rule);
    return [
      h("div", "", shadow && drawShadow(shadow, record.refresh)),
      drawHistory(rule, history),
      drawLog(rule, log.entries),
    ];
  });
  const next = live(signal, 0, async () => {
    const version = serving(rule)?.hash ? await get(path`rules/${rule}/source`) : { source: null };
    if (mayChange())
      return drawCandidate(rule, version, { signal, onShadow: record.refresh, onDeploy: () => reopen(rule) });
    return version.source !== null && card(t("Script"), null, h("pre", "", version.source));
  });
  return [heading(t("Rules")), h("div", "with-menu", menu, h("div", "stack", summary, next.node, record.node))];
}
