"""Lines for the gateway's log and the event's journal entry."""

from wit_world.imports import log as host


def debug(message: object) -> None:
    host.write(host.Level.DEBUG, str(message))


def info(message: object) -> None:
    host.write(host.Level.INFO, str(message))


def warn(message: object) -> None:
    host.write(host.Level.WARN, str(message))


def error(message: object) -> None:
    host.write(host.Level.ERROR, str(message))
