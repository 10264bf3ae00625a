// A rule's next version: write or upload it, replay it, shadow it, deploy it.

import { change, get, lines, path, request } from "./api.js";
import { fill, h, update } from "./dom.js";
import { drawFindings } from "./findings.js";
import { number } from "./format.js";
import { t } from "./language.js";
import { ask, button, card, failure, labelled, select, toast, toastDeployed } from "./widgets.js";

/** A text area with line numbers, which errors refer to. @type {(onEdit: () => void) => {node: HTMLElement, text: HTMLTextAreaElement, set: (source: string) => void}} */
function editor(onEdit) {
  const numbers = h("pre", { "aria-hidden": "true" });
  const text = h("textarea", { "aria-label": t("Script"), spellcheck: "false", autocapitalize: "off", wrap: "off" });
  const count = () =>
    fill(
      numbers,
      `${text.value
        .split("\n")
        .map((_, line) => line + 1)
        .join("\n")}\n\n`,
    );
  text.onscroll = () => (numbers.scrollTop = text.scrollTop);
  text.oninput = () => {
    count();
    onEdit();
  };
  function set(/** @type {string} */ source) {
    text.value = source;
    count();
  }
  return { node: h("div", "editor", numbers, text), text, set };
}

/** @type {(rule: string, query: import("./api.js").Query, file: BodyInit | undefined, into: HTMLElement, signal: AbortSignal) => Promise<void>} */
async function replay(rule, query, file, into, signal) {
  const stopping = new AbortController();
  const [bar, words] = [h("progress", { "aria-label": t("Replay") }), h("span", "dim", t("Compiling…"))];
  fill(
    into,
    h(
      "div",
      "row",
      bar,
      words,
      button(t("Stop"), () => stopping.abort()),
    ),
  );
  try {
    const answer = await request(
      "POST",
      path`rules/${rule}/replay`,
      query,
      file,
      AbortSignal.any([signal, stopping.signal]),
    );
    for await (const line of lines(answer)) {
      if (line.error) throw new Error(line.error);
      if (line.summary) return fill(into, drawFindings(line));
      Object.assign(bar, { max: line.total, value: line.done });
      fill(words, `${line.area} ${number(line.done)} / ${number(line.total)}`);
    }
    throw new Error(t("The gateway does not answer."));
  } catch (error) {
    fill(into, !stopping.signal.aborted && failure(error));
  }
}

/**
 * @param {string} rule
 * @param {{source: string | null, hash?: string}} version What serves. A component has no source.
 * @param {{signal: AbortSignal, onShadow: () => unknown, onDeploy: () => unknown}} page
 */
export function drawCandidate(rule, { source, hash }, { signal, onShadow, onDeploy }) {
  // A draft outlasts a look at another page, and a reload.
  const draft = `draft ${rule}`;
  const base = `base ${rule}`;
  const [state, result] = [h("div", "row"), h("div")];
  const script = editor(edited);
  /** An upload is sent byte for byte, as a signature covers those. @type {File | undefined} */
  let upload;
  const isEdited = () => script.text.value !== (source ?? "").replace(/\r\n?/g, "\n");
  const file = () => upload ?? (isEdited() ? new Blob([script.text.value]) : undefined);

  function edited() {
    upload = undefined;
    if (sessionStorage.getItem(draft) === null) sessionStorage.setItem(base, hash ?? "");
    if (isEdited()) sessionStorage.setItem(draft, script.text.value);
    else sessionStorage.removeItem(draft);
    changed();
  }

  function changed() {
    const serving =
      source === null
        ? t("A compiled component serves. Upload its next version, or try other settings.")
        : t("This is the script that serves.");
    const words = upload
      ? t("{0}, {1} bytes. Not deployed.", upload.name, number(upload.size))
      : isEdited()
        ? t("Edited. Not deployed.")
        : serving;
    update(state, h("span", file() ? "warn" : "dim", words), file() && button(t("Discard"), discard, "quiet"));
    script.node.hidden = upload ? !upload.name.toLowerCase().endsWith(".js") : source === null && !isEdited();
    deploy.disabled = !file();
    // Findings must never pass for those of a version that was not replayed.
    replaying.abort();
    result.hidden = true;
  }

  function discard() {
    script.set(source ?? "");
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
  const since = select(
    t("Range"),
    [
      ["1h", t("Last {0}", t("{0} h", 1))],
      ["24h", t("Last {0}", t("{0} h", 24))],
      ["168h", t("Last {0}", t("{0} d", 7))],
      ["", t("Whole journal")],
    ],
    "24h",
  );
  const isolated = h("input", { type: "checkbox" });
  let replaying = new AbortController();

  function startReplay() {
    replaying = new AbortController();
    result.hidden = false;
    return replay(
      rule,
      { since: since.value, isolated: isolated.checked, set: set() },
      file(),
      result,
      AbortSignal.any([signal, replaying.signal]),
    );
  }

  async function startShadow() {
    if (!file() && !set().length) throw new Error(t("Change the rule or a setting first."));
    await change("PUT", path`shadows/${rule}`, { set: set() }, file());
    toast(t("The shadow has started."));
    await onShadow();
  }

  const deploy = button(t("Deploy"), confirmDeploy, "primary");
  async function confirmDeploy() {
    const began = sessionStorage.getItem(draft) === null ? hash : sessionStorage.getItem(base);
    const now = hash && (await get(path`rules/${rule}/source`)).hash;
    const body = [
      now &&
        now !== began &&
        h("p", "note", t("Another version has been deployed since you began. This one would replace it.")),
      h("p", "", t("It decides from the next event on. You can roll it back.")),
      upload &&
        upload.name.replace(/\.\w+$/, "") !== rule &&
        h("p", "note", t("The file {0} is not named after this rule.", upload.name)),
      set().length > 0 && h("p", "note", t("Settings are not deployed. Put them into linegate.toml.")),
    ];
    ask(t("Deploy {0}?", rule), body, t("Deploy"), async () => {
      const deployed = await change("POST", path`rules/${rule}/deploy`, {}, file());
      sessionStorage.removeItem(draft);
      toastDeployed(deployed);
      await onDeploy();
    });
  }

  script.set(sessionStorage.getItem(draft) ?? source ?? "");
  changed();
  return card(
    t("Next version"),
    h(
      "div",
      "row",
      picker,
      source === null && button(t("Write a script"), startScript),
      button(t("Upload a file"), () => picker.click()),
    ),
    state,
    script.node,
    labelled(t("Settings to try, one a line"), sets),
    h(
      "div",
      "row",
      since,
      h(
        "label",
        { class: "row", title: t("Each event meets the tables as they really were.") },
        isolated,
        t("Isolated"),
      ),
      button(t("Replay"), startReplay),
      h("div", "row end", button(t("Start a shadow"), startShadow), deploy),
    ),
    result,
  );
}
