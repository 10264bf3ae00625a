"""Write linegate rules in Python.

Events, typed replies and effects are the records of the contract in `wit/`, in snake case.
"""

from wit_world.imports import alc, cable, clock, effects, event, frames, http, mom, mqtt, plc, secs

from . import alarms, deferred, log, messages, state, tags, timers
from ._columns import Column
from ._events import Message, Timer
from ._rule import Setting, Table, on, rule, settings
from ._values import Verdict, answer, content, defer, next_, options, refuse

__all__ = [
    "Column",
    "Message",
    "Setting",
    "Table",
    "Timer",
    "Verdict",
    "alarms",
    "alc",
    "answer",
    "cable",
    "clock",
    "content",
    "defer",
    "deferred",
    "effects",
    "event",
    "frames",
    "http",
    "log",
    "messages",
    "mom",
    "mqtt",
    "next_",
    "on",
    "options",
    "plc",
    "refuse",
    "rule",
    "secs",
    "settings",
    "state",
    "tags",
    "timers",
]
