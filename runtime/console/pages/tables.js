// An area's tables: browse, correct, import and export.

import { change, get, path, request, rowsByKey } from "../api.js";
import { json } from "../decode.js";
import { h } from "../dom.js";
import { isRecord, number, plain } from "../format.js";
import { gateway, mayChange } from "../gateway.js";
import { t } from "../language.js";
import {
  address,
  ask,
  button,
  card,
  empty,
  fold,
  go,
  heading,
  labelled,
  live,
  pager,
  row,
  searchForm,
  select,
  table,
  toast,
  traceLink,
} from "../widgets.js";

/** @typedef {{area: string, name: string, route: string, columns: string[], refresh: () => Promise<void>}} Table */

const PAGE = 50;

/** Corrects a row as it is now, or adds one. @type {(table: Table, key?: string) => Promise<void>} */
async function edit({ area, name, route, columns, refresh }, key) {
  const current = async (/** @type {string} */ key) => (await rowsByKey(area, name, [key])).get(key);
  const before = key === undefined ? undefined : await current(key);
  const blank = Object.fromEntries(columns.slice(1).map((column) => [column, null]));
  const keyField = h("input", { value: key, readonly: key !== undefined });
  const text = h("textarea", { rows: 14, spellcheck: "false" }, JSON.stringify(before ?? blank, null, 2));
  ask(
    key === undefined ? t("Add a row") : t("Correct a row"),
    [labelled(t("Key"), keyField), labelled(t("Document (JSON)"), text)],
    t("Save"),
    async () => {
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
      await change("PUT", `${route}/row`, { key: wanted }, text.value);
      toast(t("Saved {0}.", wanted));
      await refresh();
    },
  );
}

/** @type {(table: Table, key: string) => void} */
function remove({ route, refresh }, key) {
  const note = h("p", "", t("The journal keeps what it held."));
  ask(t("Delete the row {0}?", key), note, t("Delete"), () => change("DELETE", `${route}/row`, { key }).then(refresh));
}

function importFile(/** @type {Table} */ { name, route, refresh }) {
  const file = h("input", { type: "file", accept: ".csv,.tsv,.txt" });
  const encoding = select(t("Encoding"), [
    ["", t("Detect")],
    ["utf-8"],
    ["gb18030"],
    ["big5"],
    ["shift_jis"],
    ["windows-1252"],
  ]);
  const dates = select(t("Order of dates"), [
    ["", t("Detect")],
    ["dmy", t("Day first")],
    ["mdy", t("Month first")],
  ]);
  const body = [
    h("p", "dim", t("The first column is the key. Rows are merged, and a file with a mistake changes nothing.")),
    labelled(t("CSV file"), file),
    h("div", "row", labelled(t("Encoding"), encoding), labelled(t("Order of dates"), dates)),
  ];
  ask(t("Import into {0}", name), body, t("Import"), async () => {
    if (!file.files?.length) throw new Error(t("Choose a file first."));
    const { rows } = await change(
      "POST",
      `${route}/import`,
      { encoding: encoding.value, dates: dates.value },
      file.files[0],
    );
    toast(t("Rows imported: {0}", number(rows)));
    await refresh();
  });
}

async function exportFile(/** @type {Table} */ { name, route }) {
  const href = URL.createObjectURL(await (await request("GET", `${route}/export`)).blob());
  h("a", { href, download: `${name}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** @type {(shown: Table, rows: Row[]) => HTMLElement} */
function drawRows(shown, rows) {
  const fields = rows.map(({ value }) => new Map(Object.entries(isRecord(value) ? value : { [t("Value")]: value })));
  const names = [...new Set(fields.flatMap((it) => [...it.keys()]))];
  const keyName = [shown.columns[0], names[0]].find((name) =>
    fields.every((it, place) => plain(it.get(name)) === rows[place].key),
  );
  const columns = names.filter((name) => name !== keyName);
  const cell = (/** @type {unknown} */ value) =>
    plain(value).length > 48 && typeof value === "object"
      ? fold(plain(value), `${plain(value).slice(0, 48)}…`, () => json(value))
      : plain(value ?? "");
  const lines = rows.map(({ key }, place) => {
    const tools =
      mayChange() &&
      h(
        "div",
        "row end tight",
        button(t("Edit"), () => edit(shown, key), "quiet"),
        button(t("Delete"), () => remove(shown, key), "quiet"),
      );
    return row([traceLink(key), ...columns.map((name) => cell(fields[place].get(name))), tools], { "data-key": key });
  });
  return table([keyName ?? t("Key"), ...columns, ""], lines);
}

/** @type {Page} */
export function tables(query, signal) {
  const choice = select(
    t("Area"),
    gateway.areas.map(({ area }) => [area]),
    query.get("area"),
  );
  choice.onchange = () => go("tables", { area: choice.value });
  const [area, prefix] = [choice.value, query.get("prefix") ?? ""];
  const view = live(signal, 0, async () => {
    /** @type {{table: string, columns: string[]}[]} */
    const all = area ? await get(path`areas/${area}/tables`) : [];
    const chosen = all.find((it) => it.table === query.get("table")) ?? all[0];
    if (!chosen) return empty(t("No tables"), t("A table appears once a rule is granted it."));
    const name = chosen.table;
    /** @type {Table} */
    const shown = {
      area,
      name,
      route: path`areas/${area}/tables/${name}`,
      columns: chosen.columns,
      refresh: view.refresh,
    };
    const page = await get(shown.route, { prefix, after: query.get("after"), limit: PAGE });
    const tools = [
      searchForm(t("Key begins with"), prefix, (prefix) => go("tables", { area, table: name, prefix })),
      mayChange() && [button(t("Add a row"), () => edit(shown)), button(t("Import"), () => importFile(shown))],
      button(t("Export"), () => exportFile(shown)),
    ];
    const menu = all.map(({ table }) =>
      h("a", { href: address("tables", { area, table }), "aria-current": table === name && "true" }, table),
    );
    const rows = page.rows.length
      ? drawRows(shown, page.rows)
      : empty(prefix ? t("No key begins with {0}", prefix) : t("This table is empty"));
    return h(
      "div",
      "with-menu",
      h("nav", "menu", menu),
      card(name, h("div", "row", tools), h("div", "rows", rows), pager("tables", query, page)),
    );
  });
  return [heading(t("Tables"), choice), view.node];
}
