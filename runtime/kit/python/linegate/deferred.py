"""Settles a deferred request. Each function returns False if no such request waits."""

from wit_world.imports import deferred as host

from ._values import to_json


def answer(token: str, reply: object = None) -> bool:
    """Answers an operator's message. Each protocol has an `answer` of its own."""
    return host.answer(str(token), to_json(reply))


def refuse(token: str, reason: str) -> bool:
    return host.refuse(str(token), str(reason))


def resume(token: str) -> bool:
    """Hands the request to the rules after the one that deferred it."""
    return host.resume(str(token))
