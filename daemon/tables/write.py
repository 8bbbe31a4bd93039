"""Writes tables so that a spreadsheet shows text as text and never runs it as a formula."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from daemon.errors import InputError

FORMULA_START = re.compile(r"'*(?:\s*[=+\-@]|[\t\r])")
TABLE_SUFFIXES = (".csv", ".xlsx")


def check_output(path: Path, suffixes: Sequence[str]) -> None:
    """For use before long work, whose result would otherwise be lost."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"cannot write {path}: the name must end in {' or '.join(suffixes)}")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")


def write_whole(path: Path, data: bytes) -> None:
    """A failure leaves an earlier file as it was."""
    target = path.resolve()
    draft = target.with_name(target.name + ".part") if target.is_file() or not target.exists() else target
    try:
        draft.write_bytes(data)
        if draft != target:
            draft.replace(target)
    except OSError as error:
        if draft != target and draft.is_file():
            draft.unlink()
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """CSV or xlsx, by the name's ending. Cells are text, numbers, booleans or None."""
    check_output(path, TABLE_SUFFIXES)
    write_whole(path, (_xlsx if path.suffix.lower() == ".xlsx" else _csv)([header, *rows]))


def _csv(rows: list[Sequence[object]]) -> bytes:
    # Text is always quoted, so that a spreadsheet that splits at semicolons finds no formula inside a cell.
    text = io.StringIO()
    csv.writer(text).writerow(map(_defused, rows[0]))
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(map(_defused, row) for row in rows[1:])
    # Excel needs the byte-order mark to see UTF-8; other programs are better off without.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig", "backslashreplace")


def _defused(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and FORMULA_START.match(cell) else cell


def _xlsx(rows: list[Sequence[object]]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.styles import Font

    book, file = Workbook(), io.BytesIO()
    sheet = book.active
    sheet.title, sheet.freeze_panes = "Schedule", "A2"
    for number, row in enumerate(rows, start=1):
        for column, value in enumerate(row, start=1):
            cell = sheet.cell(number, column)
            if isinstance(value, str):
                cell.value = re.sub("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", "\ufffd", value)
                cell.data_type, cell.number_format = "s", "@"
            else:
                cell.value = value
    for column in sheet.columns:
        column[0].font = Font(bold=True)
        widest = max(len(cell.value) if isinstance(cell.value, str) else 10 for cell in column)
        sheet.column_dimensions[column[0].column_letter].width = min(50, widest + 2)
    book.save(file)
    return file.getvalue()
