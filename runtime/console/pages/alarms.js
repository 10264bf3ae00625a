// What waits for a person: alarms and parked events.

import { change, get, path } from "../api.js";
import { alarmsHeading } from "../changes.js";
import { decoded } from "../decode.js";
import { h } from "../dom.js";
import { keyOf } from "../entry.js";
import { dateTime, millis, number } from "../format.js";
import { ago, mayChange } from "../gateway.js";
import { t } from "../language.js";
import { badge, SEVERITIES, tally } from "../states.js";
import { ask, button, card, empty, fold, live, row, table } from "../widgets.js";

/** @typedef {(route: string, query?: import("../api.js").Query) => Promise<void>} Post */

const rank = (/** @type {Alarm} */ alarm) =>
  (alarm.acknowledged_by ? 10 : 0) + Object.keys(SEVERITIES).indexOf(alarm.severity);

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
  return card(
    t("Raised alarms"),
    tally(
      SEVERITIES,
      raised.map((it) => it.severity),
    ),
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

/** @type {Page} */
export function alarms(query, signal) {
  /** @type {Post} */
  const post = (route, query) => change("POST", route, query).then(view.refresh);
  const view = live(signal, 2000, async () => {
    const [raised, parked] = await Promise.all([get("alarms"), get("parked")]);
    return [drawAlarms(raised, post), drawParked(parked, post)];
  });
  return [alarmsHeading(query, signal), view.node];
}
