// What a script says of its tables' columns.

import { isObject, record, text, wrong } from "./values.js";

const KINDS = ["text", "integer", "number", "flag", "time"];
const TABLE_REFERENCES = { rowOf: "row", parentIn: "parent", childrenIn: "children" };
const REFERENCES = [...Object.keys(TABLE_REFERENCES), "link"];
const TERMS = ["kind", "aliases", "required", "choices", "kept", "min", "max", "goesWith", ...REFERENCES];

let details = [];

export const columns = { describe: () => details };

export function forgetColumns() {
  details = [];
}

/** Notes a table's details, and gives its columns as the rule's description has them. */
export function declareColumns(table, declared) {
  return Object.entries(declared).map(([name, about]) => {
    const terms = isObject(about) ? record(about, `column ${name}`, TERMS) : { kind: about ?? "" };
    const { kind = "text" } = terms;
    if (!KINDS.includes(kind)) throw wrong(`column ${name}`, `one of ${KINDS.join(", ")}`, isObject(about) ? kind : about);
    if (isObject(about)) details.push(detailsOf(table, name, terms));
    return { name, kind };
  });
}

function detailsOf(table, column, terms) {
  const what = (term) => `${term} of column ${column}`;
  return {
    table,
    column,
    aliases: words(terms.aliases ?? [], what("aliases")),
    required: Boolean(terms.required),
    choices: choices(terms, what),
    min: limit(terms.min, what("min")),
    max: limit(terms.max, what("max")),
    refersTo: reference(terms, what),
    goesWith: terms.goesWith === undefined ? null : text(terms.goesWith, what("goesWith")),
  };
}

function words(list, what) {
  if (!Array.isArray(list) || list.some(isObject)) throw wrong(what, "an array of words or numbers", list);
  return list.map(String);
}

function limit(value, what) {
  if (value !== undefined && !Number.isFinite(value)) throw wrong(what, "a number", value);
  return value ?? null;
}

function choices({ choices = [], kept = [] }, what) {
  /** @type {any[][]} */
  const labelled = Array.isArray(choices)
    ? words(choices, what("choices")).map((value) => [value, value])
    : Object.entries(record(choices, what("choices")));
  const keptValues = words(kept, what("kept"));
  const stray = keptValues.find((value) => !labelled.some(([choice]) => choice === value));
  if (stray !== undefined) throw wrong(what("kept"), "among its choices", stray);
  return labelled.map(([value, label]) => ({
    value,
    label: text(label, what("a label")),
    kept: keptValues.includes(value),
  }));
}

function reference(terms, what) {
  const [term, other] = REFERENCES.filter((name) => terms[name] !== undefined && terms[name] !== false);
  if (other) throw new Error(`${what(term)} cannot stand beside ${other}; keep one`);
  if (!term) return null;
  if (term === "link") return { tag: "link", val: terms.link === true ? [] : words(terms.link, what(term)) };
  return { tag: TABLE_REFERENCES[term], val: text(terms[term], what(term)) };
}
