"""The area's tables. Touching one that the site file does not grant faults the rule."""

import json
from collections.abc import Iterator
from typing import Any

from wit_world.imports import state as host

from ._values import to_json

_PAGE = 100


def granted(table: str) -> str:
    """One of "none", "read" and "write"."""
    return host.granted(table).name.lower()


def get(table: str, key: str, default: Any = None) -> Any:
    """A copy of a document: `put` it to keep a change."""
    text = host.get(table, _key(key))
    return default if text is None else json.loads(text)


def put(table: str, key: str, document: object) -> None:
    host.put(table, _key(key), to_json(document))


def delete(table: str, key: str) -> None:
    host.delete(table, _key(key))


def scan(table: str, prefix: str = "", after: str | None = None) -> Iterator[tuple[str, Any]]:
    """Keys and documents, in the order of the keys."""
    while rows := host.scan(table, prefix, after, _PAGE):
        for row in rows:
            yield row.key, json.loads(row.value)
        after = rows[-1].key


def _key(key: object) -> str:
    # The bindings would trap on another type, and name no line.
    if not isinstance(key, str):
        raise TypeError(f"a key is a str, not {type(key).__name__}")
    return key
