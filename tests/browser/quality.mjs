// Draws a tray as its rule has it, follows a cell's route, and acts on a cell, a tray and an order.

import assert from "node:assert/strict";
import { age, api, browse, gateway, mom } from "./support.mjs";

const status = async (SerialNo) => (await mom("CellState", { SerialNos: [{ SerialNo }] })).SerialNos[0].SerialNoStatus;

await browse("en-GB", async ({ page, see, press, confirm, visit, signIn, expectFailure }) => {
  /** Opens the dialog of the card with this title, and fills it in. */
  async function choose(title, action, reason) {
    await press("Quality action", `.card:has(h2:text-is("${title}"), h2 a:text-is("${title}"))`);
    await page.locator("dialog select").selectOption({ label: action });
    await page.locator("dialog").getByLabel("Why").fill(reason);
  }
  await signIn(gateway.engineer);

  // Another rule's row, whose limits no setting has.
  const clock = { Stage: "own", EquipmentCode: "R", InputAt: "2020-01-01T00:00:00Z", StartedAt: "2020-01-01T00:00:00Z" };
  const limits = { ReadyAt: "2020-01-01T05:00:00Z", OverdueAt: "2020-01-01T09:00:00Z" };
  await api("PUT", "areas/battery/tables/trays/row?key=OWN", { Cells: [] });
  await api("PUT", "areas/battery/tables/aging/row?key=OWN", { Clocks: [{ ...clock, ...limits }] });
  await mom("AgingInput", { TrayBarcode: "T1", LocationID: "B-07", SerialNos: [{ SerialNo: "DEMO0001" }] });
  await visit("trays");
  await see(".ageing", /Overdue.*Min 5 h.*Max 9 h/);

  expectFailure("/messages");
  await choose("T1", "Release from ageing early", "");
  await press("Carry out", "dialog");
  await see("dialog .failure", "needs a Reason");
  await page.locator("dialog").getByLabel("Why").fill("<b>lab</b> sample");
  await confirm("Carry out");
  await see(".ageing", /Ready/);
  await mom("AgingOutput", { TrayBarcode: "T1", SerialNos: [{ SerialNo: "DEMO0001", SerialNoResult: true }] });
  await mom("TrayUnbind", { TrayBarcode: "T1" });

  await visit("trace", { id: "DEMO0001" });
  await see(".route li", /Passed.*first-aging.*P06MQ02 · Bay B-07.*T1.*\d\d:\d\d → .*\d\d:\d\d/);
  await see(".route li", /Release from ageing early.*ada<b>lab<\/b> sample/);
  await choose("Cell", "Scrap", "dented");
  await confirm("Carry out");
  await see(".route li", /Scrap.*adadented/);
  assert.equal(await status("DEMO0001"), 2);

  await age("T2", ["DEMO0025"]);
  await visit("trace", { id: "P0002" });
  await choose("Order", "Put on Hold", "wet electrolyte");
  await confirm("Carry out");
  await see(".toast", "Cells changed: 23 of 24");
  assert.equal(await status("DEMO0025"), 5);
});
