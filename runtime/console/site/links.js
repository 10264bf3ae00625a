// Adding, changing and removing a link. Its form is made from the gateway's table of kinds.

import { get } from "../api.js";
import { fill, h } from "../dom.js";
import { blank, drawForm } from "../form.js";
import { t } from "../language.js";
import { ask, select, toast } from "../widgets.js";
import { changed, nameField, names, removed, save } from "./sections.js";

/** A link that has these needs one of them, and so none is marked as required. */
const ONE_OF = ["listen", "connect", "port", "framing.delimiter"];

/** @type {(kind: Kind, link: Section) => ReturnType<typeof drawForm>} */
const formOf = (kind, link) => drawForm(kind.settings, link, ({ name }) => ONE_OF.includes(name));

export async function addLink(/** @type {string} */ area) {
  /** @type {Kind[]} */
  const kinds = await get("link-kinds");
  const name = nameField();
  const chooser = select(
    t("Kind"),
    kinds.map((it) => [it.name]),
  );
  const [about, slot] = [h("small", "dim"), h("div")];
  let form = formOf(kinds[0], blank());
  function choose() {
    const kind = kinds[chooser.selectedIndex];
    form = formOf(kind, blank());
    fill(about, kind.about);
    fill(slot, form.node);
  }
  chooser.onchange = choose;
  choose();
  const body = [h("div", "form", name.node, h("div", "field", h("span", "", t("Kind")), chooser, about)), slot];
  async function add() {
    const edits = [{ key: ["kind"], value: chooser.value }, { key: ["area"], value: area }, ...form.edits()];
    await save(changed("links", blank(name.read()), edits));
    toast(t("Saved {0}.", name.read()));
  }
  ask(t("Add a link to {0}", area), body, t("Add"), add, "wide");
}

export async function editLink(/** @type {Section} */ link) {
  /** @type {Kind[]} */
  const kinds = await get("link-kinds");
  const kind = kinds.find(({ name }) => name === link.values.kind);
  if (!kind) throw new Error(t("There is no kind {0}. Remove the link, and add it again.", link.values.kind));
  const form = formOf(kind, link);
  const body = [
    h("p", "dim", kind.about),
    form.node,
    h("p", "note", t("Saving closes this link's connections. Other links keep theirs.")),
  ];
  async function store() {
    await save(changed("links", link, form.edits()));
    toast(t("Saved {0}.", link.name));
  }
  ask(t("Link {0}", link.name), body, t("Save"), store, "wide");
}

/** Removes links with the grants that name them. @type {(site: Site, links: Section[]) => SectionChange[]} */
export function withoutLinks(site, links) {
  const isGone = (/** @type {string} */ name) => links.some((link) => link.name === name);
  const grants = site.rules.flatMap((rule) => {
    const send = names(rule.values.send);
    const value = send.filter((name) => !isGone(name));
    return value.length < send.length ? [changed("rules", rule, [{ key: ["send"], value }])] : [];
  });
  return [...links.map((link) => removed("links", link)), ...grants];
}

/** @type {(site: Site, link: Section) => void} */
export function removeLink(site, link) {
  const changes = withoutLinks(site, [link]);
  const senders = changes.filter(({ part }) => part === "rules").map(({ name }) => name);
  const body = [
    h("p", "", t("Its connections close, and what waits to be sent on it is given up.")),
    senders.length > 0 && h("p", "note", t("These rules lose their grant to send on it: {0}", senders.join(", "))),
  ];
  ask(t("Remove the link {0}?", link.name), body, t("Remove"), () => save(...changes));
}
