// What people decide about cells: quality actions, and what an upstream MOM did with a call.

import { change, get, path } from "./api.js";
import { h } from "./dom.js";
import { mayChange } from "./gateway.js";
import { t } from "./language.js";
import { ask, button, card, labelled, select, toast, traceLink } from "./widgets.js";

/** The messages of the battery rules. */
const ACTIONS = [
  ["quality-hold", t("Put on Hold")],
  ["quality-release", t("Release from Hold")],
  ["release-aging", t("Release from ageing early")],
  ["quality-scrap", t("Scrap")],
];

/** With the tray, the key of the gateway's alarm for a call whose outcome is not known. */
const UNSETTLED = "upstream-unknown:";

/** @type {(area: Area, topic: string, body: object) => Promise<any>} */
const send = ({ area }, topic, body) => change("POST", path`areas/${area}/messages`, { topic }, JSON.stringify(body));

/** `target` has one of SerialNo, TrayBarcode and WipOrderNo. @type {(area: Area, target: Record<string, string>) => import("./dom.js").Child} */
export function qualityButton(area, target) {
  function open() {
    const action = select(t("Action"), ACTIONS);
    const reason = h("input", { type: "text", required: true });
    const body = [
      labelled(t("Action"), action),
      labelled(t("Why"), reason),
      h("p", "dim", t("Your name and the reason go into each cell's record.")),
    ];
    ask(t("Quality action on {0}", Object.values(target)[0]), body, t("Carry out"), async () => {
      const done = await send(area, action.value, { ...target, Reason: reason.value });
      toast(
        done.Continues
          ? t("Cells changed so far: {0}. The rest follow.", done.Changed)
          : t("Cells changed: {0} of {1}", done.Changed, done.Cells),
      );
    });
  }
  return mayChange() && h("div", "row end", button(t("Quality action"), open));
}

/** The trays that wait for a person's word on what the upstream MOM did. @type {(area: Area) => Promise<import("./dom.js").Child>} */
export async function drawUnsettled(area) {
  /** @type {Alarm[]} */
  const alarms = await get("alarms");
  const own = alarms.filter((it) => it.area === area.area && it.source === "linegate" && it.key.startsWith(UNSETTLED));
  const items = own.map(({ key, message }) => {
    const tray = key.slice(UNSETTLED.length);
    /** @type {(label: string, accepted: boolean) => HTMLElement} */
    const settle = (label, accepted) =>
      button(label, () =>
        ask(tray, h("p", "", t("Look it up in the upstream MOM first. The rules will take your word.")), label, () =>
          send(area, "settle-upstream", { TrayBarcode: tray, Accepted: accepted }),
        ),
      );
    const buttons = mayChange() && [settle(t("It was accepted"), true), settle(t("It was not"), false)];
    return h("li", { "data-key": tray }, h("div", "row", traceLink(tray), buttons), h("small", "dim", message));
  });
  return items.length > 0 && card(t("Outcome not known"), null, h("ul", "route", items));
}
