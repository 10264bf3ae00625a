// secs4js as a test's peer: secs4js-peer.mjs host|equipment PORT, where port 0 listens.
//
// Each line of input is [NAME, BODY], a message to send. Each line of output is [WHAT, BODY]: a
// message that came, "listening" with the port, or "ready". In a body a list is an array, text is a
// string, and any other item is like {"U4": [3002]}.

import { once } from "node:events";
import { createInterface } from "node:readline";
import * as secs from "secs4js";

const tell = (what, body = null) => console.log(JSON.stringify([what, body]));
const nameOf = (message) => `S${message.stream}F${message.func}`;

function toItem(body) {
  if (body === null) return null;
  if (typeof body === "string") return secs.A(body);
  if (Array.isArray(body)) return secs.L(...body.map(toItem));
  const [[type, values]] = Object.entries(body);
  return type === "B" ? secs.B(Buffer.from(values)) : secs[type](...values);
}

function toBody(item) {
  if (!item) return null;
  if (item instanceof secs.Secs2ItemList) return item.value.map(toBody);
  if (item instanceof secs.Secs2ItemAscii) return item.value;
  if (item instanceof secs.Secs2ItemBinary) return { B: [...item.value] };
  const values = [item.value].flat().map((it) => (typeof it === "bigint" ? Number(it) : it));
  return { [secs.SecsItemType[item.type].toUpperCase()]: values };
}

const isEquip = process.argv[2] === "equipment";
const port = Number(process.argv[3]);
const identity = isEquip ? ["secs4js", "0.4.7"] : [];
const answers = {
  S1F1: identity,
  S1F3: [{ U2: [243] }],
  S1F13: [{ B: [0] }, identity],
  S2F31: { B: [0] },
  S2F49: [{ B: [4] }, []],
  S6F11: { B: [0] },
};

const Communicator = port ? secs.HsmsActiveCommunicator : secs.HsmsPassiveCommunicator;
const peer = new Communicator({ ip: "127.0.0.1", port, deviceId: 0, isEquip, timeoutT6: 60 });
peer.on("error", (error) => console.error(error));
peer.on("message", async (message) => {
  const answer = answers[nameOf(message)];
  if (message.wBit && answer) {
    await peer.reply(message, message.stream, message.func + 1, toItem(answer));
  }
  tell(nameOf(message), toBody(message.body));
});

const selected = once(peer, "selected");
await peer.open();
if (!port) tell("listening", peer.server.address().port);
await selected;
tell("ready");

for await (const line of createInterface({ input: process.stdin })) {
  const [name, body] = JSON.parse(line);
  if (name === "Linktest") {
    await peer.sendLinkTestReq();
    tell(name, true);
  } else {
    const [stream, func] = name.slice(1).split("F").map(Number);
    const reply = await peer.send(stream, func, true, toItem(body));
    tell(nameOf(reply), toBody(reply.body));
  }
}
await peer.close();
