"""Which field each of a table's headings means."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from daemon.errors import InputError

_UNIT = re.compile(r"(?:_in|_deg)?_(s|secs?|seconds|mins?|minutes|h|hrs?|hours|days|mm|cm|m|in|kg|t|lb|c|f|k)")
_UNIT_NAMES = {"sec": "s", "second": "s", "minute": "min", "hr": "h", "hour": "h"}


@dataclass(frozen=True, slots=True)
class Layout:
    """The columns of one kind of table."""

    names: Mapping[str, tuple[str, ...]]  # each field, and what else people call it
    required: tuple[str, ...]
    stand_ins: Mapping[str, str] = field(default_factory=dict)  # fields that mean another where that one is absent
    unclear: Mapping[str, str] = field(default_factory=dict)  # headings that could mean two things, and which


@dataclass(frozen=True, slots=True)
class Column:
    index: int
    heading: str
    field: str
    unit: str | None


class Headings:
    def __init__(self, layout: Layout, chosen: Mapping[str, str]) -> None:
        self._layout = layout
        self._fields = {_squeezed(name): field for field, others in layout.names.items() for name in (*others, field)}
        self._chosen = {_key(heading): _key(field) for heading, field in chosen.items()}
        for name in filter(None, self._chosen.values()):
            if self._meaning(name) is None:
                raise InputError(f"--column: {name!r} is not one of {', '.join(layout.names)}")

    def found(self, cells: list[object]) -> set[str]:
        """The fields that a row would name, were it the header."""
        keys = [_key(cell) for cell in cells if isinstance(cell, str)]
        named = {meaning[0] for key in keys if (meaning := self._meaning(self._chosen.get(key, key)))}
        return named | {self._layout.stand_ins.get(name, name) for name in named}

    def columns(self, cells: list[object], note: Callable[[str], None]) -> list[Column]:
        named = {index: str(cell) for index, cell in enumerate(cells) if cell not in (None, "")}
        if absent := set(self._chosen) - {_key(heading) for heading in named.values()}:
            raise InputError(f"has no column {min(absent)!r}, which --column names")
        columns, unused, present = [], [], self.found(cells)
        for index, heading in named.items():
            key = _key(heading)
            if key not in self._chosen and _squeezed(key) in self._layout.unclear:
                choice = self._layout.unclear[_squeezed(key)]
                raise InputError(
                    f'the column {heading!r} is ambiguous; say which: --column "{heading}=FIELD", with {choice}'
                )
            if meaning := self._meaning(self._chosen.get(key, key)):
                columns.append(Column(index, heading, *meaning))
            elif key not in self._chosen:
                self._refuse_near_miss(heading, present)
                unused.append(heading)
        if unused:
            note(f"columns not used: {', '.join(map(repr, unused))}")
        own = {column.field for column in columns}
        meant = {name: other for name, other in self._layout.stand_ins.items() if other not in own}
        return [replace(column, field=meant.get(column.field, column.field)) for column in columns]

    def _meaning(self, key: str) -> tuple[str, str | None] | None:
        if name := self._fields.get(_squeezed(key)):
            return name, None
        for cut in (place for place, letter in enumerate(key) if letter == "_"):
            if (unit := _UNIT.fullmatch(key[cut:])) and (name := self._fields.get(_squeezed(key[:cut]))):
                singular = unit[1].removesuffix("s") or "s"
                return name, _UNIT_NAMES.get(singular, singular)
        return None

    def _refuse_near_miss(self, heading: str, present: set[str]) -> None:
        """Passing over a misspelt column would give a wrong result that looks right."""
        plain = {name: field for name, field in self._fields.items() if name not in self._layout.unclear}
        missing = {name: field for name, field in plain.items() if field not in present and len(name) > 2}
        for guess in (heading, re.split(r"[(\[]", heading)[0]):
            if close := difflib.get_close_matches(_squeezed(_key(guess)), missing, n=1, cutoff=0.8):
                name = missing[close[0]]
                raise InputError(
                    f"the column {heading!r} is unknown; did you mean {name}? "
                    f'Use --column "{heading}={name}", or --column "{heading}=" to pass it over'
                )


def with_units(header: list[object], below: list[object]) -> list[object] | None:
    """The headings joined to their units, if the row below them holds nothing else."""
    units = {index: _key(str(cell)) for index, cell in enumerate(below) if cell not in (None, "", "-")}
    known = sum(bool(_UNIT.fullmatch(f"_{unit}")) for unit in units.values())
    if not known or any(re.search(r"\d", unit) for unit in units.values()):
        return None
    return [f"{cell} ({units[index]})" if cell and units.get(index) else cell for index, cell in enumerate(header)]


def _key(heading: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", heading[:200].replace("º", "°")).casefold()))


def _squeezed(key: str) -> str:
    return key.replace("_", "")
