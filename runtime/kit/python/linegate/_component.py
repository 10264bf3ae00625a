"""The component's exports. `linegate rule build` writes the module that calls `load`."""

import io
import json
import random
import sys
from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import Any

from componentize_py_types import Err
from wit_world.exports import rule as contract
from wit_world.imports import clock, event, log

from ._columns import Column, details, kind_of
from ._events import KINDS
from ._rule import Handler, declared, settings
from ._values import Verdict, next_, to_json

# Frames of this module and of the standard library are not where a rule's author should look.
_OTHERS = (__file__.rpartition("/")[0] + "/", "/python/", "/world/", "<")

_SEED = random.seed


def _explain(error: BaseException, code: Any = None) -> str:
    """Names the rule's innermost line, or else where the handler with this code begins."""
    place = code and (code.co_filename, code.co_firstlineno)
    trace = error.__traceback__
    while trace:
        file = trace.tb_frame.f_code.co_filename
        if not file.startswith(_OTHERS):
            place = (file, trace.tb_lineno)
        trace = trace.tb_next
    where = f"{place[0].rpartition('/')[2]}:{place[1]}: " if place else ""
    return f"{where}{type(error).__name__}: {error}"


def _describe(name: str) -> contract.Description:
    events = dict.fromkeys(
        (kind, one) for kind, names, _ in declared.handlers for one in names or [None]
    )
    tables = [
        contract.TableUse(
            table,
            use.writes,
            use.optional,
            [
                contract.Column(name, contract.ColumnKind[kind_of(column).upper()])
                for name, column in use.columns.items()
            ],
        )
        for table, use in declared.tables.items()
    ]
    known = [
        contract.Setting(key, None if it.default is None else to_json(it.default), it.help)
        for key, it in declared.settings.items()
    ]
    wanted = [contract.Subscription(*it) for it in events]
    return contract.Description(name, declared.version, wanted, tables, known)


def _init(text: str) -> None:
    given = json.loads(text)
    for name in given:
        if name not in declared.settings:
            known = ", ".join(declared.settings) or "none"
            raise Err(f"unknown setting `{name}`: the settings are {known}")
    for name, setting in declared.settings.items():
        settings[name] = given.get(name, setting.default)
        if settings[name] is None:
            raise Err(f"setting `{name}`: it is missing")
    try:
        if declared.init:
            declared.init()
    except Exception as error:
        raise Err(_explain(error)) from error


def _handle(kind_name: str, raw: Any) -> Any:
    kind = KINDS[kind_name]
    handler: Handler | None = None
    try:
        # An instance's past must not decide, or a replay would differ.
        random.seed(event.id() << 64 | clock.now())
        name = kind.name(raw).lower() if kind.name else ""
        lifted = kind.lift(raw)
        verdict = next_()
        for wanted, names, handler in declared.handlers:
            if wanted != kind_name or (names and name not in map(str.lower, names)):
                continue
            decided = handler(lifted)
            if decided is None:
                continue
            if not isinstance(decided, Verdict):
                raise TypeError("a handler returns None, next_(), answer(), refuse() or defer()")
            if decided.case != "Next":
                verdict = decided
                break
            verdict.value.extend(decided.value)
        value = kind.reply(verdict.value) if verdict.case == "Answer" else verdict.value
        return getattr(kind.verdicts, f"Verdict_{verdict.case}")(value)
    except BaseException as error:
        _flush()
        log.fault(_explain(error, getattr(handler, "__code__", None)))
        raise
    finally:
        _flush()


def _seed(a: Any = None, version: int = 2) -> None:
    """Each event seeds the generator. A seed from the system would only cost a new instance."""
    if a is not None:
        _SEED(a, version)


def _flush() -> None:
    """What stayed in a buffer would be logged with some later event, or never."""
    sys.stdout.flush()
    sys.stderr.flush()


def load(name: str, source: str) -> dict[str, type]:
    """Runs a rule's source, and returns a class for each exported interface."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", line_buffering=True)
    random.seed = _seed
    random.seed(0)
    module = sys.modules["__rule__"] = ModuleType("__rule__")
    exec(compile(source, f"{name}.py", "exec"), vars(module))  # noqa: S102
    _flush()

    description = _describe(name)
    columns = [
        details(table, column_name, column)
        for table, use in declared.tables.items()
        for column_name, column in use.columns.items()
        if isinstance(column, Column)
    ]
    exports: dict[str, dict[str, Callable[..., Any]]] = {
        "Rule": {"describe": lambda: description, "init": _init}
    }
    exports["Columns"] = {"describe": lambda: columns}
    for kind_name, kind in KINDS.items():
        exports.setdefault(kind.interface, {})[kind.function] = partial(_handle, kind_name)
    return {
        interface: type(interface, (), {key: staticmethod(it) for key, it in functions.items()})
        for interface, functions in exports.items()
    }
