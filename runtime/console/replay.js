// Replaying the journal through a candidate: the range, the progress and the findings.

import { lines, path, request } from "./api.js";
import { fill, h } from "./dom.js";
import { drawFindings } from "./findings.js";
import { number } from "./format.js";
import { t } from "./language.js";
import { button, failure, select } from "./widgets.js";

/** @type {(rule: string, query: import("./api.js").Query, file: BodyInit | undefined, into: HTMLElement, signal: AbortSignal) => Promise<Findings | undefined>} */
async function replay(rule, query, file, into, signal) {
  const stopping = new AbortController();
  const ended = AbortSignal.any([signal, stopping.signal]);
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
    for await (const line of lines(await request("POST", path`rules/${rule}/replay`, query, file, ended))) {
      if (line.error) throw new Error(line.error);
      if (line.summary) {
        fill(into, drawFindings(line));
        return line;
      }
      Object.assign(bar, { max: line.total, value: line.done });
      fill(words, `${line.area} ${number(line.done)} / ${number(line.total)}`);
    }
    throw new Error(t("The gateway does not answer."));
  } catch (error) {
    fill(into, !ended.aborted && failure(error));
  }
}

/**
 * @param {string} rule
 * @param {string} verb
 * @param {() => {set: string[], file?: BodyInit}} candidate
 * @param {AbortSignal} signal
 */
export function drawReplay(rule, verb, candidate, signal) {
  const ranges = [
    ["1h", t("Last {0}", t("{0} h", 1))],
    ["24h", t("Last {0}", t("{0} h", 24))],
    ["168h", t("Last {0}", t("{0} d", 7))],
    ["", t("Whole journal")],
  ];
  const since = select(t("Range"), ranges, "24h");
  const isolated = h("input", { type: "checkbox" });
  const result = h("div");
  let running = new AbortController();
  /** @type {Findings | undefined} */
  let found;

  async function start() {
    const { set, file } = candidate();
    running = new AbortController();
    result.hidden = false;
    const query = { since: since.value, isolated: isolated.checked, set };
    found = await replay(rule, query, file, result, AbortSignal.any([signal, running.signal]));
  }

  return {
    controls: [
      since,
      h(
        "label",
        { class: "row", title: t("Each event meets the tables as they really were.") },
        isolated,
        t("Isolated"),
      ),
      button(verb, start),
    ],
    result,
    found: () => found,
    /** Findings must never pass for those of a candidate that was not replayed. */
    forget() {
      running.abort();
      result.hidden = true;
      found = undefined;
    },
  };
}
