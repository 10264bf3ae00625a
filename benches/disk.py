"""Bytes stored and bytes written for each kind of event: python3 benches/disk.py BINARY [EVENTS]

Events come one at a time, 200 a second at most, with random ids and values. MOM calls go to the
example site's battery rules. The other links have a script that keeps each message as one row.
It needs Linux, and `mosquitto` with its clients.
"""

import http.client
import json
import os
import random
import socket
import subprocess
import sys
import tempfile
import time
import tty
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

BINARY = str(Path(sys.argv[1]).resolve())
EVENTS = int(sys.argv[2]) if sys.argv[2:] else 2000
CELLS = [f"DEMO{number:04}" for number in range(1, 49)]

SCRIPT = """
const keep = (kind, value) => state.put("last", kind, value);
on("secs", "S1F13", () => answer([{ B: 0 }, []]));
on("secs", "S1F3", () => answer([{ F4: Math.random() }]));
on("secs", "S6F11", ({ body }) => { keep("secs", body); return answer({ B: 0 }); });
on("frame", ({ text }) => { keep("frame", text); return answer("ACK"); });
on("http", ({ body }) => { keep("http", body); return answer("OK"); });
on("alc", ({ message }) => { keep("alc", message.param); return answer(); });
on("plc", ({ data }) => keep("plc", data));
on("mqtt", ({ payload }) => keep("mqtt", payload));
on("production", ({ job, value }) => keep("cable", [job, value]));
"""

SETTINGS = """
admin.listen = "127.0.0.1:0"
areas.battery.rules = ["bindcode-mixing", "aging-duration", "mom-core"]
areas.line.rules = ["keep"]
rules.keep.write = ["last"]
links.mom = {{ kind = "mom", area = "battery", listen = "127.0.0.1:0" }}
links.cms = {{ kind = "hsms", area = "line", listen = "127.0.0.1:0" }}
links.web = {{ kind = "http", area = "line", listen = "127.0.0.1:0" }}
links.alc = {{ kind = "alc-json", area = "line", listen = "127.0.0.1:0" }}
links.tcp = {{ kind = "tcp", area = "line", listen = "127.0.0.1:0", framing.delimiter = "\\n" }}
links.plc = {{ kind = "plc", area = "line", port = "{port}" }}
links.cable = {{ kind = "cable", area = "line", folder = "exchange" }}
links.bus = {{ kind = "mqtt", area = "line", url = "mqtt://127.0.0.1:{broker}", subscribe = ["w"] }}
"""

Send = Callable[[int], object]


class Gateway:
    def __init__(self, site: Path, pid: int) -> None:
        self.site, self.pid = site, pid
        self.links = json.loads((site / "data/gateway.json").read_text())["links"]

    def run(self, *words: str) -> str:
        return subprocess.check_output([BINARY, *words], cwd=self.site, text=True)

    def address(self, link: str) -> tuple[str, int]:
        host, port = self.links[link].split(":")
        return host, int(port)

    def entries(self, area: str) -> int:
        return int(json.loads(self.run("journal", "--area", area, "--limit=1", "--json"))["seq"])

    def sizes(self, area: str) -> tuple[int, int]:
        """The database's size once it is sealed, and all that the process has written."""
        stored = json.loads(self.run("compact", "--area", area, "--json"))["after"]
        counters = Path(f"/proc/{self.pid}/io").read_text().split()
        return stored, int(counters[counters.index("wchar:") + 1])

    def measure(self, name: str, area: str, send: Send) -> None:
        goal, before = self.entries(area) + EVENTS, self.sizes(area)
        began = time.monotonic()
        for number in range(EVENTS):
            time.sleep(max(0, began + number / 200 - time.monotonic()))
            send(number)
        wait_until(name, lambda: self.entries(area) >= goal)
        stored, written = ((new - old) / EVENTS for old, new in zip(before, self.sizes(area)))
        print(f"| {name} | {stored:,.0f} | {written / 1000:.1f} kB |", flush=True)


def wait_until(what: str, holds: Callable[[], bool]) -> None:
    end = time.monotonic() + 120
    while not holds():
        assert time.monotonic() < end, f"gave up waiting for {what}"
        time.sleep(0.5)


@contextmanager
def process(*words: str) -> Iterator[int]:
    with subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as child:
        try:
            yield child.pid
        finally:
            child.kill()


def reading() -> str:
    return json.dumps({"id": f"P{random.randrange(10**9):09}", "grams": random.randrange(5000)})


