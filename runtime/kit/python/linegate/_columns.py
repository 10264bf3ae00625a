"""What a rule says of its tables' columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from wit_world.exports import columns as contract

Kind = Literal["text", "integer", "number", "flag", "time"]


@dataclass(frozen=True)
class Column:
    """A column, with the terms to which the host holds people's changes."""

    kind: Kind = "text"
    # Other names that its header may have.
    aliases: Sequence[str] = ()
    required: bool = False
    # The only values allowed, alone or each with its label: {1: "OK", 2: "NG"}.
    choices: Sequence[str | float] | Mapping[str, str] | Mapping[int, str] = ()
    # The choices that an import leaves, once a rule has written them.
    kept: Sequence[str | float] = ()
    # Where an import leaves a kept value in that column, it leaves this one too.
    goes_with: str | None = None
    min: float | None = None
    max: float | None = None
    # The value is a key of this table.
    row_of: str | None = None
    # The value is a key of this table, then a "/" and more.
    parent_in: str | None = None
    # The value is what keys of this table have before a "/".
    children_in: str | None = None
    # The value names a link of the area: any, or one of these kinds.
    link: bool | Sequence[str] = False

    def __post_init__(self) -> None:
        for term in ("aliases", "choices", "kept", "link"):
            if isinstance(getattr(self, term), str):
                raise TypeError(f"{term} of a Column is a list; put the text in [ ]")
        if any(value not in self.choices for value in self.kept):
            raise ValueError("what a Column keeps must be among its choices")
        if len(_references(self)) > 1:
            raise ValueError("a Column takes one of row_of, parent_in, children_in and link")


def kind_of(column: Kind | Column) -> Kind:
    return column.kind if isinstance(column, Column) else column


def details(table: str, name: str, column: Column) -> contract.Details:
    choices = column.choices
    labels = choices.values() if isinstance(choices, Mapping) else choices
    return contract.Details(
        table=table,
        column=name,
        aliases=list(column.aliases),
        required=column.required,
        choices=[
            contract.Choice(str(value), str(label), value in column.kept)
            for value, label in zip(choices, labels, strict=True)
        ],
        min=None if column.min is None else float(column.min),
        max=None if column.max is None else float(column.max),
        refers_to=next(iter(_references(column)), None),
        goes_with=column.goes_with,
    )


def _references(column: Column) -> list[contract.Reference]:
    found: list[contract.Reference] = []
    if column.row_of:
        found.append(contract.Reference_Row(column.row_of))
    if column.parent_in:
        found.append(contract.Reference_Parent(column.parent_in))
    if column.children_in:
        found.append(contract.Reference_Children(column.children_in))
    if column.link is not False:
        found.append(contract.Reference_Link([] if column.link is True else list(column.link)))
    return found
