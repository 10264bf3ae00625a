"""pymodbus as a device: `tcp PORT`, `rtu-tcp PORT` or `pty PATH`.

The first line of its input lists the values, as [address, type, order, value]. Each is in the
holding and in the input registers. Coils and discrete inputs are true at every third address. It
prints `ready`, and then `set ADDRESS VALUE` for each write, as pymodbus decodes it.
"""

import asyncio
import json
import os
import sys
import tty
from typing import Any, Literal

from pymodbus import FramerType
from pymodbus.client.mixin import ModbusClientMixin as Codec
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

KINDS = {"u": "UINT", "i": "INT", "f": "FLOAT"}
VALUES = {at: (kind, order, value) for at, kind, order, value in json.loads(input())}


def datatype(kind: str) -> Codec.DATATYPE:
    return Codec.DATATYPE["STRING" if kind == "text" else KINDS[kind[0]] + kind[1:]]


def words(kind: str, order: str) -> Literal["big", "little"]:
    return "little" if order in ("CDAB", "DCBA") and kind != "text" else "big"


def swapped(registers: list[int], order: str) -> list[int]:
    """pymodbus knows only the order of words."""
    if order in ("ABCD", "CDAB"):
        return list(registers)
    return [int.from_bytes(it.to_bytes(2, "big"), "little") for it in registers]


def registers() -> list[SimData]:
    blocks = []
    for address, (kind, order, value) in VALUES.items():
        encoded = Codec.convert_to_registers(value, datatype(kind), words(kind, order))
        blocks.append(SimData(address, values=swapped(encoded, order), datatype=DataType.REGISTERS))
    return blocks


def bits() -> list[SimData]:
    return [SimData(0, values=[at % 3 == 0 for at in range(32)], datatype=DataType.BITS)]


async def report(function: int, _: int, address: int, __: int, ___: list[int], new: Any) -> None:
    if new and function in (5, 15):
        print("set coil", address, json.dumps(bool(new[0])), flush=True)
    elif new:
        kind, order, _value = VALUES[address]
        read = Codec.convert_from_registers(swapped(new, order), datatype(kind), words(kind, order))
        print("set", address, json.dumps(read), flush=True)


def null_modem(path: str) -> str:
    """Joins two pseudo-terminals. One appears at the path, and the other's name is returned."""
    ends = [os.openpty(), os.openpty()]
    for (near, far), (other, _) in zip(ends, reversed(ends), strict=True):
        tty.setraw(far)
        asyncio.get_running_loop().add_reader(near, carry, near, other)
    os.symlink(os.ttyname(ends[0][1]), path)
    return os.ttyname(ends[1][1])


def carry(source: int, target: int) -> None:
    os.write(target, os.read(source, 1024))


async def main(medium: str, place: str) -> None:
    device = SimDevice(7, simdata=(bits(), bits(), registers(), registers()), action=report)
    server: ModbusSerialServer | ModbusTcpServer
    if medium == "pty":
        server = ModbusSerialServer(device, port=null_modem(place), baudrate=115200)
    else:
        framer = FramerType.SOCKET if medium == "tcp" else FramerType.RTU
        server = ModbusTcpServer(device, framer=framer, address=("127.0.0.1", int(place)))
    await server.serve_forever(background=True)
    print("ready", flush=True)
    await asyncio.Event().wait()


asyncio.run(main(*sys.argv[1:]))
