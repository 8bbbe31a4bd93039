"""Which field each of a table's headings means."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest

from daemon.errors import InputError, quoted
from daemon.tables.numbers import has_unit, is_blank
from daemon.tables.sheet import Row
from daemon.units import CLOCK_UNITS, unit_name, units_of

_BRACKET = re.compile(r"[(\[]")


@dataclass(frozen=True, slots=True)
class Layout:
    """The columns of one kind of table."""

    names: Mapping[str, tuple[str, ...]]  # each field, and what else people call it
    required: tuple[str, ...]  # the id first
    stand_ins: Mapping[str, str] = field(default_factory=dict)  # fields that mean another where that one is absent
    unclear: Mapping[str, str] = field(default_factory=dict)  # headings that could mean two things, and which
    dates: tuple[str, ...] = ()  # fields whose heading may name UTC, or a pattern such as dd/mm/yyyy
    durations: tuple[str, ...] = ()  # fields in a unit of time that their name does not give
    vague: tuple[str, ...] = ()  # names that are part of many other headings, as heat is of Heat No


@dataclass(frozen=True, slots=True)
class Column:
    index: int
    heading: str
    field: str
    unit: str | None  # for a date: utc, dmy or mdy


class Headings:
    def __init__(self, layout: Layout, chosen: Mapping[str, str]) -> None:
        self._layout = layout
        self._fields = {_squeezed(name): field for field, others in layout.names.items() for name in (*others, field)}
        self._chosen = {_key(heading): _key(field) for heading, field in chosen.items()}
        for name in filter(None, self._chosen.values()):
            if self._meaning(name) is None:
                raise InputError(f"--column: {quoted(name)} is not one of {', '.join(layout.names)}")

    def found(self, cells: list[object]) -> set[str]:
        """The fields that a row would name, were it the header."""
        keys = [_key(cell) for cell in cells if isinstance(cell, str)]
        named = {meaning[0] for key in keys if (meaning := self._meaning(self._chosen.get(key, key)))}
        return named | {self._layout.stand_ins.get(name, name) for name in named}

    def joined(self, top: list[object], below: list[object]) -> list[object] | None:
        """The headings of a header of two rows, such as Due over date and time. None if these are not one."""
        pairs = [
            (str(upper or ""), "" if lower in (None, "-", upper) else lower) for upper, lower in zip_longest(top, below)
        ]
        if any(not isinstance(lower, str) or re.search(r"\d", lower) for _, lower in pairs):
            return None
        cells: list[object] = []
        group, both_count, lower_count = "", 0, 0
        for upper, lower in ((upper, str(lower)) for upper, lower in pairs):
            group = upper or group  # a merged cell has its text in the first column only
            if not lower:
                cells.append(upper)
                both_count += self._known(upper)
            elif group and (both := next(filter(self._known, (f"{group} {lower}", f"{lower} {group}")), None)):
                cells.append(both)
                both_count, lower_count = both_count + 1, lower_count + 1
            else:
                cells.append(f"{upper} ({lower})" if upper and not self._known(lower) else lower)
                lower_count += self._known(lower)
        if (name := self._layout.required[0]) not in self.found(cells):
            cells = [
                upper if name in self.found([upper]) and not self._known(str(cell)) else cell
                for (upper, _), cell in zip(pairs, cells, strict=True)
            ]
        # Each row must say something: a title above a header does not, nor does a line of text below one.
        return cells if lower_count and (both_count or self.found(top) >= set(self._layout.required)) else None

    def columns(self, cells: list[object], note: Callable[[str], None], rows: Sequence[Row] = ()) -> list[Column]:
        """Cells in `rows` that all carry a unit settle a heading that has none."""
        named = {index: str(cell) for index, cell in enumerate(cells) if cell not in (None, "")}
        if absent := set(self._chosen) - {_key(heading) for heading in named.values()}:
            raise InputError(f"has no column {quoted(min(absent))}, which --column names")
        columns, unused, present = [], [], self.found(cells)
        for index, heading in named.items():
            key = _key(heading)
            choice = key not in self._chosen and self._layout.unclear.get(_squeezed(key))
            if choice and not self._cells_say(_squeezed(key), index, rows):
                raise InputError(
                    f'the column {quoted(heading)} is ambiguous; say which: --column "{heading}=FIELD", with {choice}'
                )
            if meaning := self._meaning(self._chosen.get(key, key)):
                name, unit = meaning
                if key in self._chosen and not unit and (unit := self._unit_in(heading, name)):
                    note(f"{quoted(heading)} is read in {unit}, as its heading says")
                columns.append(Column(index, heading, name, unit))
            elif key not in self._chosen:
                self._refuse_near_miss(heading, present)
                unused.append(heading)
        if unused:
            note(f"columns not used: {', '.join(map(quoted, unused))}")
        own = {column.field for column in columns}
        meant = {name: other for name, other in self._layout.stand_ins.items() if other not in own}
        return [replace(column, field=meant.get(column.field, column.field)) for column in columns]

    def _known(self, heading: str) -> bool:
        return _key(heading) in self._chosen or self._meaning(_key(heading)) is not None

    def _meaning(self, key: str) -> tuple[str, str | None] | None:
        words = re.sub("_(optional|required)$", "", key).split("_")
        for cut in range(min(len(words), 5), 0, -1):
            name = self._fields.get(stem := "".join(words[:cut]))
            if not name or (cut == len(words) and stem in self._layout.vague and stem not in self._layout.unclear):
                continue
            if not (rest := re.sub("^in (?=.)", "", " ".join(words[cut:]))):
                return name, None
            if name in self._layout.dates and (remark := _about_dates(rest)) is not None:
                return name, remark or None
            if name != self._layout.required[0] and (unit := unit_name(rest)):
                return name, unit
        return None

    def _units(self, name: str) -> tuple[str, ...]:
        return units_of("_s" if name in self._layout.durations else name)

    def _unit_in(self, heading: str, name: str) -> str | None:
        """The unit that ends any heading, if the field can have it. A bare letter may be a pit's name."""
        words, units = _key(heading).split("_"), self._units(name)
        fitting = (*units, *(CLOCK_UNITS if "min" in units else ()), *(("ton",) if "t" in units else ()))
        if bracket := re.search(r"[(\[](?:in (?=\w))?([^(\[]*)[)\]]\W*$", heading):  # all of it: 1000 kg is not kg
            endings = [bracket[1]]
        elif re.search(r"\d", heading) or ("/" in heading and unit_name("".join(words[-2:-1]))):
            endings = []
        else:
            endings = ["".join(words[-size:]) for size in (3, 2, 1)]
            endings = [ending for ending in endings if len(ending) > 1 or re.search("[°º/_]", heading)]
        return next((unit for ending in endings if (unit := unit_name(ending)) in fitting), None)

    def _cells_say(self, name: str, index: int, rows: Sequence[Row]) -> bool:
        cells = [cell for row in rows for cell in row.cells[index : index + 1] if cell not in (None, "")]
        meant = None if name in self._layout.vague else self._fields.get(name)
        return bool(meant and cells) and all(is_blank(cell) or has_unit(cell, meant or "") for cell in cells)

    def _refuse_near_miss(self, heading: str, present: set[str]) -> None:
        """Passing over a column that names a field, or misspells one, would give a wrong result that looks right."""
        layout, words = self._layout, _key(heading).split("_")
        names = {name: self._fields.get(name, name) for name in (*self._fields, *layout.unclear)}
        missing = {name: meant for name, meant in names.items() if meant not in present and name not in layout.vague}
        stem = _squeezed(_key(_BRACKET.split(heading)[0]))
        phrases = ("".join(words[k : k + size]) for size in (3, 2, 1) for k in range(len(words) - size + 1))
        spelt = [name for name in missing if len(name) > 2 and not (name == "weight" and "height" in words)]
        close = (name for guess in ("".join(words), stem) for name in difflib.get_close_matches(guess, spelt, 1, 0.8))
        if stem in names and stem not in layout.vague and names[stem] != layout.required[0]:
            name: str | None = stem
        else:
            name = next((phrase for phrase in phrases if phrase in missing), None) or next(close, None)
        if name and "".join(words) not in layout.vague:
            raise InputError(
                f"the column {quoted(heading)} is unknown; {self._advice(heading, name, names[name])}, "
                f'or --column "{heading}=" to pass it over'
            )

    def _advice(self, heading: str, name: str, meant: str) -> str:
        """Followed to the letter, it never changes a unit: it names the heading's own, or leaves the choice open."""
        units = self._units(meant)
        stem = meant.rpartition("_")[0] if units and meant not in self._layout.durations else meant
        if unit := self._unit_in(heading, meant):
            meant = f"{stem}_{unit.replace(':', '_')}"
        elif meant in ("priority", "weight"):
            return (
                f'did you mean {meant}? Use --column "{heading}={meant}" if a higher number is more urgent, '
                f'--column "{heading}={meant}_rank" if 1 is the most urgent'
            )
        elif name in self._layout.unclear and not _BRACKET.search(heading):
            return f'say what it holds: --column "{heading}=FIELD", with {self._layout.unclear[name]}'
        elif units and (_BRACKET.search(heading) or meant not in self._layout.durations):
            choices = ", ".join(f"{stem}_{unit}" for unit in units)
            return f'did you mean {stem}? Say its unit with --column "{heading}=FIELD", if it is one of {choices}'
        return f'did you mean {meant}? Use --column "{heading}={meant}"'


