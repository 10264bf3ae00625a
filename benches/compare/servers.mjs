// Starting the servers that are compared, and putting load on them.

import assert from "node:assert/strict";
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import net from "node:net";
import path from "node:path";
import { promisify } from "node:util";

const here = import.meta.dirname;
export const target = path.resolve(process.env.CARGO_TARGET_DIR ?? "target");
const binary = path.join(target, "release/linegate");
export const bare = path.join(target, "release/examples/bare");

// Under target/, since a temporary folder may be in memory, where a sync costs nothing.
export const scratch = fs.mkdtempSync(path.join(target, "compare-"));
const running = new Set();
process.on("exit", () => {
  running.forEach((child) => child.kill("SIGKILL"));
  fs.rmSync(scratch, { recursive: true, force: true, maxRetries: 5 });
});
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(1));

export const run = async (program, args) =>
  (await promisify(execFile)(program, args, { maxBuffer: 1 << 28 })).stdout;

async function freePort() {
  const server = net.createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

/** Starts a server, and returns once its output matches `ready`. */
async function start(program, args, ready, env = {}) {
  const child = spawn(program, args, { env: { ...process.env, ...env } });
  running.add(child);
  const server = {
    log: "",
    peakMiB: () => /VmHWM:\s*(\d+)/.exec(fs.readFileSync(`/proc/${child.pid}/status`, "utf8"))[1] / 1024,
    async stop() {
      child.kill();
      await once(child, "exit");
      running.delete(child);
    },
  };
  await new Promise((resolve, reject) => {
    const hear = (text) => ready.test((server.log += text)) && resolve();
    child.stdout.on("data", hear);
    child.stderr.on("data", hear);
    child.on("exit", () => reject(new Error(`${program} ended:\n${server.log}`)));
  });
  server.port = Number(ready.exec(server.log)[1]);
  return server;
}

export const hyper = () => start(bare, ["hyper"], /listening on 127.0.0.1:(\d+)\n/);

export const secs4js = async () =>
  start("node", [path.join(here, "secs4js.mjs"), await freePort()], /listening on 127.0.0.1:(\d+)\n/);

/** In production mode, with no editor and one function node. */
export async function nodeRed() {
  const dir = fs.mkdtempSync(path.join(scratch, "node-red-"));
  const func = fs.readFileSync(path.join(here, "node-red-status.txt"), "utf8");
  const initialize = 'context.set("equipment", new Set(["P06MQ02"])); context.set("statuses", new Map());';
  const flow = [
    { id: "tab", type: "tab" },
    { id: "in", z: "tab", type: "http in", method: "post", url: "/api/MachineIntegration/EqptStatus", wires: [["rule"]] },
    { id: "rule", z: "tab", type: "function", func, initialize, outputs: 1, wires: [["out"]] },
    { id: "out", z: "tab", type: "http response", wires: [] },
  ];
  const settings = {
    uiHost: "127.0.0.1",
    uiPort: await freePort(),
    flowFile: "flows.json",
    httpAdminRoot: false,
    credentialSecret: false,
    telemetry: { enabled: false },
    externalModules: { autoInstall: false, palette: { allowInstall: false } },
  };
  fs.writeFileSync(path.join(dir, "flows.json"), JSON.stringify(flow));
  fs.writeFileSync(path.join(dir, "settings.js"), `module.exports = ${JSON.stringify(settings)};`);
  const args = [path.join(here, "node_modules/node-red/red.js"), "--userDir", dir];
  return { ...(await start("node", args, /Started flows/, { NODE_ENV: "production" })), port: settings.uiPort };
}

/** The example site as `init` writes it, with its code compiled and its listeners on any ports. */
export async function site() {
  const dir = fs.mkdtempSync(path.join(scratch, "site-"));
  const command = (...args) => run(binary, [...args, "--site", dir]);
  await command("init");
  const file = path.join(dir, "linegate.toml");
  fs.writeFileSync(file, fs.readFileSync(file, "utf8").replaceAll(/127\.0\.0\.1:\d+/g, "127.0.0.1:0"));
  await command("alarms");
  async function serve() {
    const server = await start(binary, ["run", "--site", dir], /the console is at/);
    const { links, admin, token } = JSON.parse(fs.readFileSync(path.join(dir, "data/gateway.json"), "utf8"));
    server.portOf = (link) => Number(links[link].split(":")[1]);
    server.port = server.portOf("mom");
    server.verdicts = async () => {
      const reply = await fetch(`http://${admin}/api/v1/overview`, { headers: { authorization: `Bearer ${token}` } });
      return (await reply.json()).areas.flatMap((area) => area.links).find(({ link }) => link === "mom").events;
    };
    return server;
  }
  return { dir, command, serve };
}

/** Runs wrk with 64 connections. Every reply must be HTTP 200 and, from linegate, an acceptance. */
export async function load(server, kind, size, seconds) {
  const url = `http://127.0.0.1:${server.port}`;
  const args = ["-t1", "-c64", `-d${seconds}s`, "--timeout", "20s", "-s", path.join(here, "load.lua"), url, "--", kind, size];
  const result = JSON.parse((await run("wrk", args.map(String))).trim().split("\n").pop());
  assert.equal(result.errors, 0);
  if (server.verdicts) assert.deepEqual(Object.keys(await server.verdicts()), ["answer"]);
  return { ...result, rate: result.requests / result.seconds };
}

/** Reads one reply in full, which wrk does not. */
export async function checkReply(server) {
  const body = { SessionId: "check", RequestTime: "2031-01-02 03:04:05", EquipmentCode: "P06MQ02", LocationID: "L1", StatusCode: "Down" };
  const reply = await fetch(`http://127.0.0.1:${server.port}/api/MachineIntegration/EqptStatus`, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify(body),
  });
  const { SessionId, EquipmentCode, Success, ResultFlag } = await reply.json();
  assert.deepEqual([SessionId, EquipmentCode, Success, ResultFlag], ["check", "P06MQ02", true, true]);
}
