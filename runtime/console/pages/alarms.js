// What waits for a person: alarms and parked events. Below them, what else waits and what has ended.

import { change, get, path } from "../api.js";
import { alarmsHeading } from "../changes.js";
import { decoded } from "../decode.js";
import { h } from "../dom.js";
import { keyOf } from "../entry.js";
import { dateTime, millis, number } from "../format.js";
import { ago, mayChange } from "../gateway.js";
import { t } from "../language.js";
import { badge, SEVERITIES, tally } from "../states.js";
import { drawEffects, drawTimers } from "../waiting.js";
import { ask, button, card, empty, fold, labelled, live, row, select, table } from "../widgets.js";

/** @import { Post } from "../waiting.js" */

/** The most rows of a list, for each area. The commands show all. */
const LIMIT = 50;

const rank = (/** @type {Alarm} */ alarm) =>
  (alarm.acknowledged_by ? 10 : 0) + Object.keys(SEVERITIES).indexOf(alarm.severity);

/** @type {(raised: Alarm[], post: Post) => HTMLElement[]} */
function bulkButtons(raised, post) {
  /** @type {(verb: string, source?: string) => Promise<void>} */
  async function actOnAll(verb, source) {
    for (const area of new Set(raised.map((it) => it.area))) await post(path`areas/${area}/alarms/${verb}`, { source });
  }
  function clearMany() {
    const sources = [...new Set(raised.map((it) => it.source))].map((it) => [it]);
    const source = select(t("Raised by"), [["", t("Any rule, or the gateway")], ...sources]);
    const body = [labelled(t("Raised by"), source), h("p", "dim", t("Clearing does not mend its cause."))];
    ask(t("Clear all these alarms?"), body, t("Clear"), () => actOnAll("clear-all", source.value));
  }
  return [button(t("Acknowledge all"), () => actOnAll("acknowledge-all")), button(t("Clear many"), clearMany)];
}

/** @type {(raised: Alarm[], post: Post) => HTMLElement} */
function drawAlarms(raised, post) {
  raised.sort((a, b) => rank(a) - rank(b) || millis(b.since) - millis(a.since));
  const rows = raised.map(({ area, source, key, severity, message, since, count, acknowledged_by: by }) => {
    const act = (/** @type {string} */ verb) => () => post(path`areas/${area}/alarms/${verb}`, { source, key });
    const clear = () =>
      ask(
        t("Clear this alarm?"),
        [h("p", "", message), h("p", "dim", t("Clearing does not mend its cause."))],
        t("Clear"),
        act("clear"),
      );
    const cells = [
      badge(SEVERITIES, severity),
      [h("div", "message", message), h("small", "dim", `${area} · ${source} · ${key}`)],
      h("div", "tight", h("div", "", ago(since)), h("small", "dim", dateTime(since))),
      number(count),
      by ? `✓ ${by}` : h("span", "warn", t("Not yet")),
      mayChange() &&
        h(
          "div",
          "row end tight",
          !by && button(t("Acknowledge"), act("acknowledge"), "primary"),
          button(t("Clear"), clear),
        ),
    ];
    return row(cells, { "data-key": `${area} ${source} ${key}` });
  });
  const columns = [t("Severity"), t("Alarm"), t("Since"), t("Count"), t("Acknowledged"), ""];
  const severities = raised.map((it) => it.severity);
  return card(
    t("Raised alarms"),
    h("div", "row end", tally(SEVERITIES, severities), raised.length > 1 && mayChange() && bulkButtons(raised, post)),
    rows.length ? table(columns, rows) : empty(t("No alarms")),
  );
}

/** @type {(parked: Entry[], post: Post) => HTMLElement} */
function drawParked(parked, post) {
  const rows = parked.map((entry) => {
    const { area, seq, time, link, event, reason, message } = entry;
    const act = (/** @type {string} */ verb) => () => post(path`areas/${area}/parked/${verb}`, { seq });
    const dismiss = () =>
      ask(
        t("Dismiss this event?"),
        h("p", "", t("It will never run. The journal keeps it, as refused by you.")),
        t("Dismiss"),
        act("dismiss"),
      );
    const cells = [
      h("span", "tight", dateTime(time)),
      [h("b", "", event), h("div", "dim tight", `${link ?? area} #${seq}`)],
      fold(keyOf(entry), reason, () => decoded(message)),
      mayChange() && h("div", "row end tight", button(t("Retry"), act("retry")), button(t("Dismiss"), dismiss)),
    ];
    return row(cells, { "data-key": keyOf(entry) });
  });
  async function retryAll() {
    for (const area of new Set(parked.map((it) => it.area))) await post(path`areas/${area}/parked/retry`);
  }
  const none = empty(
    t("No parked events"),
    t("An event waits here when a rule faults and its sender cannot be refused."),
  );
  const columns = [t("Time"), t("Event"), t("Reason"), ""];
  return card(
    t("Parked events"),
    rows.length > 0 && mayChange() && button(t("Retry all"), retryAll),
    rows.length ? table(columns, rows) : none,
  );
}

/** @type {(ended: (Alarm & {ended: string, cleared_by: string | null})[]) => HTMLElement} */
function drawHistory(ended) {
  ended.sort((a, b) => millis(b.ended) - millis(a.ended));
  const rows = ended.map((alarm) =>
    row([
      badge(SEVERITIES, alarm.severity),
      [h("div", "message", alarm.message), h("small", "dim", `${alarm.area} · ${alarm.source} · ${alarm.key}`)],
      h("span", "tight", dateTime(alarm.since)),
      h("div", "tight", h("div", "", dateTime(alarm.ended)), h("small", "dim", alarm.cleared_by)),
      number(alarm.count),
    ]),
  );
  const columns = [t("Severity"), t("Alarm"), t("Since"), t("Ended"), t("Count")];
  return card(t("Ended alarms"), null, rows.length ? table(columns, rows) : empty(t("No alarm has ended yet")));
}

/** @type {Page} */
export function alarms(query, signal) {
  /** @type {Post} */
  const post = (route, query) => change("POST", route, query).then(view.refresh);
  const view = live(signal, 2000, async () => {
    const lists = ["effects", "timers", "alarms/history"].map((route) => get(route, { limit: LIMIT }));
    const [raised, parked, effects, timers, ended] = await Promise.all([get("alarms"), get("parked"), ...lists]);
    return [
      drawAlarms(raised, post),
      drawParked(parked, post),
      drawEffects(effects, LIMIT, post),
      drawTimers(timers, LIMIT, post),
      drawHistory(ended),
    ];
  });
  return [alarmsHeading(query, signal), view.node];
}
