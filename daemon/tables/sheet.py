"""A file's cells, before any meaning is given to them, and the options that settle what it leaves open."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from daemon.times import DateOrder

Decimal = Literal["point", "comma"]


@dataclass(frozen=True, slots=True)
class Options:
    encoding: str | None = None
    decimal: Decimal | None = None
    date_order: DateOrder | None = None
    sheet: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # from a header to a field; to "" to pass it over


@dataclass(frozen=True, slots=True)
class Unreadable:
    """A cell that is an error if its column is used."""

    cause: str

    def __str__(self) -> str:
        return "#ERROR"


@dataclass(frozen=True, slots=True)
class Padded:
    """A number that its cell's format shows with leading zeros."""

    number: int
    shown: str

    def __str__(self) -> str:
        return self.shown


@dataclass(frozen=True, slots=True)
class Row:
    place: str  # such as "line 4"
    cells: list[object]
    hidden: bool = False


@dataclass(frozen=True, slots=True)
class Sheet:
    """A worksheet, or one way to split a text file."""

    name: str
    rows: list[Row]
    usual_decimal: Decimal | None = None  # what 1.234 means where nothing else in the file says
    fault: str | None = None  # why the rows end early
    unterminated: bool = False  # the last line has no ending, so it may be cut
