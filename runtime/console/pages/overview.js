// The wall screen: every area with its links, chain, queues and plots.

import { get } from "../api.js";
import { h, update } from "../dom.js";
import { bytes, number, span } from "../format.js";
import { ago, gateway, now, onPulse, repeat } from "../gateway.js";
import { t } from "../language.js";
import { average, highest, plot } from "../plot.js";
import { badge, LINKS, look } from "../states.js";
import { address, empty } from "../widgets.js";

/** The figures are over this time, so that they hold still enough to be read. */
const LATELY = 30_000;

const sum = (/** @type {number[]} */ values) => values.reduce((total, value) => total + value, 0);
const stateOf = (/** @type {Link} */ link) => (gateway.isStale ? "unknown" : link.state);
const lately = (/** @type {Sample[]} */ samples) =>
  gateway.isStale ? [] : samples.filter((it) => it.time_ms > now() - LATELY);

/** @type {(samples: Sample[], field: "rate" | "refusals") => number | null} */
function mean(samples, field) {
  const values = lately(samples).map((sample) => sample[field]);
  return values.length ? average(values) : null;
}

/** @type {(area: string, link: Link) => HTMLElement} */
function drawLink(area, link) {
  const state = stateOf(link);
  const peers = link.peers.length > 0 && t("Peers ({0}): {1}", link.peers.length, link.peers.join(", "));
  const detail = [(state !== "up" || !peers) && link.reason, link.outbox > 0 && `${t("Outbox")} ${link.outbox}`, peers]
    .filter(Boolean)
    .join(" · ");
  return h(
    "a",
    {
      class: `link ${look(LINKS, state)[2]}`,
      href: address("traffic", { area, link: link.link }),
      "data-state": state,
    },
    badge(LINKS, state),
    h("span", "", h("b", "", link.link), " ", link.kind !== link.link && h("small", "dim", link.kind)),
    h(
      "span",
      { class: "age", title: t("Last message") },
      link.last_message ? ago(link.last_message) : t("No message yet"),
    ),
    h("small", { class: "why", title: `${link.reason}\n${link.peers.join("\n")}` }, detail),
  );
}

/** @type {(storage: AreaStorage) => HTMLElement} */
function drawStorage({ used_bytes, limit_bytes, disk_free_bytes, reach_days, capacity_days }) {
  const time = (/** @type {number} */ days) => span(days * 86_400_000);
  const parts = [
    reach_days !== null && t("Journal {0}", time(reach_days)),
    capacity_days !== null && t("room for {0}", time(capacity_days)),
    `${bytes(used_bytes)} / ${bytes(limit_bytes)}`,
    disk_free_bytes !== null && t("{0} free", bytes(disk_free_bytes)),
  ];
  return h("small", "storage dim", parts.filter(Boolean).join(" · "));
}

/** @type {(area: Area, samples: Sample[], range: [number, number], storage?: AreaStorage) => HTMLElement} */
function drawArea({ area, trouble, links, chain, queue, outbox, parked }, samples, range, storage) {
  const worst =
    trouble && !gateway.isStale ? "stalled" : Object.keys(LINKS).find((state) => links.map(stateOf).includes(state));
  /** @type {(name: string, count: number, tone?: string) => HTMLElement} */
  const depth = (name, count, tone = "") =>
    h("span", count ? tone : "", h("small", "dim", name), " ", h("b", "", number(count)));
  const steps = chain.map(({ rule, hash, faults }) =>
    h(
      "a",
      { class: hash && !faults ? "" : "bad", href: address("rules", { rule }) },
      rule,
      !hash ? ` ✕ ${t("Not loaded")}` : faults > 0 && ` ! ${number(faults)}`,
    ),
  );
  const latencies = lately(samples).flatMap((sample) => sample.p99_ms ?? []);
  return h(
    "section",
    `area ${look(LINKS, worst ?? "unknown")[2]}`,
    h(
      "div",
      "about",
      h("h2", "", area),
      h("div", "depths", depth(t("Queue"), queue), depth(t("Outbox"), outbox), depth(t("Parked"), parked, "warn")),
      h("div", { class: "chain", "aria-label": t("Chain") }, steps.length ? steps : t("No rules")),
      storage && drawStorage(storage),
    ),
    h(
      "div",
      "links",
      trouble && h("p", "failure", trouble),
      links.length ? links.map((link) => drawLink(area, link)) : h("span", "dim", t("No links")),
    ),
    plot(
      { title: t("Events"), unit: t("/s"), tone: "info", value: mean(samples, "rate") },
      samples,
      (it) => it.rate,
      range,
    ),
    plot(
      {
        title: t("Latency p99"),
        unit: " ms",
        tone: "calm",
        merge: highest,
        value: latencies.length ? highest(latencies) : null,
      },
      samples,
      (it) => it.p99_ms,
      range,
    ),
    plot(
      { title: t("Refusals"), unit: t("/s"), tone: "warn", value: mean(samples, "refusals") },
      samples,
      (it) => it.refusals,
      range,
    ),
  );
}