def mom(gateway: Gateway) -> None:
    connection = http.client.HTTPConnection(*gateway.address("mom"))

    def call(name: str, **fields: object) -> None:
        envelope = {
            "SessionId": str(uuid.uuid4()),
            "RequestTime": time.strftime("%Y-%m-%d %H:%M:%S"),
            "Software": "Station 7",
            "EquipmentCode": "P06MQ02",
        }
        body = json.dumps({**envelope, **fields})
        connection.request("POST", f"/api/MachineIntegration/{name}", body.encode())
        reply = json.load(connection.getresponse())
        assert reply["Success"], reply

    def status(number: int) -> None:
        code = random.choice(["Running", "Waiting", "Down"])
        call("EqptStatus", LocationID=f"L{number % 16}", StatusCode=code)

    def cell(_: int) -> None:
        call("CellState", SerialNos=[{"SerialNo": random.choice(CELLS)}])

    def tray(number: int) -> None:
        cells = [{"SerialNo": it} for it in random.sample(CELLS[:12], 12)]
        name = "TrayUnbind" if number % 2 else "TrayCellsBind"
        call(name, TrayBarcode=f"T{number // 2}", **({} if number % 2 else {"SerialNos": cells}))

    gateway.measure("MOM `EqptStatus`", "battery", status)
    gateway.measure("MOM `EqptAlive`", "battery", lambda _: call("EqptAlive"))
    gateway.measure("MOM `CellState`, one cell", "battery", cell)
    gateway.measure("MOM, binding or unbinding a tray of 12", "battery", tray)


def secs(gateway: Gateway) -> None:
    stream = socket.create_connection(gateway.address("cms")).makefile("rwb")

    def ask(head: str, number: int, body: bytes) -> None:
        frame = bytes.fromhex(head) + number.to_bytes(4, "big") + body
        stream.write(len(frame).to_bytes(4, "big") + frame)
        stream.flush()
        stream.read(int.from_bytes(stream.read(4), "big"))

    def report(number: int) -> None:
        values = b"".join(b"\xa9\x02" + random.randbytes(2) for _ in range(9))
        ask("0000860b0000", number, b"\x01\x09" + values)

    ask("ffff00000001", 1, b"")
    ask("0000810d0000", 2, b"\x01\x00")
    svid = b"\x01\x01\xa9\x02\x0b\xba"
    gateway.measure("SECS S1F3, one value", "line", lambda it: ask("000081030000", it, svid))
    gateway.measure("SECS S6F11, nine values", "line", report)


def lines(gateway: Gateway, link: str) -> Callable[[str], bytes]:
    stream = socket.create_connection(gateway.address(link)).makefile("rwb")

    def ask(line: str) -> bytes:
        stream.write(line.encode() + b"\n")
        stream.flush()
        return stream.readline()

    return ask


def others(gateway: Gateway, serial_line: int, broker: int) -> None:
    module, scale = lines(gateway, "alc"), lines(gateway, "tcp")
    web = http.client.HTTPConnection(*gateway.address("web"))

    def alc(name: str, param: object) -> None:
        module(json.dumps({"msgType": "REQ", "msgName": name, "msgChannel": 1, "msgParam": param}))

    def post(_: int) -> None:
        web.request("POST", "/weights", reading().encode())
        web.getresponse().read()

    def plc(number: int) -> None:
        picks = [random.randrange(4) for _ in range(8)]
        frame = bytes([0xAA, 0, 2, 0x55, 2, number % 100, 0x3F, *picks, 0, 0])
        os.write(serial_line, frame + sum(frame).to_bytes(2, "big") + b"\n")

    rows = ["JobName;Timestamp;EventID;DataValue"]

    def cable(number: int) -> None:
        rows.append(f"J{number // 100};{time.strftime('%Y-%m-%d %H:%M:%S')};1;{number}")
        if number + 1 == EVENTS:
            (gateway.site / "exchange/production.csv").write_text("\n".join(rows) + "\n")

    alc("register", {"moduletype": "CCD", "moduleid": "1"})
    gateway.measure("ALC request", "line", lambda _: alc("result", json.loads(reading())))
    gateway.measure("PLC status", "line", plc)
    gateway.measure("Cable row, many to a file", "line", cable)
    gateway.measure("TCP or serial frame", "line", lambda _: scale(reading()))
    gateway.measure("HTTP request", "line", post)
    publish = ["mosquitto_pub", "-h", "127.0.0.1", "-p", str(broker), "-t", "w", "-q", "1", "-l"]
    with subprocess.Popen(publish, stdin=subprocess.PIPE, text=True, bufsize=1) as publisher:
        gateway.measure("MQTT message", "line", lambda _: print(reading(), file=publisher.stdin))


def main(site: Path) -> None:
    with socket.create_server(("127.0.0.1", 0)) as free:
        broker = free.getsockname()[1]
    serial_line, port = os.openpty()
    tty.setraw(port)
    subprocess.run([BINARY, "init", site], check=True, stdout=subprocess.DEVNULL)
    example = (site / "linegate.toml").read_text().split("\n[")
    battery = ("rules.bindcode-mixing", "rules.aging-duration", "rules.mom-core")
    grants = "".join(f"\n[{section}" for section in example if section.startswith(battery))
    settings = SETTINGS.format(port=os.ttyname(port), broker=broker)
    (site / "linegate.toml").write_text(settings + grants)
    (site / "rules/keep.js").write_text(SCRIPT)
    (site / "exchange").mkdir(exist_ok=True)
    with (
        process("mosquitto", "-p", str(broker)),
        process(BINARY, "run", "--site", str(site)) as pid,
    ):
        wait_until("the gateway", (site / "data/gateway.json").exists)
        gateway = Gateway(site, pid)
        mom(gateway)
        secs(gateway)
        others(gateway, serial_line, broker)


# Not the system's temporary folder, which may be in memory.
with tempfile.TemporaryDirectory(dir=Path(BINARY).parent) as scratch:
    main(Path(scratch))
