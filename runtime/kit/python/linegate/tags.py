"""The named values of devices that the gateway polls."""

import json
from dataclasses import dataclass
from typing import Any

from wit_world.imports import effects
from wit_world.imports import tags as host

from . import _values


@dataclass(frozen=True)
class Reading:
    """A tag as of one poll."""

    link: str
    name: str
    # None while the quality is bad.
    value: Any
    # "good" or "bad".
    quality: str
    reason: str | None


def _lift(raw: host.Reading) -> Reading:
    return Reading(raw.link, raw.name, json.loads(raw.value), raw.quality.name.lower(), raw.reason)


def get(link: str, name: str) -> Reading:
    """A tag as of the latest poll. A name that the link does not have faults the rule."""
    return _lift(host.get(str(link), str(name)))


def write(link: str, name: str, value: object, options: effects.SendOptions | None = None) -> None:
    """Sets a tag. The outcome is `sent` once the device has confirmed it."""
    host.write(str(link), str(name), _values.to_json(value), options or _values.options())
