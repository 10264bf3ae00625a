// The site file: each area with its links, chain and grants.

import { get } from "../api.js";
import { h } from "../dom.js";
import { plain } from "../format.js";
import { gateway, mayChangeSite } from "../gateway.js";
import { t } from "../language.js";
import { addArea, editArea, editChain, removeArea } from "../site/areas.js";
import { editGrants } from "../site/grants.js";
import { addLink, editLink, removeLink } from "../site/links.js";
import { addRule } from "../site/new-rule.js";
import { linksOf, named, names } from "../site/sections.js";
import { badge, LINKS } from "../states.js";
import { spell } from "../toml.js";
import { address, button, card, empty, heading, live, row, table } from "../widgets.js";

/** @import { Children } from "../dom.js" */

/** @type {(...buttons: Children) => HTMLElement | false} */
const tools = (...buttons) => mayChangeSite() && h("div", "row end", buttons);

/** @type {(site: Site, link: Section) => HTMLElement} */
function drawLink(site, link) {
  const own = Object.entries(link.values).filter(([key]) => key !== "kind" && key !== "area");
  const keys = [...own.map(([key, value]) => `${key} = ${spell(value)}`), ...link.hidden.map((key) => `${key} = ••••`)];
  const running = gateway.areas.flatMap(({ links }) => links).find((it) => it.link === link.name);
  const cells = [
    h("b", "", link.name),
    plain(link.values.kind),
    running && h("span", { title: running.reason }, badge(LINKS, running.state)),
    h("span", "mono dim", keys.join("\n")),
    tools(
      button(t("Edit"), () => editLink(link), "quiet"),
      button(t("Remove"), () => removeLink(site, link), "quiet"),
    ),
  ];
  return row(cells, { "data-key": link.name });
}

/** @type {(site: Site, rule: string) => HTMLElement} */
function drawRule(site, rule) {
  const { read, write, send } = named(site.rules, rule).values;
  const cells = [
    h("a", { href: address("rules", { rule }) }, h("b", "", rule)),
    ...[read, write, send].map((granted) => names(granted).join(", ")),
    tools(button(t("Grants"), () => editGrants(site, rule), "quiet")),
  ];
  return row(cells, { "data-key": rule });
}

/** @type {(site: Site, area: Section) => HTMLElement} */
function drawArea(site, area) {
  const links = linksOf(site, area.name).map((link) => drawLink(site, link));
  const chain = names(area.values.rules).map((rule) => drawRule(site, rule));
  const node = card(
    area.name,
    tools(
      button(t("Add a link"), () => addLink(area.name)),
      button(t("Add a rule"), () => addRule(site, area)),
      button(t("Chain"), () => editChain(site, area)),
      button(t("Limits"), () => editArea(area)),
      button(t("Remove the area"), () => removeArea(site, area), "quiet"),
    ),
    links.length ? table([t("Link"), t("Kind"), t("State"), t("Settings"), ""], links) : h("p", "dim", t("No links")),
    chain.length
      ? table([t("Rule"), t("May read"), t("May write"), t("May send on"), ""], chain)
      : h("p", "dim", t("No rules")),
  );
  node.dataset.key = area.name;
  return node;
}

/** @type {Page} */
export function site(_, signal) {
  const areas = live(signal, 2000, async () => {
    /** @type {[Site, Alarm[]]} */
    const [site, alarms] = await Promise.all([get("site"), get("alarms").catch(() => [])]);
    // A rule that lacks a grant, or has failed its trial.
    const troubles = alarms.filter(({ source, key }) => source === "linegate" && key.startsWith("load:"));
    const failures = [site.problem ?? [], troubles.map(({ message }) => message)].flat();
    const idle = site.idle_rules.map((rule, place) => [
      place ? ", " : " ",
      h("a", { href: address("rules", { rule }) }, rule),
    ]);
    return [
      h(
        "div",
        "stack",
        failures.map((it) => h("p", "failure", it)),
        site.warnings.map((it) => h("p", "note", it)),
      ),
      site.areas.map((area) => drawArea(site, area)),
      !site.areas.length &&
        empty(
          t("This site has no areas"),
          t("Add an area, then a link for its machines, then a rule that answers them."),
        ),
      site.idle_rules.length > 0 && h("p", "dim", t("In no chain, and so not serving:"), idle),
    ];
  });
  // A dialog that has closed may have changed something.
  document.addEventListener("close", areas.refresh, { capture: true, signal });
  const action = mayChangeSite()
    ? button(t("Add an area"), addArea, "primary")
    : h("span", "dim", t("Changing the site takes an admin's token."));
  return [heading(t("Site"), action), areas.node];
}
