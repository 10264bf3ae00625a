// A form for one row of a table. The gateway checks what is entered, as it checks an import.

import { change, rowsByKey } from "./api.js";
import { h } from "./dom.js";
import { isRecord, parse, plain } from "./format.js";
import { t } from "./language.js";
import { ask, button, labelled, select, toast } from "./widgets.js";

/** `read` gives undefined for no value. @typedef {{node: HTMLElement, read: () => [string, unknown]}} Field */

/** @type {(column: Column | undefined, value: unknown) => string | undefined} */
export const labelOf = (column, value) => column?.choices?.find((it) => plain(it.value) === plain(value))?.label;

/** What a change left to look at stays until it is closed. @type {(news: string, warnings: string[]) => void} */
export const tell = (news, warnings) => toast(warnings.length ? new Error([news, ...warnings].join("\n")) : news);

/** @type {(column: Column, text: string) => HTMLInputElement | HTMLSelectElement | HTMLTextAreaElement} */
function control({ name, kind, choices, min, max }, text) {
  const flags = [
    ["true", t("Yes")],
    ["false", t("No")],
  ];
  const options = choices?.map(({ value, label }) => [plain(value), label]) ?? (kind === "Flag" && flags);
  if (options) {
    // A stored value that is not allowed must not turn into another unseen.
    const odd = text && !options.some(([value]) => value === text) ? [[text]] : [];
    return select(name, [["", "—"], ...odd, ...options], text);
  }
  if (text.includes("\n")) return h("textarea", { rows: 3 }, text);
  const range = min !== undefined || max !== undefined ? `${min ?? ""} … ${max ?? ""}` : null;
  const placeholder = kind === "Time" ? "2024-04-10 14:16:31" : range;
  const type = name === "Password" ? "password" : "text";
  return h("input", { type, value: text, placeholder, spellcheck: "false", autocomplete: "off" });
}

/** A value that is not touched is sent back as it was. @type {(column: Column, stored: unknown) => Field} */
function declaredField(column, stored) {
  const input = control(column, plain(stored ?? ""));
  const shown = input.value;
  const node = labelled(column.required ? `${column.name} *` : column.name, input);
  return { node, read: () => [column.name, input.value === shown ? stored : input.value || undefined] };
}

/** @type {(label: string, name: string, stored: unknown) => Field} */
function jsonField(label, name, stored) {
  const text = JSON.stringify(stored, null, 2);
  const input = h("textarea", { rows: Math.min(10, text.split("\n").length), spellcheck: "false" }, text);
  /** @returns {[string, unknown]} */
  const read = () => {
    try {
      return [name, input.value.trim() ? parse(input.value) : undefined];
    } catch {
      throw new Error(t("{0} is not JSON.", name || label));
    }
  };
  return { node: labelled(label, input), read };
}

/** @returns {Field} */
function newField() {
  const [name, value] = [h("input"), h("input")];
  const node = h("div", "row", labelled(t("Field"), name), labelled(t("Value"), value));
  /** @returns {[string, unknown]} */
  const read = () => {
    if (value.value.trim() && !name.value.trim()) throw new Error(t("A field needs a name."));
    return [name.value.trim(), value.value.trim() || undefined];
  };
  return { node, read };
}

/** The declared columns, then the row's further fields. @type {(declared: Column[], row: Record<string, unknown>) => Field[]} */
function fieldsOf(declared, row) {
  const stored = new Map(Object.entries(row));
  const further = [...stored].filter(([name]) => !declared.some((column) => column.name === name));
  return [
    ...declared.slice(1).map((column) => declaredField(column, stored.get(column.name))),
    ...further.map(([name, value]) =>
      typeof value === "string" ? declaredField({ name, kind: "Text" }, value) : jsonField(`${name} (JSON)`, name, value),
    ),
  ];
}

/** Corrects a row as it is now, or adds one. @type {(table: ShownTable, key?: string) => Promise<void>} */
export async function editRow({ area, name, route, declared, refresh }, key) {
  const current = async (/** @type {string} */ key) => (await rowsByKey(area, name, [key])).get(key);
  const before = key === undefined ? undefined : await current(key);
  // Where no rule says what a row holds, a new one may be anything.
  const isForm = before === undefined ? declared.length > 1 : isRecord(before);
  const fields = isForm ? fieldsOf(declared, before ?? {}) : [jsonField(t("Document (JSON)"), "", before ?? {})];
  const keyField = h("input", { value: key, readonly: key !== undefined });
  const form = h(
    "div",
    "row-form",
    labelled(declared[0]?.name ?? t("Key"), keyField),
    fields.map(({ node }) => node),
  );
  const addField = () => {
    const field = newField();
    fields.push(field);
    form.append(field.node);
  };
  const body = [form, isForm && h("div", "row", button(t("Add a field"), addField, "quiet"))];
  ask(key === undefined ? t("Add a row") : t("Correct a row"), body, t("Save"), async () => {
    const wanted = key ?? keyField.value.trim();
    if (!wanted) throw new Error(t("A row needs a key."));
    // The line goes on while the dialog is open, and saving replaces the whole row.
    if (plain(await current(wanted)) !== plain(before)) {
      throw new Error(
        key === undefined
          ? t("A row with this key exists.")
          : t("The row has changed meanwhile. Cancel, and open it again."),
      );
    }
    const entries = fields.map(({ read }) => read()).filter(([, value]) => value !== undefined);
    const row = isForm ? Object.fromEntries(entries) : (entries[0]?.[1] ?? null);
    const { warnings } = await change("PUT", `${route}/row`, { key: wanted }, JSON.stringify(row));
    tell(t("Saved {0}.", wanted), warnings);
    await refresh();
  });
}
