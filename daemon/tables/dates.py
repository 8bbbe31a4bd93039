"""Times in cells. One file has one order of day and month, so any cell that shows it settles the others."""

import re
from collections.abc import Collection
from datetime import UTC, date, datetime, time, timedelta, tzinfo

from daemon.errors import InputError, quoted
from daemon.tables._clocks import Clocks, time_of_day
from daemon.tables.numbers import is_blank
from daemon.tables.read import Table
from daemon.tables.sheet import Padded
from daemon.times import AmbiguousDate, DateOrder, is_day_number, is_no_time, parse_time

_DAY_AND_MONTH = re.compile(r"(\d\d?)([./-])(\d\d?)\2(\d{4}|\d\d)(?!\d)", re.ASCII)
_SHORT_WORDED = re.compile(r"\d\d?-[A-Za-z]{3}-(?=\d\d(?!\d))", re.ASCII)  # 17-Mar-26
_EXCEL_ZERO = datetime(1899, 12, 30)  # noqa: DTZ001
_OPTION = "use --date-order dmy or --date-order mdy"


def is_no_date(cell: object) -> bool:
    """Blank, a date of zeros, or the 0 that a formula makes of an empty cell."""
    return is_blank(cell) or is_no_time(str(cell)) or cell in (0, "0", time(), timedelta())


class Dates:
    def __init__(self, table: Table, fields: Collection[str], zone: tzinfo, order: DateOrder | None) -> None:
        hinted: list[DateOrder] = [each for each in ("dmy", "mdy") if each in {column.unit for column in table.columns}]
        order = order or (hinted[0] if len(hinted) == 1 else None)
        self._zone, self._told = zone, order is not None
        self._order = order or _settle(table, fields)
        self._clocks = {name: Clocks(table, f"{name}_time") for name in fields}
        self._in_utc = {column.field.removesuffix("_time") for column in table.columns if column.unit == "utc"}

    def read(self, cell: object, clock: object = None, field: str = "") -> float | None:
        """`clock` is the time of day, where that has a column of its own beside that of `field`."""
        if is_no_date(cell):
            return None
        cell, zone = self._plain(cell), UTC if field in self._in_utc else self._zone
        if isinstance(cell, time | timedelta) or re.fullmatch(r"\d\d?[:.]\d\d(:\d\d)?", str(cell)):
            raise ValueError(f"{time_of_day(cell)} is a time of day without a date")
        try:
            if clock is None or is_blank(clock):
                return parse_time(cell, zone, self._order)
            return self._joined(cell, self._clocks[field].read(clock) if field else time_of_day(clock), zone)
        except AmbiguousDate:
            raise ValueError(f"{quoted(cell)} is ambiguous: the day or the month may come first; {_OPTION}") from None

    def _joined(self, cell: object, clock: str, zone: tzinfo) -> float:
        """A database has no date without a time, so it writes midnight, in UTC or in the plant's zone."""
        day = datetime.fromtimestamp(parse_time(cell, UTC, self._order), UTC)
        if day.time() != time():
            day = datetime.fromtimestamp(parse_time(cell, zone, self._order), zone)
        time_s = parse_time(clock if _has_date(clock) else f"{day.date()} {clock}", zone, self._order)
        if day.time() != time() and time_s != day.timestamp():
            raise ValueError(f"{quoted(str(cell))} has a time of day, and the column beside it another: {clock}")
        if _has_date(clock) and datetime.fromtimestamp(time_s, zone).date() != day.date():
            raise ValueError(f"{quoted(str(cell))} is another day than the column beside it has: {clock}")
        return time_s

    def _plain(self, cell: object) -> object:
        """Without the spellings that only spreadsheets use."""
        if re.fullmatch(r"\d{5}([.,]\d+)?", text := str(cell), re.ASCII):
            if is_day_number(days := float(text.replace(",", "."))):
                return _EXCEL_ZERO + timedelta(seconds=round(days * 86_400))
        elif re.fullmatch(r"20\d{6}", text, re.ASCII):
            return f"{text[:4]}-{text[4:6]}-{text[6:]}"
        elif short := _SHORT_WORDED.match(text):
            return f"{short[0]}20{text[short.end() :]}"
        elif (short := _DAY_AND_MONTH.match(text)) and len(short[4]) == 2:
            if short[2] != "." and not self._told:
                raise ValueError(f"{quoted(text)} is ambiguous with its two-digit year; if that comes last, {_OPTION}")
            return f"{text[: short.start(4)]}20{text[short.start(4) :]}"
        return text if type(cell) in (date, Padded) else cell


def _has_date(clock: str) -> bool:
    return re.match(r"\d{4}-\d\d-|\d\d?([./-])\d\d?\1\d{4}", clock) is not None


def _settle(table: Table, fields: Collection[str]) -> DateOrder | None:
    proofs: dict[DateOrder, str] = {}
    for record in table.records:
        for name, (_, cell) in record.cells.items():
            if name in fields and isinstance(cell, str) and (found := _DAY_AND_MONTH.match(cell)):
                low, high = sorted((int(found[1]), int(found[3])))
                if 1 <= low <= 12 < high <= 31:
                    proofs.setdefault("dmy" if int(found[1]) == high else "mdy", f"{quoted(cell)} in {record.place}")
    if len(proofs) > 1:
        raise InputError(f"{table.origin} mixes day-first and month-first dates: {proofs['dmy']} and {proofs['mdy']}")
    return next(iter(proofs), None)
