// The trays, a page at a time.

import { get, path } from "../api.js";
import { h } from "../dom.js";
import { areasWith } from "../gateway.js";
import { t } from "../language.js";
import { drawUnsettled } from "../quality.js";
import { drawTray, loadTrays } from "../tray.js";
import { empty, go, heading, live, pager, searchForm, select } from "../widgets.js";

const PAGE = 12;

/** @type {Page} */
export function trays(query, signal) {
  const [prefix, after, before] = [query.get("prefix") ?? "", query.get("after"), query.get("before")];
  const choice = select(
    t("Area"),
    areasWith("trays").map(({ area }) => [area]),
    query.get("area"),
  );
  choice.onchange = () => go("trays", { area: choice.value });
  const view = live(signal, 3000, async () => {
    const area = areasWith("trays").find((it) => it.area === choice.value);
    const page = area && (await get(path`areas/${area.area}/tables/trays`, { prefix, after, before, limit: PAGE }));
    const unsettled = area && (await drawUnsettled(area));
    if (!area || !page.rows.length) {
      return [unsettled, empty(t("No trays"), t("A tray appears here once cells are bound to it."))];
    }
    return [
      unsettled,
      h(
        "div",
        "trays",
        (await loadTrays(area, page.rows)).map((tray) => drawTray(tray)),
      ),
      pager("trays", query, page),
    ];
  });
  const form = searchForm(t("Barcode begins with"), prefix, (prefix) => go("trays", { area: choice.value, prefix }));
  return [heading(t("Trays"), choice.length > 1 && choice, form), view.node];
}
