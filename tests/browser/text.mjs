// Markup and a formula, as barcodes, names and alarms, on every page and in an export.

import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { age, api, browse, gateway } from "./support.mjs";

const MARKUP = `<img class=planted src=x>"'&amp;#?/%`;
const FORMULA = "=SUM(1,2)";

for (const text of [MARKUP, FORMULA]) {
  await api("PUT", `areas/battery/tables/cells/row?key=${encodeURIComponent(text)}`, { Status: 1, BindCode: text });
  await age(`${text} tray`, [text]);
}
await api("PUT", "areas/subfab/tables/devices/row?key=77", { Name: MARKUP, Type: FORMULA });
await api("POST", "areas/subfab/messages?topic=alarm", {
  DeviceId: 77,
  Code: "E1",
  Phase: "Begin",
  Severity: "Major Alarm",
  Text: MARKUP,
});
await api("POST", "areas/battery/messages?topic=trouble", { text: `${FORMULA} ${MARKUP}` });

await browse("en-GB", async ({ page, see, press, confirm, visit, signIn }) => {
  async function isText(selector, text) {
    await see(selector, text);
    for (const summary of await page.locator("details:not([open]) > summary").elementHandles()) await summary.click();
    assert.equal(await page.locator(".planted").count(), 0);
  }

  await signIn(gateway.engineer);
  assert(!page.url().includes(gateway.engineer));
  for (const text of [MARKUP, FORMULA]) {
    await visit("traffic", { text: `${text} tray` });
    await isText(".entry .ids a", `${text} tray`);
    await visit("trays");
    await isText(".trays h2", `${text} tray`);
    await page.getByTitle(`1 · ${text} · OK`).click();
    await isText(".story h2", text);
    assert.equal(await page.getByLabel("Barcode").inputValue(), text);
    await visit("trace", { id: `${text} unknown` });
    await isText(".empty", text);
    await visit("devices");
    await isText(".device", text);
    await visit("alarms");
    await isText(".message", text);
    await isText("td summary", text);
    await visit("rules", { rule: "hold" });
    await isText(".timeline li:has-text('Fault')", text);
    await visit("tables", { area: "battery", table: "cells" });
    await isText("td", text);
  }

  const rows = async () => (await api("GET", "areas/battery/tables/cells?limit=1000")).rows;
  const before = await rows();
  const [download] = await Promise.all([page.waitForEvent("download"), press("Export")]);
  const buffer = await readFile(await download.path());
  assert(buffer.includes(FORMULA));
  assert.doesNotMatch(buffer.toString(), /(^|,)"?=/m);
  await api("DELETE", `areas/battery/tables/cells/row?key=${encodeURIComponent(FORMULA)}`);
  await press("Import");
  await page.getByLabel("CSV file").setInputFiles({ name: "cells.csv", mimeType: "text/csv", buffer });
  await confirm("Import");
  assert.deepEqual(await rows(), before);

  await visit("site");
  await isText("tr[data-key=printer]", "<img class=planted");

  await visit("alarms");
  const alarm = "tr[data-key^='battery hold ']";
  await press("Acknowledge", alarm);
  await see(alarm, "✓ ada");
  await press("Clear", alarm);
  await see("dialog", MARKUP);
  await confirm("Clear");
  await page.locator(alarm).waitFor({ state: "detached" });
  await page.getByLabel("Since").fill("2020-01-01T00:00");
  await press("Show");
  await isText(".timeline li:has-text('Cleared')", MARKUP);
  await see(".timeline li", "Acknowledged");
  const [changes] = await Promise.all([page.waitForEvent("download"), press("Export CSV")]);
  const saved = await readFile(await changes.path(), "utf8");
  assert.match(saved, /'=SUM.* \(critical\): .*is acknowledged.*is cleared/s);
  assert(!saved.includes("AgingInput"));
  await visit("alarms");
  await Promise.all([page.waitForResponse(/parked\/retry/), press("Retry")]);
  await page.reload();
  await press("Dismiss");
  await confirm("Dismiss");
  await see(".empty", "No parked events");

  await see("section:has(h2:text-is('Ended alarms')) tr:has-text('ada')", MARKUP);
  const timers = async () => (await api("GET", "timers?area=battery")).length;
  const set = await timers();
  await press("Cancel timer", "tr[data-key^='battery ']:has(button:text-is('Cancel timer'))");
  await confirm("Cancel timer");
  assert.equal(await timers(), set - 1);
  await press("All of this link");
  await confirm("Give up");
  await see(".empty", "Nothing waits to be sent");
  await press("Clear many");
  await confirm("Clear");
  await see(".empty", "No alarms");
});