/** @type {(plots: Record<string, Sample[]>, alarms: Alarm[] | null) => HTMLElement} */
function drawTotals(plots, alarms) {
  const states = gateway.areas.flatMap((area) => area.links).map(stateOf);
  const count = (/** @type {string[]} */ ...wanted) => states.filter((state) => wanted.includes(state)).length;
  const perMinute = (/** @type {"rate" | "refusals"} */ field) =>
    number(Math.round(60 * sum(Object.values(plots).map((it) => mean(it, field) ?? 0))));
  const parked = sum(gateway.areas.map((area) => area.parked));
  const linkTone = count("down", "stalled") ? "bad" : count("up") < states.length ? "warn" : "good";
  const alarmTone = alarms?.some((it) => it.severity === "critical") ? "bad" : alarms?.length ? "warn" : "";
  /** @type {(name: string, value: string, href: string, tone?: string) => HTMLElement} */
  const total = (name, value, href, tone = "") =>
    h("a", { class: `total ${tone}`, href }, h("span", "dim", name), h("b", "", gateway.isStale ? "—" : value));
  return h(
    "div",
    "totals",
    total(t("Links up"), `${count("up")} / ${states.length}`, address("traffic"), linkTone),
    total(t("Events a minute"), perMinute("rate"), address("traffic")),
    total(t("Refusals a minute"), perMinute("refusals"), address("traffic", { verdict: "refuse" })),
    total(t("Alarms"), alarms ? number(alarms.length) : "—", address("alarms"), alarmTone),
    total(t("Parked events"), number(parked), address("alarms"), parked ? "warn" : ""),
  );
}

/** @type {Page} */
export function overview(_, signal) {
  const node = h("div", "wall");
  /** @type {Record<string, Sample[]>} */
  let plots = {};
  /** @type {Alarm[] | null} */
  let alarms = null;
  /** @type {Map<string, AreaStorage>} */
  let storage = new Map();
  function draw() {
    const [to, first] = [now(), Math.min(...Object.values(plots).map((samples) => samples[0]?.time_ms ?? Infinity))];
    const minutes = Math.max(1, Math.min(15, Math.ceil((to - first) / 60_000)));
    const areas = gateway.areas.map((area) =>
      drawArea(area, plots[area.area] ?? [], [to - minutes * 60_000, to], storage.get(area.area)),
    );
    update(
      node,
      drawTotals(plots, alarms),
      areas.length
        ? areas
        : empty(t("This site has no areas"), h("a", { href: address("site") }, t("Add one on the Site page."))),
    );
  }
  async function load() {
    [plots, alarms] = await Promise.all([get("plots").catch(() => plots), get("alarms").catch(() => null)]);
    draw();
  }
  async function measure() {
    /** @type {AreaStorage[]} */
    const all = await get("storage").catch(() => []);
    storage = new Map(all.map((it) => [it.area, it]));
  }
  repeat(10_000, measure, signal);
  onPulse(draw, signal);
  repeat(2000, load, signal);
  return node;
}
