// A new rule: its file, its grants and its place in a chain.

import { change, path } from "../api.js";
import { fill, h } from "../dom.js";
import { endDraft, NO_VERSION } from "../drafts.js";
import { editor } from "../editor.js";
import { blank, drawForm } from "../form.js";
import { number } from "../format.js";
import { t } from "../language.js";
import { settingsOf } from "../settings.js";
import { ask, button, failure, go, select, toastDeployed } from "../widgets.js";
import { grantsForm } from "./grants.js";
import { changed, linksOf, named, nameField, names, save } from "./sections.js";

/** A script to start from. It decides nothing, so adding it as it is does no harm. @type {(links: Section[]) => string} */
function starter(links) {
  const framed = links.find(({ values }) => ["tcp", "serial"].includes(values.kind));
  const [event, parameter] = framed
    ? [`"frame", ${JSON.stringify(framed.name)}`, "{ text }"]
    : ['"message", "hello"', "{ body }"];
  const hint = t("Return answer(...) or refuse(...). Returning nothing passes the event on.");
  return `on(${event}, (${parameter}) => {\n  // ${hint}\n});\n`;
}

/** @type {(site: Site, area: Section) => void} */
export function addRule(site, area) {
  const name = nameField();
  const place = select(t("Place in the chain"), [
    ["first", t("First")],
    ["last", t("Last")],
  ]);
  const script = editor(() => (upload = undefined));
  const [chosen, forms] = [h("span", "dim"), h("div", "stack")];
  /** It is sent byte for byte, as a signature covers those. @type {File | undefined} */
  let upload;
  let grants = grantsForm(site, [area.name], blank());
  let settings = drawForm([], blank());

  const picker = h("input", { type: "file", accept: ".wasm,.js", hidden: true });
  picker.onchange = async () => {
    const file = picker.files?.[0];
    if (!file) return;
    upload = new File([await file.arrayBuffer()], file.name);
    picker.value = "";
    name.input.value ||= upload.name.replace(/\.\w+$/, "");
    script.node.hidden = !upload.name.toLowerCase().endsWith(".js");
    if (!script.node.hidden) script.set(await upload.text());
    const words = t("{0}, {1} bytes. Not deployed.", upload.name, number(upload.size));
    fill(chosen, t("Compiling…"));
    try {
      /** @type {Description} */
      const description = await change("POST", path`rules/${name.read()}/description`, {}, upload);
      grants = grantsForm(site, [area.name], blank(), description);
      settings = drawForm(settingsOf(description.settings, {}), blank());
      fill(forms, grants.node, description.settings.length > 0 && [h("h3", "", t("Settings")), settings.node]);
      fill(chosen, words);
    } catch (error) {
      fill(chosen, failure(error));
    }
  };

  /** The files that this dialog has put into rules/, so that another try may replace them. @type {Map<string, string>} */
  const written = new Map();
  let latest = site;

  // The rule serves only after the last step, so one that fails leaves the line as it was.
  async function add() {
    const rule = name.read();
    const isTaken =
      site.idle_rules.includes(rule) || site.areas.some(({ values }) => names(values.rules).includes(rule));
    if (isTaken)
      throw new Error(t("There is a rule {0} already. Put it into the chain, or choose another name.", rule));
    const own = settings.edits().map(({ key, value }) => ({ key: ["settings", ...key], value }));
    // A section that an earlier rule of this name has left must not grant what the form does not show.
    const section = named(latest.rules, rule);
    const edits = [
      ...Object.keys(section.values).map((key) => ({ key: [key], value: null })),
      ...grants.edits(),
      ...own,
    ];
    if (edits.length) latest = await save(changed("rules", section, edits));
    const over = written.get(rule) ?? NO_VERSION;
    const deployed = await change(
      "POST",
      path`rules/${rule}/deploy`,
      { over },
      upload ?? new Blob([script.text.value]),
    );
    written.set(rule, deployed.hash);
    const chain = names(area.values.rules);
    const value = place.value === "first" ? [rule, ...chain] : [...chain, rule];
    await save(changed("areas", area, [{ key: ["rules"], value }]));
    endDraft(rule);
    toastDeployed({ ...deployed, areas: [area.name] });
    go("rules", { rule });
  }

  script.set(starter(linksOf(site, area.name)));
  fill(forms, grants.node);
  const body = [
    h("div", "form", name.node, h("div", "field", h("span", "", t("Place in the chain")), place)),
    h(
      "div",
      "row",
      picker,
      button(t("Upload a file"), () => picker.click()),
      chosen,
    ),
    script.node,
    forms,
  ];
  ask(t("Add a rule to {0}", area.name), body, t("Add"), add, "wide");
}
