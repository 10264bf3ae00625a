// The editor for scripts.

import { fill, h } from "./dom.js";
import { t } from "./language.js";

/** A text area with line numbers, which errors refer to. @type {(onEdit: () => void) => {node: HTMLElement, text: HTMLTextAreaElement, set: (source: string) => void}} */
export function editor(onEdit) {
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
