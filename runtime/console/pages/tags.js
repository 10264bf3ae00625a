// Each link's tags as they are now, with their quality.

import { get } from "../api.js";
import { h } from "../dom.js";
import { number, span } from "../format.js";
import { t } from "../language.js";
import { badge, QUALITIES } from "../states.js";
import { card, empty, go, heading, live, row, searchForm, select, table } from "../widgets.js";

/** The most tags that are shown of one link. */
const LIMIT = 200;

/** @type {(tag: Tag) => HTMLElement} */
function drawTag({ name, description, text, quality, reason, age_ms: age, address, type, write }) {
  const cells = [
    [h("b", "", name), h("div", "dim", description)],
    quality === "good" ? h("span", "mono", text) : "—",
    [badge(QUALITIES, quality), reason && h("div", "dim", reason)],
    h("span", "tight", age === null ? t("Never") : t("{0} ago", span(age))),
    h("span", "dim tight", [address, type, write && t("writable")].filter(Boolean).join(" · ")),
  ];
  return row(cells, { "data-key": name });
}

/** @type {(link: LinkTags) => HTMLElement} */
function drawLink({ link, total, bad, matching, polls, skipped, tags }) {
  const counts = t("Tags: {0} · bad: {1} · polls: {2} · skipped: {3}", ...[total, bad, polls, skipped].map(number));
  const columns = [t("Tag"), t("Value"), t("Quality"), t("Last read"), t("Address")];
  return card(
    link,
    h("span", "dim", counts),
    tags.length ? table(columns, tags.map(drawTag)) : empty(t("No tag matches")),
    matching > tags.length && h("p", "dim", t("{0} more. Search to see them.", number(matching - tags.length))),
  );
}

/** @type {Page} */
export function tags(query, signal) {
  const [text, quality] = [query.get("text") ?? "", query.get("quality") ?? ""];
  const qualities = Object.entries(QUALITIES).map(([name, [word]]) => [name, word]);
  const chooser = select(t("Quality"), [["", t("Any quality")], ...qualities], quality);
  chooser.onchange = () => go("tags", { text, quality: chooser.value });
  const search = searchForm(t("Name or description"), text, (text) => go("tags", { text, quality }));
  const view = live(signal, 1000, async () => {
    /** @type {LinkTags[]} */
    const links = await get("tags", { text, quality, limit: LIMIT });
    return links.length ? links.map(drawLink) : empty(t("No link has tags"));
  });
  return [heading(t("Tags"), chooser, search), view.node];
}
