"""What the readers of workbooks and web pages share: cells put in any order, and the choice of sheets."""

import re
from collections.abc import Iterable

from daemon.errors import InputError, quoted
from daemon.tables.sheet import Padded, Row, Sheet

MAX_UNPACKED_BYTES = 100_000_000

_MAX_CELLS = 10_000_000  # a few bytes can ask for a cell to be repeated or merged a billion times


class Grid:
    """Rows and columns count from 1."""

    def __init__(self, name: str, *, visible: bool = True) -> None:
        self.name, self.visible = name, visible
        self.hidden: set[int] = set()
        self._rows: dict[int, dict[int, object]] = {}
        self._merges: list[tuple[int, int, int]] = []
        self._width = 0

    def put(self, row: int, column: int, value: object) -> None:
        value = value.strip() if isinstance(value, str) else value
        if value not in (None, ""):
            self._rows.setdefault(row, {})[column] = value
            self._width = max(self._width, column)
            if self._width * len(self._rows) > _MAX_CELLS:
                raise InputError(f"has more than the limit of {_MAX_CELLS:,} cells in a sheet")

    def merge(self, row: int, column: int, last_row: int) -> None:
        """A value that spans rows belongs to each."""
        if last_row > row:
            self._merges.append((row, column, last_row))

    def sheet(self, fault: str | None = None) -> Sheet:
        end = max(self._rows, default=0)
        for first, column, last in self._merges:
            if (value := self._rows.get(first, {}).get(column)) is not None:
                for row in range(first, min(last, end, first + len(self._rows) + 1000) + 1):
                    if row in self._rows:
                        self._rows[row][column] = value
        rows = [
            Row(f"row {number}", [cells.get(column) for column in range(1, self._width + 1)], number in self.hidden)
            for number, cells in sorted(self._rows.items())
        ]
        return Sheet(self.name, rows, fault=fault)


def chosen(grids: Iterable[Grid], wanted: str | None) -> list[Grid]:
    """The visible sheets, or the one that is wanted."""
    grids = list(grids)
    if wanted is None:
        return [grid for grid in grids if grid.visible]
    if not (named := [grid for grid in grids if grid.name.casefold() == wanted.casefold()]):
        raise InputError(f"has no sheet {quoted(wanted)}; its sheets are {', '.join(quoted(g.name) for g in grids)}")
    return named


def number_cell(number: float, number_format: str = "") -> object:
    whole = number % 1 == 0 and abs(number) < 2**53
    if whole and number >= 0 and re.fullmatch("00+", number_format):
        return Padded(int(number), str(int(number)).zfill(len(number_format)))
    return int(number) if whole else number
