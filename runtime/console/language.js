// The English text is the key of its translation. Changing the language reloads the page.

import chinese from "./zh.js";

export const isChinese = (localStorage.getItem("language") ?? navigator.language).startsWith("zh");

/**
 * Translates a text, and puts the values in for `{0}`, `{1}` and so on.
 * @type {(text: keyof typeof chinese, ...values: (string | number)[]) => string}
 */
export const t = (text, ...values) =>
  (isChinese ? chinese[text] : text).replace(/\{(\d)\}/g, (_, place) => String(values[place]));

export function switchLanguage() {
  localStorage.setItem("language", isChinese ? "en" : "zh");
  location.reload();
}
