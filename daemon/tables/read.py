"""Finds the table in a text file, a web page or a workbook, and names its cells."""

import re
import sys
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

from daemon.errors import InputError, quoted
from daemon.fields import read_name, unpadded
from daemon.tables import text
from daemon.tables._markup import is_markup, markup_sheets, unpacked
from daemon.tables._totals import find_summaries
from daemon.tables.header import Column, Headings, Layout, with_units
from daemon.tables.sheet import Decimal, Options, Padded, Row, Sheet, Unreadable
from daemon.tables.workbook import XLS_START, workbook_sheets

_MAX_BYTES = 50_000_000
_TITLE_ROWS = 100  # how far down the header may be
_SHOWN = 20
_RULER = re.compile(r"[-=_+| ]+")
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|\ufffd|[£¥³¹¾¿]|Ã[\x80-\xbf]")


@dataclass(frozen=True, slots=True)
class Record:
    place: str
    cells: dict[str, tuple[Column, object]]  # by field; none is blank


@dataclass(slots=True)
class Table:
    """The rows of a file, and the mistakes found in them so far, so that all are reported together."""

    origin: str
    note: Callable[[str], None]
    required: tuple[str, ...]
    columns: list[Column] = field(default_factory=list)
    records: list[Record] = field(default_factory=list)
    usual_decimal: Decimal | None = None
    encoding_assumed: bool = False
    problems: list[str] = field(default_factory=list)
    _places: dict[tuple[str, str], str] = field(default_factory=dict)

    def check(self) -> None:
        if self.problems:
            more = [f"and {len(self.problems) - _SHOWN} more"] if len(self.problems) > _SHOWN else []
            raise InputError("\n  ".join([f"cannot use {self.origin}:", *self.problems[:_SHOWN], *more]))

    def values(self, record: Record, read: Callable[[Column, object], object]) -> dict[str, object] | None:
        """The record's cells as `read` gives them; None if one is bad."""
        values, before = {}, len(self.problems)
        for name, (column, cell) in record.cells.items():
            try:
                if isinstance(cell, Unreadable):
                    raise ValueError(cell.cause)
                if (value := read(column, cell)) is not None:
                    values[name] = value
            except ValueError as error:
                self.problems.append(f"{record.place}: {column.heading}: {error}")
        if len(self.problems) == before:
            self.problems += [f"{record.place}: has no {name}" for name in self.required if name not in values]
        return values if len(self.problems) == before else None

    def name(self, cell: object) -> str:
        name = unicodedata.normalize("NFC", read_name(cell.shown if isinstance(cell, Padded) else cell))
        name = re.sub("[\xa0\u202f]", " ", name)  # a grade pasted from a page must still match the config's
        if re.fullmatch(r"\d[.,]\d+E\+\d\d", name):
            raise ValueError(f"{name} is a long number that a spreadsheet has rounded; format the column as text")
        if self.encoding_assumed and not name.isascii():
            if _NOT_WESTERN.search(name):
                raise ValueError(f"{quoted(name)} is in an unknown code page; name it, as in --encoding cp1251")
            self.note(f"not UTF-8, so read as Windows-1252, giving {quoted(name)}; if that is wrong, use --encoding")
            self.encoding_assumed = False
        return name

    def claim(self, record: Record, name: str, kind: str = "id") -> None:
        if (first := self._places.setdefault((kind, name), record.place)) != record.place:
            self.problems.append(f"{record.place}: duplicate {kind} {quoted(name)}, which is also in {first}")


def read_table(path: Path, layout: Layout, options: Options, note: Callable[[str], None]) -> Table:
    """The path - is standard input. `note` is told of whatever was assumed or passed over."""
    origin = "standard input" if str(path) == "-" else str(path)
    table = Table(origin, lambda words: note(f"{origin}: {words}"), layout.required)
    headings = Headings(layout, options.columns)
    try:
        sheet, header, rows = _choose(_sheets(path, options, table), headings, layout)
        if sheet.fault:
            raise InputError(sheet.fault)
        table.columns, table.usual_decimal = headings.columns(header.cells, table.note, rows), sheet.usual_decimal
        widths = [len(row.cells) for row in (header, *rows)]
        records = _without_summaries(table, rows)
        _take(table, header, records)
        if sheet.unterminated and records and records[-1] is rows[-1] and 1 < widths[-1] < min(widths[:-1]):
            table.problems.append(f"{rows[-1].place}: is cut short")
        if not table.records and not table.problems:
            raise InputError("has a header but no rows")
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
    return table


def _bytes(path: Path) -> bytes:
    try:
        with sys.stdin.buffer if str(path) == "-" else path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if len(data) > _MAX_BYTES:
        raise InputError(f"is larger than the limit of {_MAX_BYTES // 10**6} MB")
    return data


