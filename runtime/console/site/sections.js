// Reading and saving the sections of the site file.

import { change } from "../api.js";
import { h } from "../dom.js";
import { blank } from "../form.js";
import { pulse } from "../gateway.js";
import { t } from "../language.js";

/** @type {(sections: Section[], name: string) => Section} */
export const named = (sections, name) => sections.find((it) => it.name === name) ?? blank(name);

/** A list of names, from a file that may hold anything. @type {(value: unknown) => string[]} */
export const names = (value) => (Array.isArray(value) ? value.map(String) : []);

/** @type {(site: Site, area: string) => Section[]} */
export const linksOf = (site, area) => site.links.filter(({ values }) => values.area === area);

/** @type {(part: SectionChange["part"], section: Section, edits: Edit[]) => SectionChange} */
export const changed = (part, { name, version }, edits) => ({ part, name, seen: version, edits });

/** @type {(part: SectionChange["part"], section: Section) => SectionChange} */
export const removed = (part, { name, version }) => ({ part, name, seen: version, remove: true });

/** All of it is applied, or none. @type {(...changes: SectionChange[]) => Promise<Site>} */
export async function save(...changes) {
  const site = await change("PATCH", "site", {}, JSON.stringify({ changes }));
  await pulse();
  return site;
}

/** The field for the name of something new. */
export function nameField() {
  const input = h("input", { "aria-label": t("Name"), spellcheck: "false", autocomplete: "off", autofocus: true });
  const hint = t("Letters, digits, - and _.");
  function read() {
    if (!input.value.trim()) throw new Error(t("It needs a name."));
    return input.value.trim();
  }
  return { node: h("div", "field", h("span", "", `${t("Name")} *`), input, h("small", "dim", hint)), input, read };
}
