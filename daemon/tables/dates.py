"""Times in cells. One file has one order of day and month, so any cell that shows it settles the others."""

import re
from collections.abc import Collection
from datetime import date, datetime, time, timedelta, tzinfo

from daemon.errors import InputError
from daemon.tables.numbers import is_blank
from daemon.tables.read import Table
from daemon.times import AmbiguousDate, DateOrder, parse_time

_DAY_AND_MONTH = re.compile(r"(\d\d?)([./-])(\d\d?)\2(\d{4}|\d\d)(?!\d)", re.ASCII)
_SHORT_WORDED = re.compile(r"\d\d?-[A-Za-z]{3}-(?=\d\d(?!\d))", re.ASCII)  # 17-Mar-26
_EXCEL_ZERO = datetime(1899, 12, 30)  # noqa: DTZ001
_EXCEL_DAYS = (36_526, 73_051)  # the years 2000 to 2099
_OPTION = "use --date-order dmy or --date-order mdy"


class Dates:
    def __init__(self, table: Table, fields: Collection[str], zone: tzinfo, order: DateOrder | None) -> None:
        self._zone, self._told = zone, order is not None
        self._order = order or _settle(table, fields)

    def read(self, cell: object, clock: object = None) -> float | None:
        """`clock` is the time of day, where that has a column of its own."""
        if is_blank(cell):
            return None
        cell = self._plain(cell)
        if clock is not None:
            day = cell.date() if isinstance(cell, datetime) and cell.time() == time() else cell
            cell = f"{day} {clock}"
        if isinstance(cell, time | timedelta) or re.fullmatch(r"\d\d?:\d\d(:\d\d)?", str(cell)):
            raise ValueError(f"{cell} is a time of day without a date")
        try:
            return parse_time(cell, self._zone, self._order)
        except AmbiguousDate:
            raise ValueError(f"{cell!r} is ambiguous: the day or the month may come first; {_OPTION}") from None

    def _plain(self, cell: object) -> object:
        """Without the spellings that only spreadsheets use."""
        if re.fullmatch(r"\d{5}([.,]\d+)?", text := str(cell), re.ASCII):
            if _EXCEL_DAYS[0] <= (days := float(text.replace(",", "."))) < _EXCEL_DAYS[1]:
                return _EXCEL_ZERO + timedelta(seconds=round(days * 86_400))
        elif re.fullmatch(r"20\d{6}", text, re.ASCII):
            return f"{text[:4]}-{text[4:6]}-{text[6:]}"
        elif short := _SHORT_WORDED.match(text):
            return f"{short[0]}20{text[short.end() :]}"
        elif (short := _DAY_AND_MONTH.match(text)) and len(short[4]) == 2:
            if short[2] != "." and not self._told:
                raise ValueError(f"{text!r} is ambiguous with its two-digit year; if that comes last, {_OPTION}")
            return f"{text[: short.start(4)]}20{text[short.start(4) :]}"
        return text if type(cell) is date else cell


def _settle(table: Table, fields: Collection[str]) -> DateOrder | None:
    proofs: dict[DateOrder, str] = {}
    for record in table.records:
        for name, (_, cell) in record.cells.items():
            if name in fields and isinstance(cell, str) and (found := _DAY_AND_MONTH.match(cell)):
                low, high = sorted((int(found[1]), int(found[3])))
                if 1 <= low <= 12 < high <= 31:
                    proofs.setdefault("dmy" if int(found[1]) == high else "mdy", f"{cell!r} in {record.place}")
    if len(proofs) > 1:
        raise InputError(f"{table.origin} mixes day-first and month-first dates: {proofs['dmy']} and {proofs['mdy']}")
    return next(iter(proofs), None)
