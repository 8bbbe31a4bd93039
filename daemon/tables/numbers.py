"""Numbers in cells. One file has one decimal mark, so any cell that shows it settles the others."""

import math
import re
import unicodedata
from collections.abc import Collection
from typing import TYPE_CHECKING

from daemon.errors import InputError, quoted
from daemon.tables.sheet import Decimal, Padded
from daemon.units import read_duration, unit_name, units_of

if TYPE_CHECKING:
    from daemon.tables.read import Table

# How exporters write an empty cell. Odoo writes False, which Excel then translates.
_BLANKS = {
    "-",
    "\u2013",
    "\u2014",
    "n/a",
    "na",
    "null",
    "none",
    "nat",
    "<na>",
    "\\n",
    "(null)",
    "(blank)",
    "false",
    "falsch",
    "faux",
    "falso",
}

_MARKS: dict[Decimal, tuple[str, str]] = {"point": (".", ","), "comma": (",", ".")}  # decimal, and thousands
_NUMBER = {
    decimal: re.compile(
        rf"([+-]?)(\d*|[1-9]\d{{0,2}}([{group} '\u2019\xa0\u202f\u2009])\d{{3}}(?:\3\d{{3}})*)"
        rf"(?:[{mark}](\d*))?([eE][+-]?\d+)?[ \xa0\u202f]?(%?)",
        re.ASCII,
    )
    for decimal, (mark, group) in _MARKS.items()
}


def split_unit(cell: object) -> tuple[object, str | None]:
    """The number and the unit of a cell such as 600 mm."""
    found = re.fullmatch(r"(.*\d)\s?(\D{1,20})", cell) if isinstance(cell, str) else None
    return (found[1], found[2]) if found and unit_name(found[2]) else (cell, None)


def has_unit(cell: object, field: str) -> bool:
    """Whether the cell says by itself how much of this field it is."""
    try:
        timed = field.endswith("_s") and read_duration(cell, field) is not None
    except ValueError:
        return False
    return timed or unit_name(split_unit(cell)[1] or "") in units_of(field)


def readings(cell: object) -> tuple[float | None, float | None]:
    """The cell's number with a decimal point, and with a decimal comma."""
    cell = cell.number if isinstance(cell, Padded) else split_unit(cell)[0]
    if isinstance(cell, str):
        return _parse(cell, "point"), _parse(cell, "comma")
    number = float(cell) if isinstance(cell, int | float) and not isinstance(cell, bool) and abs(cell) < 1e308 else None
    return number, number


def is_blank(cell: object) -> bool:
    return cell is False or (isinstance(cell, str) and cell.strip().lower() in _BLANKS)


class Numbers:
    def __init__(self, table: "Table", fields: Collection[str], decimal: Decimal | None) -> None:
        self._decimal = decimal or _settle(table, fields)

    def read(self, cell: object) -> float | None:
        if is_blank(cell):
            return None
        cell = cell.number if isinstance(cell, Padded) else cell
        if isinstance(cell, str) and cell.lower() in ("inf", "infinity", "∞"):
            return math.inf
        if isinstance(cell, str) and (number := _parse(cell, self._decimal)) is not None:
            return number
        if isinstance(cell, int | float) and not isinstance(cell, bool):
            return float(cell) if isinstance(cell, float) or abs(cell) < 1e308 else math.inf
        other_mark = isinstance(cell, str) and any(_parse(cell, decimal) is not None for decimal in _MARKS)
        shown = quoted(cell if isinstance(cell, list | dict) else str(cell))
        raise ValueError(f"{shown} is not a number" + (f" with a decimal {self._decimal}" if other_mark else ""))


def _parse(text: str, decimal: Decimal) -> float | None:
    number = _NUMBER[decimal].fullmatch(_narrow(text).strip().replace("\u2212", "-"))
    if not number or not (number[2] or number[4]):
        return None
    sign, whole, group, fraction, exponent, percent = number.groups("")
    digits = f"{sign}{whole.replace(group, '')}.{fraction}"
    return float(digits + exponent) / (100 if percent else 1) if exponent else float(digits + "e-2" * bool(percent))


def _narrow(text: str) -> str:
    """East Asian keyboards type wide digits. Normalising more than those would turn 10² into 102."""
    return re.sub("[\uff01-\uff5e]", lambda wide: unicodedata.normalize("NFKC", wide[0]), text)


def _settle(table: "Table", fields: Collection[str]) -> Decimal:
    proofs: dict[Decimal, str] = {}
    doubts: list[tuple[str, str]] = []
    for record in table.records:
        for name, (_, cell) in record.cells.items():
            if name in fields and isinstance(cell, str):
                cell = str(split_unit(cell)[0])
                point, comma = readings(cell)
                if (point is None) != (comma is None):
                    proofs.setdefault("comma" if point is None else "point", f"{quoted(cell)} in {record.place}")
                elif point != comma:
                    doubts.append((record.place, cell))
    if len(proofs) > 1:
        raise InputError(f"{table.origin} mixes decimal marks: {proofs['point']} and {proofs['comma']}; use one")
    if proofs:
        return next(iter(proofs))
    for place, cell in doubts:
        if table.usual_decimal != "point" or "," in cell:
            raise InputError(
                f"{table.origin}, {place}: {quoted(cell)} is ambiguous: it is {_parse(cell, 'point'):g} with "
                f"--decimal point and {_parse(cell, 'comma'):g} with --decimal comma"
            )
    return "point"
