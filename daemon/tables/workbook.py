"""The cells of a workbook: xlsx, xls or ods."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import timedelta
from typing import Any

from daemon.errors import InputError
from daemon.tables._grid import MAX_UNPACKED_BYTES, Grid, chosen, number_cell
from daemon.tables._xml import xml_grids
from daemon.tables.sheet import Sheet, Unreadable

XLS_START = b"\xd0\xcf\x11\xe0"


def workbook_sheets(data: bytes, wanted: str | None) -> list[Sheet]:
    """The visible sheets, or the one that is wanted."""
    old = data.startswith(XLS_START)
    try:
        grids = list(_xls(data) if old else _zipped(data))
    except InputError:
        raise
    except Exception:  # a damaged file can fail anywhere in a library, whose words would tell a planner nothing
        kind = "is a damaged old xls file, or has a password" if old else "is not a readable xlsx or ods workbook"
        raise InputError(f"{kind}; save it again as xlsx or CSV") from None
    return [grid.sheet() for grid in chosen(grids, wanted)]


def _zipped(data: bytes) -> Iterator[Grid]:
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise InputError(f"unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB")
    if "content.xml" in archive.namelist():
        return xml_grids(archive.read("content.xml").decode())
    return _xlsx(data)


def _xlsx(data: bytes) -> Iterator[Grid]:
    from openpyxl import load_workbook

    with warnings.catch_warnings(action="ignore"):  # about styles and extensions that do not matter here
        values, formulas = (load_workbook(io.BytesIO(data), data_only=only, keep_links=False) for only in (True, False))
    for sheet in values.worksheets:
        grid, written = Grid(sheet.title, visible=sheet.sheet_state == "visible"), formulas[sheet.title]._cells
        # iter_rows would make every cell up to the last formatted one, which may be in row 1,048,576.
        for (row, column), cell in sheet._cells.items():
            grid.put(row, column, _xlsx_value(cell, written.get((row, column))))
        for merged in sheet.merged_cells.ranges:
            grid.merge(merged.min_row, merged.min_col, merged.max_row)
        grid.hidden = {number for number, dimension in sheet.row_dimensions.items() if dimension.hidden}
        yield grid


def _xlsx_value(cell: Any, formula: Any) -> object:
    value = cell.value
    if cell.data_type == "e":
        return Unreadable(f"holds the error {value}")
    if value is None and cell.data_type == "n" and formula is not None and formula.data_type == "f":
        return Unreadable("is a formula without a stored result; open the workbook in a spreadsheet and save it")
    return number_cell(value, cell.number_format) if type(value) in (int, float) else value


def _xls(data: bytes) -> Iterator[Grid]:
    # python-calamine would read ods too, but it drops formats and can end the process on one far-off cell.
    import xlrd

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
    for sheet in book.sheets():
        grid = Grid(sheet.name, visible=not sheet.visibility)
        for row in range(sheet.nrows):
            for column, cell in enumerate(sheet.row(row), start=1):
                value = cell.value
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    value = Unreadable(f"holds the error {xlrd.error_text_from_code.get(value, value)}")
                elif cell.ctype == xlrd.XL_CELL_BOOLEAN:
                    value = bool(value)
                elif cell.ctype == xlrd.XL_CELL_DATE and value < 60:
                    value = timedelta(seconds=round(value * 86_400))
                elif cell.ctype == xlrd.XL_CELL_DATE and value < 2_900_000:
                    value = xlrd.xldate_as_datetime(value, book.datemode)
                elif cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
                    shown = book.format_map.get(book.xf_list[cell.xf_index].format_key)
                    value = number_cell(value, (shown and shown.format_str) or "")
                grid.put(row + 1, column, value)
        for first, end, column, _ in sheet.merged_cells:
            grid.merge(first + 1, column + 1, end)
        grid.hidden = {row + 1 for row, info in sheet.rowinfo_map.items() if info.hidden}
        yield grid
