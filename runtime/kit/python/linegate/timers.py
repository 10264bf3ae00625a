"""Timers that outlast swaps and restarts. Each rule has keys of its own."""

from wit_world.imports import timers as host

from ._values import to_json


def set(key: str, due: int, data: object = None) -> None:
    """Sets a timer for a time such as `clock.now() + 60_000`, in place of any with that key."""
    host.set(host.Timer(str(key), int(due), to_json(data)))


def cancel(key: str) -> None:
    host.cancel(str(key))