def _sheets(path: Path, options: Options, table: Table) -> Iterable[Sheet]:
    data = _bytes(path)
    if data.startswith((XLS_START, b"PK\3\4")):
        return workbook_sheets(data, options.sheet)
    data, declared = unpacked(data)
    content, table.encoding_assumed = text.decode(data, options.encoding or declared)
    if is_markup(content):
        return markup_sheets(content, options.sheet)
    if options.sheet:
        raise InputError("is not a workbook, so --sheet does not apply")
    if not content.strip():
        raise InputError("is empty")
    is_json = path.suffix.lower() in (".json", ".jsonl") or text.looks_like_json(content)
    return [text.json_sheet(content, table.note)] if is_json else text.csv_sheets(content)


def _choose(sheets: Iterable[Sheet], headings: Headings, layout: Layout) -> tuple[Sheet, Row, list[Row]]:
    """The sheet that has a header with the required columns, that header, and the rows below it."""
    fitting, nearest, fault = [], (0, "", list(layout.required)), None
    for sheet in sheets:
        fault = fault or sheet.fault
        rows = [row for row in sheet.rows if not all(_RULER.fullmatch(str(cell)) for cell in _filled(row))]
        for index, row in enumerate(rows[:_TITLE_ROWS]):
            cells, depth = _header(rows[index : index + 3], headings, layout)
            found = headings.found(cells)
            if not (missing := [name for name in layout.required if name not in found]):
                repeats = [_filled(each) for each in rows[: index + depth]]  # on each page of a report
                below = [each for each in rows[index + depth :] if _filled(each) not in repeats]
                fitting.append((sheet, Row(row.place, cells), below))
                break
            if len(found) > nearest[0]:
                shown = ", ".join(map(quoted, _filled(row)[:20]))
                nearest = (len(found), f" among {shown} ({row.place})", missing)
        if fitting and not sheet.name:
            break
    if len(fitting) > 1:
        names = ", ".join(quoted(sheet.name) for sheet, _, _ in fitting)
        raise InputError(f"the sheets {names} all fit; choose one with --sheet")
    if not fitting:
        _, among, missing = nearest
        hint = f'if it has another name, use --column "NAME={missing[0]}"'
        raise InputError(fault if fault and not among else f"has no column {', '.join(missing)}{among}; {hint}")
    return fitting[0]


def _header(rows: list[Row], headings: Headings, layout: Layout) -> tuple[list[object], int]:
    """The headings that start in the first of these rows, and how many rows they take: one or two, and one of units."""
    cells, depth = rows[0].cells, 1
    if rows[1:] and (joined := headings.joined(cells, rows[1].cells)) and headings.found(joined) >= {*layout.required}:
        cells, depth = joined, 2
    if (
        rows[depth:]
        and (joined := with_units(cells, rows[depth].cells))
        and headings.found(joined) >= {*layout.required}
    ):
        cells, depth = joined, depth + 1
    return cells, depth


def _filled(row: Row) -> list[object]:
    return [cell for cell in row.cells if cell not in (None, "")]


def _without_summaries(table: Table, rows: list[Row]) -> list[Row]:
    rows = [row for row in rows if not (len(cells := _filled(row)) == 1 and str(cells[0]).startswith("# "))]
    found = find_summaries(rows, table.columns, table.required)
    for some, words in (
        (found.totals, "is passed over as a total"),
        (found.headings, "is passed over as a heading or remark"),
        (found.doubtful, "looks like a total, but is read; if it is one, delete it"),
    ):
        for row in some[:_SHOWN]:
            table.note(f"{row.place} ({quoted(_filled(row)[0])}) {words}")
        if some[_SHOWN:]:
            table.note(f"each of {len(some) - _SHOWN} more rows {words}")
    passed = {id(row) for row in (*found.totals, *found.headings)}
    return [row for row in rows if id(row) not in passed]


def _take(table: Table, header: Row, rows: list[Row]) -> None:
    named = max(index for index, cell in enumerate(header.cells) if cell not in (None, "")) + 1
    for row in rows:
        if table.usual_decimal == "point" and _filled(Row("", row.cells[named:])):
            table.problems.append(f"{row.place}: has more cells than the header; put quotes around a cell with a comma")
        elif _filled(Row("", row.cells[len(header.cells) :])):
            table.problems.append(f"{row.place}: has more cells than the header")
        else:
            _add(table, row)
    if hidden := sum(row.hidden for row in rows):
        table.note(f"{hidden} hidden or filtered rows are read too")


def _add(table: Table, row: Row) -> None:
    cells: dict[str, tuple[Column, object]] = {}
    for column in table.columns:
        cell = row.cells[column.index] if column.index < len(row.cells) else None
        if cell is None or (isinstance(cell, str) and not unpadded(cell)):
            continue
        other, other_cell = cells.setdefault(column.field, (column, cell))
        if other is not column and (other_cell != cell or other.unit != column.unit):
            raise InputError(
                f"the columns {quoted(other.heading)} and {quoted(column.heading)} both give {column.field}; "
                f'remove one, or pass it over with --column "{column.heading}="'
            )
        if other is not column and other.heading == column.heading:
            raise InputError(f"has two columns {quoted(column.heading)}")
    table.records.append(Record(row.place, cells))
