"""secsgem as a test's peer: secsgem_peer.py host|equipment PORT, where port 0 listens.

Each line of input is [NAME, BODY], a message to send. Each line of output is [WHAT, BODY]: a
message as secsgem's own definitions decode it, "listening" with the port, or "ready".
"""

import json
import os
import sys
import threading
import time
import traceback

from secsgem import common, gem, hsms
from secsgem.secs import variables
from secsgem.secs.functions.base import SecsStreamFunction

PRINTING = threading.Lock()


def tell(what, body=None):
    with PRINTING:
        print(json.dumps([what, body]), flush=True)


def tell_message(handler, message):
    name = f"S{message.header.stream}F{message.header.function}"
    tell(name, handler.settings.streams_functions.decode(message).get())


def host(settings):
    handler = gem.GemHostHandler(settings)

    # The stock handler takes only the reports that it has defined itself.
    def on_report(_, message):
        tell_message(handler, message)
        return handler.stream_function(6, 12)(0)

    handler.register_stream_function(6, 11, on_report)
    return handler


def equipment(settings):
    handler = gem.GemEquipmentHandler(settings, initial_control_state="ONLINE")
    speed = gem.StatusVariable(3002, "Speed", "Hz", variables.U2, use_callback=False)
    speed.value = 243
    handler.status_variables[3002] = speed
    return handler


def primary(handler, name, body):
    stream, function = map(int, name[1:].split("F"))
    stock = handler.stream_function(stream, function)
    # secsgem leaves the W-bit off S2F49.
    return type(name, (stock,), {"_is_reply_required": True})(body)


class Echo(SecsStreamFunction):
    """A question outside the standard, which the probe rule answers."""

    _stream = 64
    _function = 1
    _data_format = "< MDLN >"


class Echoed(Echo):
    _function = 2


def listening_port(handler):
    """secsgem has no public way to learn which port it was given."""
    while True:
        server = handler.protocol._connection._server_sock
        if server and server.getsockname()[1]:
            return server.getsockname()[1]
        time.sleep(0.01)


def hold_until_connected(protocol):
    """secsgem reads before it counts itself connected, and would lose a prompt Select."""
    connected = threading.Event()
    protocol.events.connected += lambda _: connected.set()
    receive = protocol._on_connection_message_received

    def held(source, message):
        connected.wait()
        receive(source, message)

    protocol._on_connection_message_received = held


def main(role, port):
    modes = hsms.HsmsConnectMode
    settings = hsms.HsmsSettings(
        address="127.0.0.1",
        port=port,
        connect_mode=modes.ACTIVE if port else modes.PASSIVE,
        device_type=common.DeviceType[role.upper()],
    )
    settings.streams_functions.update(Echo)
    settings.streams_functions.update(Echoed)
    handler = host(settings) if role == "host" else equipment(settings)
    hold_until_connected(handler.protocol)
    handler.enable()
    if not port:
        tell("listening", listening_port(handler))
    if not handler.waitfor_communicating(90):
        raise TimeoutError("communication was not established")
    tell("ready")
    for line in sys.stdin:
        name, body = json.loads(line)
        if name == "Linktest":
            tell(name, handler.protocol.send_linktest_req() is not None)
            continue
        reply = handler.send_and_waitfor_response(primary(handler, name, body))
        tell_message(handler, reply)


if __name__ == "__main__":
    try:
        main(sys.argv[1], int(sys.argv[2]))
    except Exception:  # noqa: BLE001
        traceback.print_exc()
        os._exit(1)
    # secsgem's threads would keep the process alive.
    os._exit(0)
