"""secsgem's own host, with no handler replaced: secsgem_host.py PORT.

It clears all reports, subscribes its own and switches a pump. Each line of output is [WHAT, BODY]:
an event's CEID with its values, or the answer to a question. It ends with its input.
"""

import json
import os
import queue
import sys
import traceback

from secsgem import common, gem, hsms

SWITCHED, ALARM = 845, 111101


def tell(what, body):
    print(json.dumps([str(what), body]), flush=True)


def main(port):
    settings = hsms.HsmsSettings(
        address="127.0.0.1",
        port=port,
        connect_mode=hsms.HsmsConnectMode.ACTIVE,
        device_type=common.DeviceType.HOST,
    )
    host = gem.GemHostHandler(settings)
    events: queue.Queue = queue.Queue()
    host.events.collection_event_received += events.put

    def tell_next_event():
        event = events.get(timeout=90)
        tell(event["ceid"].get(), [value["value"] for value in event["values"]])

    def ask(stream, function, *body):
        reply = host.send_and_waitfor_response(host.stream_function(stream, function)(*body))
        tell(f"S{stream}F{function + 1}", settings.streams_functions.decode(reply).get())

    host.enable()
    if not host.waitfor_communicating(90):
        raise TimeoutError("communication was not established")
    host.clear_collection_events()
    host.subscribe_collection_event(ALARM, [232900401, 232900409, 9527])
    tell_next_event()
    host.subscribe_collection_event(SWITCHED, [3003, 300101, 3002])
    host.send_remote_command("ENTERGREEN", [["EQUIPMENT", "1234"]])
    tell_next_event()
    tell("alarms", host.list_alarms())
    ask(6, 15, SWITCHED)
    ask(2, 17)
    ask(1, 23, [SWITCHED])
    tell_next_event()
    sys.stdin.read()


if __name__ == "__main__":
    try:
        main(int(sys.argv[1]))
    except Exception:  # noqa: BLE001
        traceback.print_exc()
        os._exit(1)
    # secsgem's threads would keep the process alive.
    os._exit(0)
