"""What polling costs: python3 benches/modbus.py BINARY [SECONDS]

One link reads 100 tags from each of 100 units of `sim modbus`, each second. One in a hundred
changes each time, and a script keeps each change as a row. It needs Linux.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import urllib.request
from pathlib import Path

BINARY = str(Path(sys.argv[1]).resolve())
SECONDS = int(sys.argv[2]) if sys.argv[2:] else 60
UNITS, TAGS = 100, 100
TARGET = 0.25

SETTINGS = """
admin.listen = "127.0.0.1:0"
areas.line.rules = ["keep"]
rules.keep.write = ["values"]
links.bus = {{ kind = "modbus", area = "line", connect = "{address}", tags = "tags.csv" }}
"""
SCRIPT = 'on("tag", ({ name, value }) => state.put("values", name, value));'


def write_site(site: Path, address: str) -> None:
    (site / "rules").mkdir()
    (site / "rules/keep.js").write_text(SCRIPT)
    (site / "linegate.toml").write_text(SETTINGS.format(address=address))
    rows = [
        f"u{unit}.r{at},{unit},{at},0.1\n" for unit in range(1, UNITS + 1) for at in range(TAGS)
    ]
    (site / "tags.csv").write_text("name,unit,holding,scale\n" + "".join(rows))


def counts(site: Path) -> dict[str, float]:
    """The gateway's counters, its processor time and the time of day."""
    running = json.loads((site / "data/gateway.json").read_text())
    headers = {"Authorization": f"Bearer {running['token']}"}
    request = urllib.request.Request(f"http://{running['admin']}/metrics", headers=headers)
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as reply:
        lines = [it.rsplit(" ", 1) for it in reply.read().decode().splitlines() if it[0] != "#"]
    stat = Path(f"/proc/{running['pid']}/stat").read_text().rpartition(")")[2].split()
    found = {"cpu": (int(stat[11]) + int(stat[12])) / os.sysconf("SC_CLK_TCK")}
    for name, part in {
        "polls": "polls_total",
        "skipped": "polls_skipped_total",
        "events": "rule_events_total",
        "bad": 'quality="bad"',
    }.items():
        found[name] = sum(float(value) for key, value in lines if part in key)
    return found | {"time": time.monotonic()}


def measure(site: Path) -> None:
    """Leaves out the first poll, in which every tag is an event."""
    give_up = time.monotonic() + 300
    while not (site / "data/gateway.json").exists() or counts(site)["polls"] < 3:
        assert time.monotonic() < give_up, "the gateway does not poll"
        time.sleep(1)
    before = counts(site)
    time.sleep(SECONDS)
    after = counts(site)
    rate = {key: (after[key] - before[key]) / (after["time"] - before["time"]) for key in after}
    skipped = after["skipped"] - before["skipped"]
    print(f"{rate['polls']:.2f} polls/s, {skipped:.0f} skipped, {after['bad']:.0f} tags bad")
    print(f"{rate['events']:.0f} events/s")
    print(f"{rate['cpu']:.1%} of a core; the target is under {TARGET:.0%}")


def main() -> None:
    sizes = ["--units", str(UNITS), "--size", str(TAGS), "--changing", "1"]
    play = [BINARY, "sim", "modbus", "--listen", "127.0.0.1:0", *sizes]
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(play, stdout=subprocess.PIPE, text=True) as device,
    ):
        try:
            assert device.stdout
            write_site(Path(folder), device.stdout.readline().split()[4].rstrip("."))
            with subprocess.Popen([BINARY, "run", "--site", folder]) as gateway:
                try:
                    measure(Path(folder))
                finally:
                    gateway.terminate()
        finally:
            device.terminate()


main()
