"""Conditions that people must see. A refusal undoes neither raising nor clearing."""

from typing import Literal

from wit_world.imports import alarms as host


def raise_(key: str, severity: Literal["info", "warning", "critical"], message: str) -> None:
    host.raise_(str(key), host.Severity[severity.upper()], str(message))


def clear(key: str) -> None:
    host.clear(str(key))
