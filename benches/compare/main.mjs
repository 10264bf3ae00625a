// The comparison. Those that are compared take turns, and each figure is the median of its rounds.

import assert from "node:assert/strict";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";

import { bare, checkReply, hyper, load, nodeRed, run, secs4js, site } from "./servers.mjs";

const SECONDS = Number(process.env.BENCH_SECONDS ?? 5);
const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 3);
const LOCATIONS = 10_000;

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
const number = (value) => Number(value.toPrecision(3)).toLocaleString("en");

/** Processor time so far: what a virtual machine's host gave to others, and all of it. */
function ticks() {
  const kinds = fs.readFileSync("/proc/stat", "utf8").split(/\s+/, 9).slice(1).map(Number);
  return [kinds[7], kinds.reduce((sum, kind) => sum + kind)];
}

/** The share that was stolen during the last turns. It slows servers unequally, so it bends ratios too. */
let stolen = 0;

/** Runs each measure once to warm up, then in turns. Gives the medians of each one's figures. */
async function inTurns(measures) {
  const rounds = measures.map(() => []);
  for (const measure of measures) await measure(2);
  const before = ticks();
  for (let round = 0; round < ROUNDS; round++) {
    for (const [place, measure] of measures.entries()) rounds[place].push(await measure(SECONDS));
  }
  const after = ticks();
  stolen = (after[0] - before[0]) / (after[1] - before[1]);
  return rounds.map((all) => Object.fromEntries(Object.keys(all[0]).map((name) => [name, median(all.map((one) => one[name]))])));
}

function row(work, ours, theirs, unit, bound, target) {
  const ratio = ours / theirs;
  const met = bound === "at least" ? ratio >= target : ratio <= target;
  const cells = [work, `${number(ours)}${unit}`, `${number(theirs)}${unit}`, ratio.toFixed(2), `${bound} ${target}`, met ? "met" : "missed"];
  console.log(`| ${cells.join(" | ")} | ${Math.round(stolen * 100)}% |`);
}

async function timed(work) {
  const began = performance.now();
  const result = await work();
  return [(performance.now() - began) / 1000, result];
}

const statuses = (server) => (seconds) => load(server, "status", LOCATIONS, seconds);

const parts = {
  async status() {
    const line = await site();
    const servers = [await line.serve(), await nodeRed(), await hyper()];
    const [ours, red, floor] = await inTurns(servers.map(statuses));
    for (const server of servers) await checkReply(server);
    row("EqptStatus, against Node-RED", ours.rate, red.rate, "/s", "at least", 6);
    row("EqptStatus, against bare hyper", ours.rate, floor.rate, "/s", "at least", 0.35);
    row("Its p99, against Node-RED", ours.p99, red.p99, " ms", "at most", 0.2);
    row("Peak memory, against Node-RED", servers[0].peakMiB(), servers[1].peakMiB(), " MiB", "at most", 0.5);
    const { answer } = await servers[0].verdicts();
    for (const server of servers) await server.stop();

    const rows = await line.command("state", "list", "statuses", "--area", "battery");
    assert.equal(rows.trim().split("\n").length, LOCATIONS);
    const [seconds, report] = await timed(() => line.command("replay", path.join(line.dir, "rules/mom-core.wasm")));
    const replayed = Number(/^No difference in (\d+) events/.exec(report)[1]);
    assert.ok(replayed >= answer);
    row("Replay, against the live path", replayed / seconds, ours.rate, "/s", "at least", 1);
  },

  /** Each version has a hash of its own, so each is compiled. */
  async swap() {
    const line = await site();
    const server = await line.serve();
    const file = path.join(line.dir, "rules/mom-core.wasm");
    const rule = fs.readFileSync(file);
    const swaps = () => server.log.match(/swapped to/g)?.length ?? 0;
    let version = 0;
    function replace() {
      fs.writeFileSync(`${file}.new`, Buffer.concat([rule, Buffer.from([0, 3, 1, 118, ++version])]));
      fs.renameSync(`${file}.new`, file);
    }
    async function swapping(seconds) {
      const [before, timer] = [swaps(), setInterval(replace, 1000)];
      replace();
      const result = await statuses(server)(seconds).finally(() => clearInterval(timer));
      const done = swaps() - before;
      // The last version must not be compiled during the next round.
      await new Promise((resolve) => setTimeout(resolve, 1500));
      return { ...result, swaps: done / seconds };
    }
    const [calm, busy] = await inTurns([statuses(server), swapping]);
    row(`p99 with a new version every second (${number(busy.swaps)} swaps/s), against none`, busy.p99, calm.p99, " ms", "at most", 2);
    await server.stop();
  },

  async secs() {
    const servers = [await (await site()).serve(), await secs4js()];
    const ports = [servers[0].portOf("cms"), servers[1].port];
    for (const [inFlight, target] of [[32, 2], [1, 0.8]]) {
      const poll = (port) => async (seconds) => ({ rate: Number(await run(bare, ["s1f3", port, inFlight, seconds].map(String))) });
      const [ours, theirs] = await inTurns(ports.map(poll));
      row(`S1F3 with ${inFlight} in flight, against secs4js`, ours.rate, theirs.rate, "/s", "at least", target);
    }
    for (const server of servers) await server.stop();
  },

  /** Cells are bound and unbound at random, in sites with as many cells and entries as their size. */
  async scale() {
    const sizes = [1_000_000, 100_000];
    const lines = [];
    for (const size of sizes) {
      const line = await site();
      const file = path.join(line.dir, "cells.csv");
      const cells = Array.from({ length: size }, (_, cell) => `C${cell + 1},1,P0001\n`);
      fs.writeFileSync(file, `SerialNo,Status,BindCode\n${cells.join("")}`);
      await line.command("import", "cells", file, "--area", "battery");
      const server = await line.serve();
      for (let entries = 0; entries < size; ) entries += (await load(server, "trays", size, 2)).requests;
      await server.stop();
      lines.push(line);
    }
    const about = (line) => async () => {
      const times = [];
      for (let cell = 1; cell <= 21; cell++) {
        const [seconds, story] = await timed(() => line.command("journal", "--about", `C${cell * 997}`, "--area", "battery"));
        assert.match(story, /change/);
        times.push(seconds * 1000);
      }
      return { time: median(times) };
    };
    const [slow, quick] = await inTurns(lines.map(about));
    const servers = [await lines[0].serve(), await lines[1].serve()];
    const [large, small] = await inTurns(servers.map((server, place) => (seconds) => load(server, "trays", sizes[place], seconds)));
    row("Binding among a million cells and entries, against 100,000", large.rate, small.rate, "/s", "at least", 0.75);
    row("Its peak memory", servers[0].peakMiB(), servers[1].peakMiB(), " MiB", "at most", 1.1);
    row("Its `journal --about`", slow.time, quick.time, " ms", "at most", 2);
    for (const server of servers) await server.stop();
  },
};

const named = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(parts);
named.forEach((name) => assert.ok(parts[name], `there is no part ${name}; there are ${Object.keys(parts).join(", ")}`));
console.log(`${os.availableParallelism()} cores of ${os.cpus()[0].model}; medians of ${ROUNDS} rounds of ${SECONDS} s\n`);
console.log("| Work | linegate | Against | Ratio | Target | | Stolen |\n|---|--:|--:|--:|---|---|--:|");
for (const name of named) await parts[name]();
