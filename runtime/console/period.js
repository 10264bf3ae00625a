// A time range for a page that looks back, and its export.

import { download, get } from "./api.js";
import { h } from "./dom.js";
import { t } from "./language.js";
import { button, go } from "./widgets.js";

/** @import { Query } from "./api.js" */

export const hasPeriod = (/** @type {URLSearchParams} */ query) => query.has("since") || query.has("until");

/** The gateway reads the times in the site's zone. @type {(page: string, query: URLSearchParams) => HTMLElement} */
export function periodForm(page, query) {
  /** @type {(name: string, label: string) => HTMLInputElement} */
  const field = (name, label) =>
    h("input", { type: "datetime-local", step: 1, value: query.get(name) ?? "", "aria-label": label });
  const [since, until] = [field("since", t("Since")), field("until", t("Until"))];
  const show = (/** @type {Query} */ period) => go(page, { ...Object.fromEntries(query), ...period });
  const form = h(
    "form",
    "row",
    h("label", "row tight", h("span", "dim", t("Since")), since),
    h("label", "row tight", h("span", "dim", t("Until")), until),
    h("button", "", t("Show")),
    hasPeriod(query) && button(t("Any time"), () => show({ since: "", until: "" })),
  );
  form.onsubmit = (event) => {
    event.preventDefault();
    show({ since: since.value, until: until.value });
  };
  return form;
}

/** Saves all that the query finds, and not only what is shown. @type {(route: string, query: Query, name: string) => HTMLElement} */
export const exportButton = (route, query, name) => button(t("Export CSV"), () => download(route, query, name));

/**
 * The next page of each area in `open`, which says where each goes on and loses those that have no more.
 * @type {(open: Map<string, number | undefined>, query: Query, notes: Set<string>) => Promise<Entry[]>}
 */
export async function olderEntries(open, query, notes) {
  const areas = [...open];
  /** @type {Journal[]} */
  const pages = await Promise.all(areas.map(([area, before]) => get("journal", { limit: 100, ...query, area, before })));
  return pages.flatMap((page, place) => {
    const [area] = areas[place];
    page.notes.forEach((note) => notes.add(note));
    if (page.more) open.set(area, page.next[area]);
    else open.delete(area);
    return page.entries;
  });
}

/** What the gateway says that an answer lacks. @type {(notes: Iterable<string>) => HTMLElement[]} */
export const drawNotes = (notes) => [...notes].map((note) => h("p", "note", note));
