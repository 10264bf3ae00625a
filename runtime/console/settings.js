// A rule's settings, in a form made from what the rule says of itself.

import { change, path } from "./api.js";
import { h } from "./dom.js";
import { drawForm } from "./form.js";
import { isRecord, number } from "./format.js";
import { t } from "./language.js";
import { totals } from "./findings.js";
import { drawReplay } from "./replay.js";
import { override, spell } from "./toml.js";
import { ask, button, card, row, table, toast } from "./widgets.js";

/** A rule declares no types, so its default stands for one. @type {(sample: unknown) => Setting["type"]} */
function typeOf(sample) {
  if (Array.isArray(sample)) return "list";
  if (isRecord(sample)) return "table";
  if (typeof sample === "boolean") return "flag";
  if (typeof sample === "number") return "number";
  return typeof sample === "string" ? "text" : "any";
}

/** Those that the rule declares, then any others that it is given. @type {(described: Description["settings"], given: Record<string, unknown>) => Setting[]} */
export function settingsOf(described, given) {
  const others = Object.keys(given).filter((name) => !described.some((it) => it.name === name));
  return [...described, ...others.map((name) => ({ name, help: "", default: undefined }))].map((it) => {
    const isAsDefault = given[it.name] === undefined || typeOf(given[it.name]) === typeOf(it.default);
    return { ...it, key: [it.name], type: isAsDefault ? typeOf(it.default) : "any" };
  });
}

/**
 * @param {string} rule
 * @param {Description["settings"]} described
 * @param {Section} section
 * @param {{signal: AbortSignal, redraw: () => unknown}} page
 */
export function drawSettings(rule, described, section, { signal, redraw }) {
  const settings = settingsOf(described, section.values);
  if (!settings.length) return { node: null, isBusy: () => false };
  const form = drawForm(settings, section);
  const isBusy = () => form.touched().length > 0;

  function whole() {
    const values = { ...section.values, ...Object.fromEntries(form.edits().map(({ key, value }) => [key[0], value])) };
    return Object.fromEntries(Object.entries(values).filter(([, value]) => value !== null));
  }
  const candidate = () => ({ set: [override(["rules", rule, "settings"], whole())] });
  const replay = drawReplay(rule, t("Replay with these settings"), candidate, signal);

  function verdict() {
    const summary = replay.found()?.summary;
    if (!summary) return h("p", "note", t("These settings have not been replayed."));
    const { verdicts } = totals(summary);
    const words = t("In the replay, {0} of {1} events had another verdict.", number(verdicts), number(summary.events));
    return h("p", verdicts ? "note" : "", words);
  }

  function confirmSave() {
    const edits = form.edits();
    const rows = form.touched().map(({ setting, was, value }) => {
      const shown = (/** @type {unknown} */ it) =>
        it !== undefined ? spell(it) : setting.default === undefined ? "—" : t("Default: {0}", spell(setting.default));
      return row([setting.name, h("span", "mono", shown(was)), h("b", "mono", shown(value()))]);
    });
    const body = [
      table([t("Setting"), t("Was"), t("Would be")], rows),
      verdict(),
      h("p", "", t("They count from the next event on.")),
    ];
    ask(t("Save the settings of {0}?", rule), body, t("Save"), async () => {
      await change("PATCH", path`rules/${rule}/settings`, {}, JSON.stringify({ seen: section.version, edits }));
      toast(t("Saved {0}.", rule));
      await redraw();
    });
  }

  const [save, reset] = [button(t("Save settings"), confirmSave, "primary"), button(t("Reset"), redraw, "quiet")];
  function changed() {
    save.disabled = !isBusy();
    reset.hidden = !isBusy();
    replay.forget();
  }
  form.node.oninput = changed;
  changed();
  const tools = h("div", "row", replay.controls, h("div", "row end", save));
  return { node: card(t("Settings"), reset, form.node, tools, replay.result), isBusy };
}
