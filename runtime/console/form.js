// A form for one section of the site file. It gives only what was changed, and the gateway checks that.

import { h } from "./dom.js";
import { isRecord, plain } from "./format.js";
import { t } from "./language.js";
import { read, spell } from "./toml.js";
import { button, select } from "./widgets.js";

/** @typedef {{setting: Setting, node: HTMLElement, was: unknown, isSet: boolean, isTouched: () => boolean, value: () => unknown}} Field */

/** What a form for something new starts from. @type {(name?: string) => Section} */
export const blank = (name = "") => ({ name, version: null, values: {}, hidden: [], overridden: [] });

export const keyOf = (/** @type {Setting} */ { name, key }) => key ?? name.split(".");

/** @type {(values: unknown, key: string[]) => any} */
const valueAt = (values, key) =>
  key.reduce((at, name) => (isRecord(at) && Object.hasOwn(at, name) ? at[name] : undefined), values);

/** Whether it survives in a list that is written with commas. */
const isWord = (/** @type {unknown} */ item) => typeof item === "string" && /^[^\s,"[{]([^,\n]*[^\s,])?$/.test(item);

/** @type {(type: Setting["type"], value: unknown) => string} */
function show(type, value) {
  if (value === undefined || value === null) return "";
  if (type === "list" && Array.isArray(value) && value.every(isWord)) return value.join(", ");
  const isPlain =
    typeof value === "string" && (type === "text" || (!/[\p{Cc}\\]/u.test(value) && read(value) === undefined));
  return isPlain ? value : spell(value);
}

/** @type {(setting: Setting, typed: string) => unknown} */
function understand({ name, type, default: usual, secret }, typed) {
  const text = typed.trim();
  if (!text) return undefined;
  if (type === "text") return secret ? typed : text;
  const value = read(text);
  if (type === "list" && !/^[[{]/.test(text)) {
    const items = text.split(/[,，\n]/).flatMap((item) => item.trim() || []);
    const areNumbers = Array.isArray(usual) && typeof usual[0] === "number";
    return items.map((item) => (areNumbers || item.startsWith('"') ? (read(item) ?? item) : item));
  }
  if (type === "list" && value !== undefined) return Array.isArray(value) ? value : [value];
  if (type === "integer" || type === "number") {
    if (value === undefined || !/^[-\d]/.test(text)) throw new Error(t("{0} must be a number.", name));
  } else if (value === undefined && (type !== "any" || /^[[{]/.test(text))) {
    throw new Error(t("{0} cannot be read. Write it as linegate.toml would.", name));
  }
  // A frame's delimiter is typed as \r\n or \x03.
  return value ?? read(`"${text.replace(/\\x([\da-f]{2})/gi, "\\u00$1")}"`) ?? text;
}

/** @type {(setting: Setting, stored: unknown) => {input: HTMLInputElement | HTMLSelectElement | HTMLTextAreaElement, value: () => unknown}} */
function control(setting, stored) {
  const { name, default: usual, secret } = setting;
  const choices = setting.type === "flag" ? [true, false] : setting.choices;
  if (choices?.length && setting.type !== "list") {
    const all = stored === undefined || choices.includes(stored) ? choices : [stored, ...choices];
    const none = usual === undefined || usual === null ? "—" : t("Default: {0}", plain(usual));
    const options = all.map((choice) => [spell(choice), plain(choice)]);
    const input = select(name, [["", none], ...options], stored === undefined ? "" : spell(stored));
    return { input, value: () => read(input.value) };
  }
  // An input would drop a line break.
  const hasBreak = typeof stored === "string" && /\p{Cc}/u.test(stored);
  const type = hasBreak ? "any" : setting.type;
  const text = show(type, stored);
  const attributes = { "aria-label": name, placeholder: show(type, usual), spellcheck: "false", autocomplete: "off" };
  const input =
    text.length > 40 && type !== "text"
      ? h("textarea", { ...attributes, rows: 3 }, text)
      : h("input", { ...attributes, value: text, type: secret && type === "text" ? "password" : "text" });
  return { input, value: () => understand({ ...setting, type }, input.value) };
}

/** @type {(setting: Setting, section: Section) => Field} */
function field(setting, { values, hidden, overridden }) {
  const key = keyOf(setting);
  const dotted = key.join(".");
  const was = valueAt(values, key);
  const isHidden = hidden.includes(dotted);
  const isLocked = overridden.some((it) => `${dotted}.`.startsWith(`${it}.`) || it.startsWith(`${dotted}.`));
  const { input, value } = control(setting, was);
  const shown = input.value;
  let isRemoved = false;
  input.disabled = isLocked;
  if (isHidden) input.setAttribute("placeholder", t("Set, and not shown"));
  const remove = button(
    t("Remove it"),
    () => {
      isRemoved = true;
      input.setAttribute("placeholder", "");
      remove.remove();
    },
    "quiet",
  );
  const node = h(
    "div",
    "field",
    h("span", "", setting.required ? `${setting.name} *` : setting.name),
    input,
    h(
      "small",
      "dim",
      isLocked ? t("The gateway was started with --set for this.") : setting.help.replaceAll("`", ""),
      isHidden && !isLocked && remove,
    ),
  );
  return {
    setting,
    node,
    was,
    isSet: isHidden || was !== undefined,
    isTouched: () => isRemoved || input.value !== shown,
    value,
  };
}

/**
 * @param {Setting[]} settings
 * @param {Section} section
 * @param {(setting: Setting) => boolean} isMain The others are folded away, unless they are set or required.
 */
export function drawForm(settings, section, isMain = () => true) {
  const fields = settings.map((setting) => field(setting, section));
  const main = fields.filter(({ setting, isSet }) => isSet || setting.required || isMain(setting));
  const rest = fields.filter((it) => !main.includes(it));
  const grid = (/** @type {Field[]} */ some) =>
    h(
      "div",
      "form",
      some.map(({ node }) => node),
    );
  const touched = () => fields.filter((it) => it.isTouched());
  return {
    node: h(
      "div",
      "stack",
      main.length > 0 && grid(main),
      rest.length > 0 && h("details", "", h("summary", "", t("More settings")), grid(rest)),
    ),
    touched,
    /** Null takes a key out. @type {() => Edit[]} */
    edits: () => touched().map(({ setting, value }) => ({ key: keyOf(setting), value: value() ?? null })),
  };
}
