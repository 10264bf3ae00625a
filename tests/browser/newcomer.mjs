// From an empty site to an answered frame, and back again.

import assert from "node:assert/strict";
import { once } from "node:events";
import { connect } from "node:net";
import { browse, gateway } from "./support.mjs";

const SCRIPT = `on("frame", "scanner", ({ text }) => {
  const count = (state.get("scans", text)?.count ?? 0) + 1;
  state.put("scans", text, { count });
  return answer(\`OK \${text} \${count}\`);
});
`;

async function scan(code) {
  const scanner = connect(gateway.port, "127.0.0.1");
  scanner.write(`${code}\r\n`);
  const [reply] = await once(scanner, "data", { signal: AbortSignal.timeout(90_000) });
  scanner.destroy();
  return String(reply);
}

await browse("en-GB", async ({ page, see, press, confirm, visit, signIn, expectFailure, picture }) => {
  const field = (name) => page.locator("dialog").getByLabel(name, { exact: true });
  expectFailure("/api/v1/site");
  expectFailure("/deploy");

  await signIn(gateway.admin);
  await see(".bar", "first · Admin");
  await page.getByRole("link", { name: "Add one on the Site page." }).click();
  await see(".empty", "Add an area, then");
  await picture("empty-site");
  await press("Add an area");
  await field("Name").fill("line 1");
  await press("Add", "dialog");
  await see("dialog .failure", "cannot be a name");
  await field("Name").fill("packing");
  await confirm("Add");

  await press("Add a link");
  await field("Name").fill("scanner");
  await field("Kind").selectOption("tcp");
  await field("listen").fill(new URL(gateway.origin).host);
  await field("framing.delimiter").fill("\\r\\n");
  await press("Add", "dialog");
  await see("dialog .failure", "nothing was changed");
  await field("listen").fill(`127.0.0.1:${gateway.port}`);
  await page.getByText("More settings").click();
  await field("refusal").fill("NO {reason}");
  await picture("new-link");
  await confirm("Add");
  await see("tr[data-key=scanner]", 'delimiter = "\\r\\n"');

  await press("Add a rule");
  await field("Name").fill("count-scans");
  assert.match(await field("Script").inputValue(), /^on\("frame", "scanner"/);
  await field("Script").fill(`${SCRIPT}if (`);
  await press("Add", "dialog");
  await see("dialog .failure", "SyntaxError");
  await field("Script").fill(SCRIPT);
  await picture("new-rule");
  await confirm("Add");
  await see("h2", "count-scans");
  assert.match(await scan("A17"), /^NO /);

  await press("Grants");
  await field("write").fill("scans");
  await picture("grants");
  await confirm("Save");
  assert.equal(await scan("A17"), "OK A17 1\r\n");
  await visit("tables", { area: "packing", table: "scans" });
  await see("td", "A17");
  await visit("traffic");
  await page.locator("tbody tr", { hasText: /Answered.*A17/ }).click();
  await see(".part", /^Reply.*OK A17 1/s);
  await picture("frame-answered");

  // A secret is entered once, and stays through a later edit without being sent to the browser.
  await visit("site");
  await press("Add a link");
  await field("Name").fill("web");
  await field("Kind").selectOption("http");
  await field("listen").fill("127.0.0.1:0");
  await page.getByText("More settings").click();
  await field("token").fill("open-sesame");
  await confirm("Add");
  await press("Edit", "tr[data-key=web]");
  assert.equal(await field("token").inputValue(), "");
  await page.getByText("More settings").click();
  await field("routes").fill("GET /a, POST /b");
  await confirm("Save");
  await see("tr[data-key=web]", 'routes = ["GET /a", "POST /b"] token = ••••');
  assert(!(await page.content()).includes("sesame"));
  await picture("site");

  await press("Grants", "tr[data-key=count-scans]");
  await field("send").fill("scanner");
  await confirm("Save");
  await see("tr[data-key=count-scans]", "scanner");
  await press("Chain");
  await picture("chain");
  await press("Take out", "dialog");
  await confirm("Save");
  await see("p", "In no chain, and so not serving: count-scans");
  // A rule that does not serve can still be opened and mended.
  await page.getByRole("link", { name: "count-scans" }).click();
  await see("span.dim", "It does not serve.");
  await page.getByLabel("Script", { exact: true }).fill(SCRIPT.replace("OK", "Seen"));
  await picture("idle-rule");
  await press("Deploy");
  await confirm("Deploy");
  await see(".toast", "in no chain");
  await visit("site");
  await press("Chain");
  await field("Put in a rule").selectOption("count-scans");
  await confirm("Save");
  assert.equal(await scan("A17"), "Seen A17 2\r\n");

  // An upload says which grants and settings it wants.
  const buffer = Buffer.from(`rule({ tables: { holds: {} }, settings: { prefix: { help: "Of held codes" } } });
    on("frame", "scanner", ({ text }) => (text.startsWith(settings.prefix) ? refuse("held") : undefined));`);
  await press("Add a rule");
  await page.locator("dialog input[type=file]").setInputFiles({ name: "hold.js", mimeType: "text/javascript", buffer });
  await see("dialog", "The rule asks for: holds");
  await field("prefix").fill("Q");
  await field("Place in the chain").selectOption("last");
  await picture("upload");
  await confirm("Add");
  await see(".facts", "prefix = Q");
  await visit("site");
  await see(".failure", "grants are missing");
  await see(".note", /hold.*count-scans/);
  await picture("warnings");
  await press("Grants", "tr[data-key=hold]");
  await field("read").fill("holds");
  await confirm("Save");
  await press("Chain");
  await press("Earlier", "dialog li[data-key=hold]");
  await confirm("Save");
  assert.equal(await scan("Q1"), "NO held\r\n");
  await page.locator(".failure, .note").first().waitFor({ state: "detached" });

  await press("Remove", "tr[data-key=scanner]");
  await see("dialog", "lose their grant to send on it: count-scans");
  await confirm("Remove");
  await assert.rejects(scan("A17"), /ECONNREFUSED/);
  await page.locator("tr[data-key=scanner]").waitFor({ state: "detached" });
  await press("Remove the area");
  await see("dialog", "removed with it: web");
  await confirm("Remove");
  await see(".empty", "This site has no areas");
});
