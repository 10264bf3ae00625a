// An area's tables: browse, correct, import and export.

import { change, get, path, request } from "../api.js";
import { json } from "../decode.js";
import { h } from "../dom.js";
import { isRecord, plain } from "../format.js";
import { gateway, mayChange } from "../gateway.js";
import { importFile } from "../import.js";
import { t } from "../language.js";
import { editRow, labelOf } from "../row-form.js";
import {
  address,
  ask,
  button,
  card,
  empty,
  fold,
  go,
  heading,
  live,
  pager,
  row,
  searchForm,
  select,
  table,
  traceLink,
} from "../widgets.js";

const PAGE = 50;

/** @type {(table: ShownTable, key: string) => void} */
function remove({ route, refresh }, key) {
  const note = h("p", "", t("The journal keeps what it held."));
  ask(t("Delete the row {0}?", key), note, t("Delete"), () => change("DELETE", `${route}/row`, { key }).then(refresh));
}

/** @type {(table: ShownTable, format: "csv" | "xlsx") => Promise<void>} */
async function exportFile({ name, route }, format) {
  const href = URL.createObjectURL(await (await request("GET", `${route}/export`, { format })).blob());
  h("a", { href, download: `${name}.${format}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** @type {(column: Column | undefined, value: unknown) => Node | string} */
function drawValue(column, value) {
  const label = labelOf(column, value);
  if (label) return h("span", { title: plain(value) }, label);
  return plain(value).length > 48 && typeof value === "object"
    ? fold(plain(value), `${plain(value).slice(0, 48)}…`, () => json(value))
    : plain(value ?? "");
}

/** @type {(shown: ShownTable, rows: Row[]) => HTMLElement} */
function drawRows(shown, rows) {
  const fields = rows.map(({ value }) => new Map(Object.entries(isRecord(value) ? value : { [t("Value")]: value })));
  const names = [...new Set(fields.flatMap((it) => [...it.keys()]))];
  const keyName = [shown.declared[0]?.name, names[0]].find((name) =>
    fields.every((it, place) => plain(it.get(name)) === rows[place].key),
  );
  const columns = names.filter((name) => name !== keyName);
  const declared = new Map(shown.declared.map((column) => [column.name, column]));
  const lines = rows.map(({ key }, place) => {
    const tools =
      mayChange() &&
      h(
        "div",
        "row end tight",
        button(t("Edit"), () => editRow(shown, key), "quiet"),
        button(t("Delete"), () => remove(shown, key), "quiet"),
      );
    const cells = columns.map((name) => drawValue(declared.get(name), fields[place].get(name)));
    return row([traceLink(key), ...cells, tools], { "data-key": key });
  });
  return table([keyName ?? t("Key"), ...columns, ""], lines);
}

/** By the key's start, or by any field that is declared or on the page. @type {(shown: ShownTable, query: URLSearchParams, rows: Row[]) => HTMLElement} */
function drawSearch({ area, name, declared }, query, rows) {
  const chosen = query.get("field");
  const names = new Set([
    ...declared.map((column) => column.name).filter((name) => name !== "Password"),
    ...rows.flatMap(({ value }) => (isRecord(value) ? Object.keys(value) : [])),
    ...(chosen ? [chosen] : []),
  ]);
  const field = select(t("Search by"), [["", t("Key begins with")], ...[...names].map((name) => [name])], chosen);
  const form = searchForm(t("Search for"), query.get(chosen ? "value" : "prefix") ?? "", (text) =>
    go("tables", { area, table: name, ...(field.value ? { field: field.value, value: text } : { prefix: text }) }),
  );
  form.prepend(field);
  return form;
}

/** @type {Page} */
export function tables(query, signal) {
  const choice = select(
    t("Area"),
    gateway.areas.map(({ area }) => [area]),
    query.get("area"),
  );
  choice.onchange = () => go("tables", { area: choice.value });
  const area = choice.value;
  const wanted = Object.fromEntries(["prefix", "field", "value", "after", "before"].map((it) => [it, query.get(it)]));
  const view = live(signal, 0, async () => {
    /** @type {{table: string, declared: Column[]}[]} */
    const all = area ? await get(path`areas/${area}/tables`) : [];
    const chosen = all.find((it) => it.table === query.get("table")) ?? all[0];
    if (!chosen) return empty(t("No tables"), t("A table appears once a rule is granted it."));
    const name = chosen.table;
    /** @type {ShownTable} */
    const shown = {
      area,
      name,
      route: path`areas/${area}/tables/${name}`,
      declared: chosen.declared,
      refresh: view.refresh,
    };
    const page = await get(shown.route, { ...wanted, limit: PAGE });
    const tools = [
      drawSearch(shown, query, page.rows),
      mayChange() && [button(t("Add a row"), () => editRow(shown)), button(t("Import"), () => importFile(shown))],
      button(t("Export"), () => exportFile(shown, "csv")),
      button(t("Export a workbook"), () => exportFile(shown, "xlsx")),
    ];
    const menu = all.map(({ table }) =>
      h("a", { href: address("tables", { area, table }), "aria-current": table === name && "true" }, table),
    );
    const isNarrowed = Object.values(wanted).some(Boolean);
    const rows = page.rows.length
      ? drawRows(shown, page.rows)
      : empty(isNarrowed ? t("No row matches") : t("This table is empty"));
    return h(
      "div",
      "with-menu",
      h("nav", "menu", menu),
      card(name, h("div", "row", tools), h("div", "rows", rows), pager("tables", query, page)),
    );
  });
  return [heading(t("Tables"), choice), view.node];
}
