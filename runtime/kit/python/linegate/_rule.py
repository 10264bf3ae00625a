"""What a rule says about itself while its module is read."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from ._columns import Column, Kind
from ._events import KINDS
from ._values import Verdict

Handler = Callable[[Any], Verdict | None]
H = TypeVar("H", bound=Handler)


@dataclass(frozen=True)
class Table:
    """A table that the rule uses. Declaring it grants nothing: the site file does."""

    writes: bool = False
    optional: bool = False
    # For `linegate import`, the key's column first.
    columns: Mapping[str, Kind | Column] = field(default_factory=dict)


@dataclass(frozen=True)
class Setting:
    """A setting. The site must give one that has no default."""

    help: str
    default: Any = None


@dataclass
class Declared:
    version: str = "0.0.0"
    tables: Mapping[str, Table] = field(default_factory=dict)
    settings: Mapping[str, Setting] = field(default_factory=dict)
    init: Callable[[], None] | None = None
    handlers: list[tuple[str, tuple[str, ...], Handler]] = field(default_factory=list)


declared = Declared()

# The site's settings over the defaults. It is empty until the rule is loaded.
settings: dict[str, Any] = {}


def rule(
    *,
    version: str,
    tables: Mapping[str, Table] | None = None,
    settings: Mapping[str, Setting] | None = None,
    init: Callable[[], None] | None = None,
) -> None:
    """Describes the rule. `init` may check the settings, and raise to keep it from loading."""
    declared.version, declared.init = str(version), init
    declared.tables, declared.settings = tables or {}, settings or {}


def on(kind: str, *names: str) -> Callable[[H], H]:
    """Makes a function the handler of a kind of event, narrowed to these names if there are any."""
    if kind not in KINDS:
        raise ValueError(f"there is no kind of event {kind!r}; the kinds are {', '.join(KINDS)}")
    if not all(isinstance(name, str) for name in names):
        raise TypeError('give each name as an argument: on("mom", "TrayUnbind", "AgingInput")')
    if names and KINDS[kind].name is None:
        raise ValueError(f"events of the kind {kind} have no names; write on({kind!r})")

    def register(handler: H) -> H:
        declared.handlers.append((kind, names, handler))
        return handler

    return register
