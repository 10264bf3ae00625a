// What a rule may touch, and its limits.

import { get, path } from "../api.js";
import { h } from "../dom.js";
import { drawForm } from "../form.js";
import { t } from "../language.js";
import { ask, toast } from "../widgets.js";
import { changed, linksOf, named, names, save } from "./sections.js";

/** @type {(site: Site, areas: string[], rule: Section, description?: Description) => ReturnType<typeof drawForm>} */
export function grantsForm(site, areas, rule, description) {
  /** @type {(words: string, writes: boolean) => string} */
  function help(words, writes) {
    const tables = description?.tables.filter((table) => table.writes === writes) ?? [];
    const wanted = tables.map(({ name, optional }) => (optional ? t("{0} (optional)", name) : name));
    return wanted.length ? `${words} ${t("The rule asks for: {0}", wanted.join(", "))}` : words;
  }
  const links = areas.flatMap((area) => linksOf(site, area)).map(({ name }) => name);
  /** @type {Setting[]} */
  const grants = [
    { name: "read", type: "list", help: help(t("Tables that it may read, with commas between them."), false) },
    { name: "write", type: "list", help: help(t("Tables that it may read and write."), true) },
    {
      name: "send",
      type: "list",
      help: t("Links that it may send on. An answer needs no grant. The area has: {0}", links.join(", ") || "—"),
    },
    { name: "topics", type: "list", help: t("The topics of the messages that it may hand to its area's rules.") },
  ];
  /** @type {Setting[]} */
  const limits = [
    {
      name: "on_fault",
      type: "text",
      default: "refuse",
      choices: ["refuse", "skip"],
      help: t("With skip, its fault does not stop the event."),
    },
    {
      name: "fuel",
      type: "integer",
      default: 500000000,
      help: t("The work that one event may cost, roughly in instructions."),
    },
    { name: "memory_mib", type: "integer", default: 64, help: t("The cap on its memory.") },
    { name: "settled_by", type: "list", help: t("The other rules that may settle what it has deferred.") },
  ];
  return drawForm([...grants, ...limits], rule, (setting) => grants.includes(setting));
}

/** @type {(site: Site, rule: string) => Promise<void>} */
export async function editGrants(site, rule) {
  const description = await get(path`rules/${rule}/description`).catch(() => undefined);
  const areas = site.areas.filter(({ values }) => names(values.rules).includes(rule)).map(({ name }) => name);
  const section = named(site.rules, rule);
  const form = grantsForm(site, areas.length ? areas : site.areas.map(({ name }) => name), section, description);
  async function store() {
    await save(changed("rules", section, form.edits()));
    toast(t("Saved {0}.", rule));
  }
  const body = [h("p", "", t("A rule can touch only what is listed here.")), form.node];
  ask(t("Grants of {0}", rule), body, t("Save"), store, "wide");
}
