"""A column of times of day. 1500 is 15:00 beside 830, and 00:15 beside 143000, so the whole column is judged."""

import re
from datetime import datetime, timedelta

from daemon.errors import quoted
from daemon.tables.read import Table
from daemon.units import read_duration

_NUMBER = re.compile(r"\d+([.,]\d+(e-\d+)?)?", re.ASCII)
_DOTTED = re.compile(r"\d\d?\.\d\d", re.ASCII)
_DUMMY_DAY = re.compile(r"(1899-12-3[01]|(1900|1970|0001)-01-01|(3[01].12|12.3[01]).1899|0?[01].0?1.(1900|1970))[ T]")
_WHOLE_DAY = datetime(1900, 1, 1)  # noqa: DTZ001


def time_of_day(cell: object) -> str:
    """As text, without the day that databases and spreadsheets put before a bare time."""
    is_span = isinstance(cell, timedelta) or str(cell).upper().startswith("PT")
    if is_span and (seconds := read_duration(cell)) is not None:
        minutes, second = divmod(round(seconds), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"
    return str(cell)[day.end() :] if (day := _DUMMY_DAY.match(str(cell))) else str(cell)


class Clocks:
    def __init__(self, table: Table, field: str) -> None:
        cells = [record.cells[field][1] for record in table.records if field in record.cells]
        heading = "".join(column.heading for column in table.columns if column.field == field).lower()
        numbers = [cell for cell in cells if _NUMBER.fullmatch(str(cell))]
        broken = [cell for cell in numbers if not str(cell).isdigit()]
        dotted = all(isinstance(cell, str) and _DOTTED.fullmatch(cell) for cell in broken)
        self._fractions = not dotted and all(_float(cell) <= 1 for cell in numbers)
        longest = max((len(str(cell)) for cell in numbers if str(cell).isdigit()), default=0)
        self._digits = 6 if longest > 4 or "hhmmss" in heading else 4 if longest > 2 or "hhmm" in heading else 2
        # A cell of 24:00 is a whole day after a spreadsheet's day zero, unless the column has that day as its dummy.
        self._dummy = any(isinstance(c, datetime) and c != _WHOLE_DAY and c.date() == _WHOLE_DAY.date() for c in cells)

    def read(self, cell: object) -> str:
        if cell == _WHOLE_DAY and not self._dummy:
            return "24:00"
        if not _NUMBER.fullmatch(text := str(cell)):
            return time_of_day(cell)
        if self._fractions:
            return time_of_day(timedelta(days=_float(cell)))
        if text.isdigit() and len(text) <= 6:
            return ":".join(re.findall("..", text.zfill(self._digits)))
        if isinstance(cell, str) and _DOTTED.fullmatch(text):
            return text
        raise ValueError(f"the time {quoted(text)} may hold minutes or a fraction of an hour; write it like 14:30")


def _float(cell: object) -> float:
    return float(str(cell).replace(",", "."))
