// Signs in, watches traffic, traces a cell, edits a script, replays, deploys and rolls back.

import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { connect } from "node:net";
import { age, api, browse, gateway, mom } from "./support.mjs";

const isAnswered = async () => (await mom("TrayCellsStatus", { TrayBarcode: "T1" })).Success;

await browse("en-GB", async ({ page, see, press, confirm, expectFailure }) => {
  const open = (name) => page.locator(".bar nav").getByRole("link", { name }).click();

  expectFailure("/session");
  await page.goto(gateway.origin);
  await page.getByLabel("Access token").fill("wrong");
  await press("Sign in", "form");
  await see("[role=alert]", "That token is wrong");
  await page.getByLabel("Access token").fill(gateway.engineer);
  await press("Sign in", "form");
  await see(".bar", "ada · Engineer");
  await see(".link[data-state=down]", "cms");
  await see(".area .storage", /Journal.*free/);

  await open("Traffic");
  await see("tbody tr", "start");
  await age("T1", ["DEMO0001", "DEMO0002"]);
  await page.locator("tbody tr", { hasText: "AgingInput" }).click();
  await see(".entry tr", /aging-duration.*Passed on/);
  await see(".entry tr", /mom-core.*Answered/);
  await see(".part", /^Bytes.*"TrayBarcode":"T1"/);
  await see(".part", /^Message.*"TrayBarcode": "T1"/s);
  await see(".part", /^Reply.*"Success": true/s);
  await see(".write", "placements · DEMO0001");
  const saving = page.waitForEvent("download");
  await press("Only aging-duration");
  assert.match(await readFile(await (await saving).path(), "utf8"), /chain = \["aging-duration"\][^]*AgingInput/);

  // Select.req, then S1F13 W with an empty list.
  const host = connect(gateway.cms, "127.0.0.1").unref();
  host.write(Buffer.from("0000000affff0000000100000001" + "0000000c0000810d0000000000020100", "hex"));
  await page.locator("tbody tr", { hasText: "S1F13" }).first().click();
  await see(".dump", "00 00 81 0d");
  assert.match(
    await page
      .locator(".part", { hasText: /^Reply/ })
      .locator("pre")
      .textContent(),
    /^S1F14\n<L\n {2}<B 0x00>\n {2}<L\n {4}<A 'LINEGATE'>\n/,
  );
  host.destroy();

  // One area is asked late, so its event reaches the page before an earlier one of the other area.
  async function askLate(route) {
    await page.waitForTimeout(500);
    await api("PUT", "areas/battery/tables/cells/row?key=EARLIER", { Status: 1 });
    await page.waitForTimeout(10);
    await api("PUT", "areas/subfab/tables/devices/row?key=7777", { Name: "LATER", Type: "PUMP" });
    await route.continue();
  }
  await page.route(/journal\?area=subfab/, askLate, { times: 1 });
  await see(".messages tr", "EARLIER");
  await see(".messages tbody", /change.*7777.*EARLIER/);

  await press("Pause");
  assert(await isAnswered());
  await page.waitForTimeout(1500);
  assert.equal(await page.locator("tbody tr", { hasText: "TrayCellsStatus" }).count(), 0);
  await press("Resume");
  await see("tbody tr", "TrayCellsStatus");
  await mom("TrayCellsBind", { TrayBarcode: "T2", SerialNos: [{ SerialNo: "NOBODY" }] });
  await page.getByLabel("Verdict").selectOption("refuse");
  await page.locator(".messages tr", { hasText: "Answered" }).first().waitFor({ state: "detached" });
  await see(".messages tr", "unknown cell NOBODY");

  await page.getByLabel("Until").fill("2020-01-01T00:00");
  await press("Show");
  await see(".empty", "No messages in this time");
  await page.getByLabel("Since").fill("2020-01-01T00:00");
  await page.getByLabel("Until").fill("2200-01-01T00:00");
  await press("Show");
  await see(".messages tr", "unknown cell NOBODY");
  const [download] = await Promise.all([page.waitForEvent("download"), press("Export CSV")]);
  const saved = await readFile(await download.path(), "utf8");
  assert(saved.includes("unknown cell NOBODY") && !saved.includes("AgingInput"), saved);

  await open("Trace");
  await page.getByLabel("Barcode").fill("DEMO000");
  await page.keyboard.press("Enter");
  await page.getByRole("link", { name: "DEMO0002", exact: true }).click();
  await see(".timeline li", /Answered.*AgingInput/);
  await see(".ageing", /Ageing.*to go.*Min 24 h.*Max 72 h/);
  assert.equal(await page.locator(".well[aria-current]").getAttribute("title"), "2 · DEMO0002 · OK");

  await open("Rules");
  const script = page.getByLabel("Script");
  const original = await script.inputValue();
  expectFailure("/replay");
  await script.fill(`${original}\nif (`);
  await press("Replay");
  await see(".failure", "SyntaxError");
  await script.fill(original.replace("NONE", "T1"));
  await page.reload();
  await press("Replay");
  await see(".findings .total", /^Changed verdicts1$/);
  await see(".findings li", /Answered.*Refused.*TrayCellsStatus.*held by quality/);
  assert(await isAnswered());

  await press("Deploy");
  await confirm("Deploy");
  assert(!(await isAnswered()));
  await see("tr", /Deployed.*ada.*Serving/);
  await press("Roll back");
  await confirm("Roll back");
  assert(await isAnswered());
  await see("tr", /Rolled back.*ada.*Serving/);
  assert.equal(await script.inputValue(), original);

  const buffer = Buffer.from(original.replace("NONE", "T1").replace("quality", "the laboratory"));
  await page.locator("input[type=file]").setInputFiles({ name: "hold.js", mimeType: "text/javascript", buffer });
  await see("span.warn", "hold.js");
  await press("Start a shadow");
  await see("h2", /^Shadow$/);
  assert(await isAnswered());
  await see(".findings li", "held by the laboratory");
  await press("Promote");
  await confirm("Promote");
  assert(!(await isAnswered()));

  await api("PUT", "areas/battery/tables/cells/row?key=BIG", '{"Status": 1, "Lot": 9007199254740993}');
  await open("Tables");
  await page.locator(".menu").getByRole("link", { name: "cells" }).click();
  await press("Edit", "tr[data-key=BIG]");
  const status = page.locator("dialog").getByLabel("Status", { exact: true });
  await status.selectOption({ label: "Hold" });
  await page.locator("dialog").getByLabel("FilledAt").fill("yesterday");
  expectFailure("cells/row?key=BIG");
  await press("Save", "dialog");
  await see("dialog .failure", "is not a date");
  await page.locator("dialog").getByLabel("FilledAt").fill("10.4.2024 8:00");
  await confirm("Save");
  await see("tr[data-key=BIG]", /Hold.*2024-04-10 08:00:00.*9007199254740993/);

  const bulk = Array.from({ length: 60 }, (_, row) => `R${row + 10},Rework,x\n`).join("");
  const file = Buffer.from(`SerialNo,Status,BindKode\n${bulk}`);
  await press("Import");
  await page.getByLabel("CSV file").setInputFiles({ name: "cells.csv", mimeType: "text/csv", buffer: file });
  await see("dialog .preview", /Rows to add60.*BindKode.*BindCode/);
  assert.deepEqual((await api("GET", "areas/battery/tables/cells?key=R10")).rows, []);
  await confirm("Import");
  await see(".toast", "BindKode");
  await press("Close", ".toasts");
  await page.getByLabel("Search by").selectOption("Status");
  await page.getByLabel("Search for").fill("rework");
  await press("Search");
  await page.locator("tr[data-key=BIG]").waitFor({ state: "detached" });
  await page.getByRole("link", { name: "Next page" }).click();
  await see("tr[data-key=R60]", "Rework");
  await page.getByRole("link", { name: "Previous page" }).click();
  await see("tr[data-key=R10]", "Rework");
  await page.locator(".menu").getByRole("link", { name: "cells" }).click();

  await press("Edit", "tr[data-key=BIG]");
  await status.waitFor();
  await api("PUT", "areas/battery/tables/cells/row?key=BIG", { Status: 2 });
  await press("Save", "dialog");
  await see("dialog .failure", "changed meanwhile");
  await confirm("Cancel");
  await press("Delete", "tr[data-key=BIG]");
  await confirm("Delete");
  assert.deepEqual((await api("GET", "areas/battery/tables/cells?key=BIG")).rows, []);

  await press("Sign out", ".bar");
  await page.getByLabel("Access token").waitFor();
  assert.equal(await page.evaluate("localStorage.token"), undefined);
});