def with_units(header: list[object], below: list[object]) -> list[object] | None:
    """The headings joined to their units, if the row below them holds nothing else."""
    units = {index: _key(str(cell)) for index, cell in enumerate(below) if cell not in (None, "", "-")}
    if not any(map(unit_name, units.values())) or any(re.search(r"\d", unit) for unit in units.values()):
        return None
    return [f"{cell} ({units[index]})" if cell and units.get(index) else cell for index, cell in enumerate(header)]


def _about_dates(remark: str) -> str | None:
    """What the rest of a date's heading settles: utc, dmy, mdy or nothing. None if it is not understood."""
    if remark in ("utc", "gmt", "z"):
        return "utc"
    if pattern := re.fullmatch(r"(?:(dd?|tt) ?mm? ?|(mm?) ?dd? ?)(?:yy|jj)+(?: hh? ?mm(?: ?ss)?)?", remark):
        return "dmy" if pattern[1] else "mdy"
    plain = r"local( time)?|iso( 8601)?|(yyyy ?mm ?dd ?)?(hh? ?mm( ?ss)?)?"
    return "" if re.fullmatch(plain, remark) else None


def _key(heading: str) -> str:
    heading = re.sub('[(\\[]["\u2033\u201d][)\\]]', " in", heading[:200].replace("º", "°"))
    return "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", heading).casefold()))


def _squeezed(key: str) -> str:
    return key.replace("_", "")
