// Live tags: a value that moves, one that is bad, and a description that stays text.

import assert from "node:assert/strict";
import { browse, gateway } from "./support.mjs";

await browse("en-GB", async ({ page, see, picture, signIn }) => {
  await signIn(gateway.viewer);
  await page.getByRole("link", { name: "Tags" }).click();
  await see("tr[data-key=count]", "Good");
  const value = page.locator("tr[data-key=count] .mono");
  await value.filter({ hasNotText: new RegExp(`^${await value.innerText()}$`) }).waitFor();
  await see("tr[data-key=ghost]", "holding 900: the device answers with exception 2");
  await see("tr[data-key=ghost]", "<img class=planted");
  assert.equal(await page.locator(".planted").count(), 0);
  await picture("tags");

  await page.getByLabel("Quality").selectOption("bad");
  await page.locator("tr[data-key=count]").waitFor({ state: "detached" });
  await see("tr[data-key=ghost]", "Bad");
});
