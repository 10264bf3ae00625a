// secs4js as passive equipment that answers S1F3 from memory, with no log.

import * as secs from "secs4js";

const readings = new Map([[3002, 243]]);
const port = Number(process.argv[2]);
const peer = new secs.HsmsPassiveCommunicator({ ip: "127.0.0.1", port, deviceId: 0, isEquip: true });
peer.on("error", () => {});
peer.on("message", (message) => {
  const body =
    message.func === 13
      ? secs.L(secs.B(Buffer.from([0])), secs.L())
      : secs.L(...message.body.value.map((id) => secs.U2(readings.get(Number(id.value)))));
  peer.reply(message, message.stream, message.func + 1, body).catch(() => {});
});
await peer.open();
console.log(`listening on 127.0.0.1:${port}`);
