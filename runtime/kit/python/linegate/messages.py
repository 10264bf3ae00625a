"""Handing a message to the rules of the same area."""

from wit_world.imports import messages as host

from ._values import to_json


def send(topic: str, body: object = None) -> None:
    """The area's rules get it once, in a later event. `rules.NAME.topics` must list the topic."""
    host.send(topic, to_json(body))


def granted(topic: str) -> bool:
    return host.granted(topic)
