// Importing a file into a table, with a preview of what that will do.

import { change } from "./api.js";
import { fill, h } from "./dom.js";
import { number } from "./format.js";
import { t } from "./language.js";
import { tell } from "./row-form.js";
import { ask, facts, failure, labelled, loading, row, select, table } from "./widgets.js";

/** @typedef {{count: number, values: {key: string, column: string, stored: string, file: string}[]}} Clashes */
/**
 * @typedef {{rows: number, added: number, changed: number, unchanged: number, unknown_columns: string[],
 *   missing_columns: string[], replaced: Clashes, kept: Clashes, warnings: string[]}} Report
 */

const replacing = (/** @type {Clashes} */ { count }) => t("Values that a rule wrote and the file replaces: {0}", count);
const keeping = (/** @type {Clashes} */ { count }) => t("Values that a rule wrote and that stay: {0}", count);

/** @type {(title: string, clashes: Clashes) => HTMLElement | false} */
const drawClashes = (title, { values }) =>
  values.length > 0 &&
  h(
    "div",
    "clashes",
    h("p", "note", title),
    table(
      [t("Key"), t("Field"), t("Stored"), t("In the file")],
      values.map(({ key, column, stored, file }) => row([key, column, stored, file || "—"])),
    ),
  );

const drawReport = (/** @type {Report} */ report) => [
  facts([
    [t("Rows to add"), number(report.added)],
    [t("Rows to change"), number(report.changed)],
    [t("Rows unchanged"), number(report.unchanged)],
    [t("Not declared by any rule"), report.unknown_columns.join(", ")],
    [t("Declared, and not in the file"), report.missing_columns.join(", ")],
  ]),
  report.warnings.map((warning) => h("p", "note", warning)),
  drawClashes(replacing(report.replaced), report.replaced),
  drawClashes(keeping(report.kept), report.kept),
];

export function importFile(/** @type {ShownTable} */ { name, route, refresh }) {
  const file = h("input", { type: "file", accept: ".csv,.tsv,.txt,.xlsx" });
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
  /** @type {(isDry: boolean) => Promise<Report>} */
  async function send(isDry) {
    if (!file.files?.length) throw new Error(t("Choose a file first."));
    const query = { encoding: encoding.value, dates: dates.value, dry_run: isDry };
    return change("POST", `${route}/import`, query, file.files[0]);
  }

  const preview = h("div", "stack preview");
  let latest = 0;
  async function showPreview() {
    const turn = ++latest;
    fill(preview, loading());
    const drawn = file.files?.length ? await send(true).then(drawReport, failure) : null;
    if (turn === latest) fill(preview, drawn);
  }
  for (const control of [file, encoding, dates]) control.onchange = showPreview;

  const body = [
    h("p", "dim", t("Rows are merged by their key, and a file with a mistake changes nothing.")),
    labelled(t("CSV file or workbook"), file),
    h("div", "row", labelled(t("Encoding"), encoding), labelled(t("Order of dates"), dates)),
    preview,
  ];
  ask(t("Import into {0}", name), body, t("Import"), async () => {
    // The line has gone on since the preview, so what counts is said again.
    const { rows, warnings, replaced, kept } = await send(false);
    const clashes = [replaced.count ? [replacing(replaced)] : [], kept.count ? [keeping(kept)] : []];
    tell(t("Rows imported: {0}", number(rows)), [...warnings, ...clashes.flat()]);
    await refresh();
  });
}
