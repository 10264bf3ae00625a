// What a script says of itself with `rule()`, and its settings.

import { declareColumns, forgetColumns } from "./columns.js";
import { explain } from "./errors.js";
import { subscriptions } from "./handlers.js";
import { parse } from "./json.js";
import { isObject, json, record, text, wrong } from "./values.js";

const description = { name: "", version: "0.0.0", tables: [], settings: [] };
let declared;
let settings;

function table([name, use]) {
  const { write, optional, columns = {} } =
    record(use, `table ${name}`, ["write", "optional", "columns"]);
  return {
    name,
    writes: Boolean(write),
    optional: Boolean(optional),
    columns: declareColumns(name, columns),
  };
}

function setting([name, about]) {
  const { default: usual, help = "" } = record(about, `setting ${name}`, ["default", "help"]);
  return { name, default: usual === undefined ? null : json(usual, name), help: text(help, "help") };
}

export function nameRule(name) {
  description.name = name;
}

export function declare(about) {
  declared = record(about, "rule()", ["name", "version", "tables", "settings", "check"]);
  forgetColumns();
  Object.assign(description, {
    name: text(about.name ?? description.name, "name"),
    version: text(about.version ?? description.version, "version"),
    tables: Object.entries(record(about.tables ?? {}, "tables")).map(table),
    settings: Object.entries(record(about.settings ?? {}, "settings")).map(setting),
  });
}

export function currentSettings() {
  if (!settings) throw new Error("settings are not known yet; read them inside a handler");
  return settings;
}

function freeze(value) {
  if (isObject(value)) Object.values(Object.freeze(value)).forEach(freeze);
  return value;
}

/** Text in place of a number would compare as false, and so open a guard. */
function checkType(name, value, usual) {
  const kind = (it) => Array.isArray(it) ? "an array"
    : typeof it === "boolean" ? "true or false"
    : typeof it === "number" || typeof it === "bigint" ? "a number" : null;
  if (kind(usual) && kind(value) !== kind(usual)) throw wrong(`setting ${name}`, kind(usual), value);
}

export const rule = {
  describe: () => ({ ...description, events: subscriptions() }),
  init(written) {
    try {
      const known = declared?.settings;
      const given = record(parse(written), "the settings", known && Object.keys(known));
      for (const [name, about] of Object.entries(known ?? {})) {
        given[name] ??= about.default;
        if (given[name] === undefined) throw new Error(`setting ${name} is missing; give it a value`);
        checkType(name, given[name], about.default);
      }
      settings = freeze(given);
      declared?.check?.(settings);
    } catch (error) {
      throw explain(error);
    }
  },
};
