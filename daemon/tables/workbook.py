"""The cells of an xlsx workbook."""

import io
import re
import warnings
import zipfile
from typing import Any

from openpyxl import load_workbook

from daemon.errors import InputError
from daemon.tables.sheet import Padded, Row, Sheet, Unreadable

_MAX_UNPACKED_BYTES = 100_000_000


def workbook_sheets(data: bytes, wanted: str | None) -> list[Sheet]:
    """The visible sheets, or the one that is wanted."""
    values, formulas = _load(data, computed=True), _load(data, computed=False)
    if wanted is None:
        chosen = [sheet for sheet in values.worksheets if sheet.sheet_state == "visible"]
    elif not (chosen := [sheet for sheet in values.worksheets if sheet.title.casefold() == wanted.casefold()]):
        raise InputError(f"has no sheet {wanted!r}; its sheets are {', '.join(map(repr, values.sheetnames))}")
    return [_read(sheet, formulas[sheet.title]) for sheet in chosen]


def _load(data: bytes, *, computed: bool) -> Any:
    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > _MAX_UNPACKED_BYTES:
            raise ValueError(f"it unpacks to more than {_MAX_UNPACKED_BYTES // 10**6} MB")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions that do not matter here
            return load_workbook(io.BytesIO(data), data_only=computed, keep_links=False)
    except Exception as error:  # a damaged file can fail anywhere in zipfile, the XML parser or openpyxl
        raise InputError(f"is not a readable xlsx workbook ({str(error)[:100]}); save it as xlsx or CSV") from None


def _read(sheet: Any, formulas: Any) -> Sheet:
    # iter_rows would make every cell up to the last formatted one, which may be in row 1,048,576.
    grid: dict[int, dict[int, object]] = {}
    for (row, column), cell in sheet._cells.items():
        if (value := _value(cell, formulas._cells.get((row, column)))) is not None:
            grid.setdefault(row, {})[column] = value
    for merged in sheet.merged_cells.ranges:  # a value that spans rows belongs to each
        if (value := grid.get(merged.min_row, {}).get(merged.min_col)) is not None:
            for row in range(merged.min_row, merged.max_row + 1):
                if row in grid:
                    grid[row][merged.min_col] = value
    width = max((max(cells) for cells in grid.values()), default=0)
    hidden = {number for number, dimension in sheet.row_dimensions.items() if dimension.hidden}
    rows = [
        Row(f"row {number}", [cells.get(column) for column in range(1, width + 1)], number in hidden)
        for number, cells in sorted(grid.items())
    ]
    return Sheet(sheet.title, rows)


def _value(cell: Any, formula: Any) -> object:
    value = cell.value
    if cell.data_type == "e":
        return Unreadable(f"holds the error {value}")
    if value is None and cell.data_type == "n" and formula is not None and formula.data_type == "f":
        return Unreadable("is a formula without a stored result; open the workbook in a spreadsheet and save it")
    if isinstance(value, int | float) and value >= 0 and value % 1 == 0 and re.fullmatch("00+", cell.number_format):
        return Padded(int(value), str(int(value)).zfill(len(cell.number_format)))
    return value.strip() if isinstance(value, str) else value
