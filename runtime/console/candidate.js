// A rule's next version: write or upload it, replay it, shadow it, deploy it.

import { change, get, path } from "./api.js";
import { h, update } from "./dom.js";
import { draftOf, endDraft, keepDraft, NO_VERSION } from "./drafts.js";
import { editor } from "./editor.js";
import { number, shortHash } from "./format.js";
import { onPulse, serving } from "./gateway.js";
import { t } from "./language.js";
import { drawReplay } from "./replay.js";
import { ask, button, card, labelled, toast, toastDeployed } from "./widgets.js";

/**
 * @param {string} rule
 * @param {{source: string | null, hash?: string}} version What serves, or else the rule's file. A component has no source.
 * @param {{signal: AbortSignal, onShadow: () => unknown, onDeploy: () => unknown}} page
 */
export function drawCandidate(rule, { source, hash = NO_VERSION }, { signal, onShadow, onDeploy }) {
  const [state, overtaken] = [h("div", "row"), h("div")];
  const script = editor(edited);
  const original = (source ?? "").replace(/\r\n?/g, "\n");
  // It has come to serve, by whatever way.
  if (draftOf(rule)?.text === original) endDraft(rule);
  /** The version that its author has seen. The gateway refuses a deploy over any other. */
  let base = draftOf(rule)?.base ?? hash;
  /** An upload is sent byte for byte, as a signature covers those. @type {File | undefined} */
  let upload;
  const isEdited = () => script.text.value !== original;
  const file = () => upload ?? (isEdited() ? new Blob([script.text.value]) : undefined);

  function edited() {
    upload = undefined;
    if (isEdited()) {
      keepDraft(rule, { text: script.text.value, base });
    } else {
      endDraft(rule);
      base = hash;
    }
    changed();
  }

  function changed() {
    const serves =
      source === null
        ? t("A compiled component serves. Upload its next version, or try other settings.")
        : t("This is the script that serves.");
    const untouched = serving(rule)?.hash
      ? serves
      : t("It does not serve. Its area's alarms say why, unless it is in no chain.");
    const words = upload
      ? t("{0}, {1} bytes. Not deployed.", upload.name, number(upload.size))
      : isEdited()
        ? t("Edited. Not deployed.")
        : untouched;
    update(state, h("span", file() ? "warn" : "dim", words), file() && button(t("Discard"), discard, "quiet"));
    script.node.hidden = upload ? !upload.name.toLowerCase().endsWith(".js") : source === null && !isEdited();
    deploy.disabled = !file();
    replay.forget();
    drawOvertaken();
  }

  function drawOvertaken() {
    const now = serving(rule)?.hash ?? hash;
    const words = t("Another version has been deployed since you began.");
    const isOvertaken = file() && now !== NO_VERSION && now !== base;
    update(overtaken, isOvertaken && h("p", "note", words, button(t("Look at it"), showServing, "quiet")));
  }

  async function showServing() {
    const now = await get(path`rules/${rule}/source`);
    const body = [
      now.source !== null && h("pre", "", now.source),
      h("p", "", t("Yours has none of its changes, unless you make them too.")),
    ];
    ask(`${rule} ${shortHash(now.hash)}`, body, t("Go on with mine"), async () => {
      base = now.hash;
      const draft = draftOf(rule);
      if (draft) keepDraft(rule, { ...draft, base });
      drawOvertaken();
    });
  }

  function discard() {
    script.set(original);
    edited();
  }

  function startScript() {
    if (script.node.hidden) script.set(`// ${t("This script takes the place of the whole rule.")}\n`);
    edited();
    script.text.focus();
  }

  const picker = h("input", { type: "file", accept: ".wasm,.js", hidden: true });
  picker.onchange = async () => {
    const chosen = picker.files?.[0];
    if (!chosen) return;
    // A copy, since a browser refuses to read a file that has been built again.
    upload = new File([await chosen.arrayBuffer()], chosen.name);
    if (upload.name.toLowerCase().endsWith(".js")) script.set(await upload.text());
    endDraft(rule);
    picker.value = "";
    changed();
  };

  const sets = h("textarea", {
    rows: 1,
    spellcheck: "false",
    placeholder: `rules.${rule}.settings.NAME=VALUE`,
    oninput: changed,
  });
  const set = () =>
    sets.value
      .split("\n")
      .map((line) => line.trim())
      .filter(Boolean);
  const replay = drawReplay(rule, t("Replay"), () => ({ set: set(), file: file() }), signal);

  async function startShadow() {
    if (!file() && !set().length) throw new Error(t("Change the rule or a setting first."));
    const tried = draftOf(rule);
    const shadow = await change("PUT", path`shadows/${rule}`, { set: set() }, file());
    if (tried && tried.text === draftOf(rule)?.text) keepDraft(rule, { ...tried, shadow: shadow.hash });
    toast(t("The shadow has started."));
    await onShadow();
  }

  const deploy = button(t("Deploy"), confirmDeploy, "primary");
  function confirmDeploy() {
    const body = [
      h("p", "", t("It decides from the next event on. You can roll it back.")),
      upload &&
        upload.name.replace(/\.\w+$/, "") !== rule &&
        h("p", "note", t("The file {0} is not named after this rule.", upload.name)),
      set().length > 0 && h("p", "note", t("Settings to try are not deployed. Save them under Settings.")),
    ];
    ask(t("Deploy {0}?", rule), body, t("Deploy"), async () => {
      const deployed = await change("POST", path`rules/${rule}/deploy`, { over: base }, file());
      endDraft(rule);
      toastDeployed(deployed);
      await onDeploy();
    });
  }

  script.set(draftOf(rule)?.text ?? original);
  changed();
  onPulse(drawOvertaken, signal);
  const node = card(
    t("Next version"),
    h(
      "div",
      "row",
      picker,
      source === null && button(t("Write a script"), startScript),
      button(t("Upload a file"), () => picker.click()),
    ),
    state,
    overtaken,
    script.node,
    labelled(t("Settings to try, one a line"), sets),
    h("div", "row", replay.controls, h("div", "row end", button(t("Start a shadow"), startShadow), deploy)),
    replay.result,
  );
  return { node, isBusy: () => Boolean(file()) || set().length > 0 };
}
