// Adding, changing and removing an area, and ordering its chain.

import { fill, h } from "../dom.js";
import { blank, drawForm } from "../form.js";
import { t } from "../language.js";
import { ask, button, select, toast } from "../widgets.js";
import { withoutLinks } from "./links.js";
import { changed, linksOf, nameField, names, removed, save } from "./sections.js";

/** @type {Setting[]} */
const SETTINGS = [
  {
    name: "retention.size",
    type: "text",
    default: "20GB",
    help: t("The oldest journal entries go when the database is this large."),
  },
  { name: "retention.age", type: "text", help: t("They also go at this age, such as 90d.") },
  { name: "retention.archive", type: "text", help: t("A folder that takes the entries which go.") },
  { name: "outbox_limit", type: "integer", default: 100000, help: t("The most effects that may wait for one link.") },
  { name: "trial.events", type: "integer", default: 100, help: t("A new version is on trial for this many events.") },
  { name: "trial.faults", type: "integer", default: 5, help: t("It is rolled back at this many faults.") },
];

export function addArea() {
  const name = nameField();
  const body = [
    h("p", "", t("An area has its own links, rules, tables and journal. Nothing in another area can hold it up.")),
    name.node,
  ];
  ask(t("Add an area"), body, t("Add"), () =>
    save(changed("areas", blank(name.read()), [{ key: ["rules"], value: [] }])),
  );
}

export function editArea(/** @type {Section} */ area) {
  const form = drawForm(SETTINGS, area);
  const body = [
    form.node,
    h("p", "note", t("A smaller size or age deletes old journal entries for good, unless there is an archive.")),
  ];
  async function store() {
    await save(changed("areas", area, form.edits()));
    toast(t("Saved {0}.", area.name));
  }
  ask(t("Area {0}", area.name), body, t("Save"), store, "wide");
}

/** @type {(site: Site, area: Section) => void} */
export function removeArea(site, area) {
  const links = linksOf(site, area.name);
  const body = [
    h("p", "", t("Its rules stop. Its tables and journal stay on disk, and come back with an area of the same name.")),
    links.length > 0 &&
      h("p", "note", t("These links are removed with it: {0}", links.map(({ name }) => name).join(", "))),
  ];
  ask(t("Remove the area {0}?", area.name), body, t("Remove"), () =>
    save(removed("areas", area), ...withoutLinks(site, links)),
  );
}

/** @type {(site: Site, area: Section) => void} */
export function editChain(site, area) {
  const chain = names(area.values.rules);
  const known = new Set([...site.idle_rules, ...site.areas.flatMap(({ values }) => names(values.rules))]);
  const node = h("div", "stack");

  /** Without a place to go to, the rule leaves the chain. @type {(from: number, to?: number) => void} */
  function move(from, to) {
    const [rule] = chain.splice(from, 1);
    if (to !== undefined) chain.splice(to, 0, rule);
    draw();
  }

  /** @type {(rule: string, place: number) => HTMLElement} */
  function step(rule, place) {
    const up = button(t("Earlier"), () => move(place, place - 1), "quiet");
    const down = button(t("Later"), () => move(place, place + 1), "quiet");
    up.disabled = place === 0;
    down.disabled = place === chain.length - 1;
    const tools = h(
      "div",
      "row end",
      up,
      down,
      button(t("Take out"), () => move(place), "quiet"),
    );
    return h("li", { "data-key": rule }, h("div", "row", h("b", "", rule), tools));
  }

  function draw() {
    const others = [...known].filter((rule) => !chain.includes(rule)).sort();
    const adder = select(t("Put in a rule"), [["", t("Put in a rule")], ...others.map((rule) => [rule])]);
    adder.onchange = () => {
      chain.unshift(adder.value);
      draw();
    };
    fill(node, chain.length > 0 && h("ol", "steps", chain.map(step)), others.length > 0 && adder);
  }

  draw();
  const body = [
    h(
      "p",
      "",
      t(
        "An event goes from rule to rule until one answers or refuses it. So a rule that checks stands before the one that answers.",
      ),
    ),
    node,
  ];
  ask(t("Chain of {0}", area.name), body, t("Save"), () =>
    save(changed("areas", area, [{ key: ["rules"], value: chain }])),
  );
}
