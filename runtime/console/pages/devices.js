// Devices by state. It reads the tables of the sub-fab rules.

import { allRows } from "../api.js";
import { h } from "../dom.js";
import { millis, plain, span } from "../format.js";
import { areasWith, now } from "../gateway.js";
import { t } from "../language.js";
import { badge, DEVICES, look } from "../states.js";
import { address, empty, facts, heading, live } from "../widgets.js";

/** A policy alarm's code is the CMS's own key, and says nothing that its text does not. */
function alarmLine(/** @type {{ Code: string, Text?: string, Policy?: boolean }} */ { Code, Text = "", Policy }) {
  return Policy ? `◆ ${Text}` : `◆ ${Code} ${Text}`;
}

async function load(/** @type {Area} */ { area }) {
  const tables = ["devices", "modes", "readings", "svids", "device-alarms"];
  const asked = [...tables.map((table) => allRows(area, table)), allRows(area, "gem", "alarm/")];
  const [devices, modes, readings, svids, alarms, policyAlarms] = await Promise.all(asked);
  const modeOf = new Map(modes.map(({ key, value }) => [key, value]));
  const units = new Map(
    svids.map(({ value }) => [`${value.DeviceId}/${String(value.Variable).toLowerCase()}`, value.Unit]),
  );
  const readingsOf = Map.groupBy(readings, ({ key }) => key.slice(0, key.lastIndexOf("/")));
  const alarmsOf = Map.groupBy([...alarms, ...policyAlarms], ({ value }) => String(value.Notice?.DeviceId));
  return devices.map(({ key, value: device }) => {
    const mode = modeOf.get(key) ?? {};
    const state = String(mode.State ?? "RUN").toUpperCase();
    const measured = (readingsOf.get(key) ?? []).map(
      (it) =>
        /** @type {[string, string]} */ ([
          it.key.slice(key.length + 1),
          it.value.Outages === mode.Outages ? `${plain(it.value.Value)} ${units.get(it.key) ?? ""}` : t("Not current"),
        ]),
    );
    const node = h(
      "a",
      { class: `device ${look(DEVICES, state)[2]}`, href: address("trace", { id: key }), "data-key": key },
      h("div", "row", badge(DEVICES, state), mode.Since && h("small", "dim", span(now() - millis(mode.Since)))),
      h("h3", "", plain(device.Name ?? key)),
      h("small", "dim", [key, device.Type, device.ToolChamber ?? device.Tool].filter(Boolean).join(" · ")),
      facts(measured),
      mode.Pending && h("p", "note", t("Switching: {0}", plain(mode.Pending))),
      alarmsOf.get(key)?.map(({ value: { Notice } }) => h("p", "failure", alarmLine(Notice))),
    );
    return { state, node };
  });
}

/** @type {Page} */
export function devices(_, signal) {
  const view = live(signal, 2000, async () => {
    const all = (await Promise.all(areasWith("devices").map(load))).flat();
    if (!all.length) return empty(t("No devices"), t("Import them into the table devices."));
    const byState = Map.groupBy(all, ({ state }) => state);
    const totals = Object.entries(DEVICES).map(([state, [word, sign, tone]]) =>
      h(
        "div",
        `total ${byState.has(state) ? tone : "none"}`,
        h("span", "dim", `${sign} ${word}`),
        h("b", "", byState.get(state)?.length ?? 0),
      ),
    );
    const order = Object.keys(DEVICES);
    all.sort((a, b) => order.indexOf(a.state) - order.indexOf(b.state));
    return [
      h("div", "totals", totals),
      h(
        "div",
        "devices",
        all.map(({ node }) => node),
      ),
    ];
  });
  return [heading(t("Devices")), view.node];
}
