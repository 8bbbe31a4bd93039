"""The cells of CSV and JSON files."""

import codecs
import csv
import io
import json
import re
from collections.abc import Callable, Iterator
from typing import Any

from daemon.errors import InputError, quoted
from daemon.tables.sheet import Row, Sheet
from daemon.tables.write import FORMULA_START

_SEPARATOR_HINT = re.compile(r'"?sep=(.)"?[,;]*(?=[\r\n])', re.IGNORECASE)
_FORCED_TEXT = re.compile(r'="([^"]*)"')


def decode(data: bytes, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether its code page was only assumed."""
    marked = json.detect_encoding(data)
    name = encoding if encoding and marked == "utf-8" else marked
    try:
        text, assumed = data.decode(name), False
    except LookupError:
        raise InputError(f"--encoding: {quoted(encoding)} is unknown; use a name such as cp1252 or utf-8") from None
    except UnicodeError as error:
        if encoding or marked != "utf-8":
            start = getattr(error, "start", 0)
            raise InputError(
                f"is not {name} text at byte {start}; it is damaged, or needs another --encoding"
            ) from None
        text, assumed = codecs.decode(data, "cp1252", "replace"), True
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:  # a PLC's strings are padded up to the end of their cell
        text = re.sub(r'(?<=[^\0\r\n])\0{1,255}+(?=[,;\t|"\r\n])', "", text)
    if "\0" in text:
        raise InputError("holds zero bytes, so it is damaged or not a table")
    return text, assumed


def looks_like_json(text: str) -> bool:
    return re.match(r'\s*(\{\s*["}]|\[\s*[{\[\]"]|[{\[]\s*$)', text) is not None


def csv_sheets(text: str) -> Iterator[Sheet]:
    """The file split at each usual separator. The one that shows the header is right."""
    hint = _SEPARATOR_HINT.match(text)
    for separator in hint[1] if hint else ",;\t|":
        sheet = _split(text, separator)
        if sheet.fault:  # spaces after a closing quote are harmless
            sheet = _split(re.sub(rf'" +(?=[{re.escape(separator)}\r\n]|$)', '"', text), separator)
        yield sheet


def _split(text: str, separator: str) -> Sheet:
    rows: list[Row] = []
    line, fault = 1, None
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            rows.append(Row(f"line {line}", [_unguarded(cell.strip()) for cell in cells]))
            line = reader.line_num + 1
    except csv.Error as error:
        fault = f"line {line}: a quotation mark is misplaced or never closed ({error})"
    return Sheet("", rows, "point" if separator == "," else None, fault, not text.endswith(("\n", "\r")))


def _unguarded(cell: str) -> str:
    """Undoes the two ways in which exporters keep a spreadsheet from changing text."""
    if forced := _FORCED_TEXT.fullmatch(cell):
        return forced[1]
    return cell[1:] if cell.startswith("'") and FORMULA_START.match(cell) else cell


def json_sheet(text: str, note: Callable[[str], None]) -> Sheet:
    """A list of objects, an object that holds one such list, or one object a line."""
    entries = _documents(text)
    if len(entries) == 1 and isinstance(only := entries[0], dict):
        lists = [key for key, value in only.items() if isinstance(value, list) and all(map(_is_object, value))]
        if len(lists) > 1:
            raise InputError(f"holds several lists ({', '.join(lists)}); keep one")
        if lists:
            entries = only.pop(lists[0])
            if only:
                note(f"only {lists[0]!r} is read, not {', '.join(map(quoted, only))}")
    elif len(entries) == 1 and isinstance(entries[0], list):
        entries = entries[0]
    for number, entry in enumerate(entries, start=1):
        if not _is_object(entry):
            raise InputError(f"entry {number} must be an object with named fields")
    if not entries:
        raise InputError("has no entries")
    header = list(dict.fromkeys(key for entry in entries for key in entry))
    rows = [Row(f"entry {number}", [entry.get(key) for key in header]) for number, entry in enumerate(entries, start=1)]
    return Sheet("", [Row("the entries", header), *rows], "point")


def _is_object(value: object) -> bool:
    return isinstance(value, dict)


def _documents(text: str) -> list[Any]:
    decoder, documents, end = json.JSONDecoder(object_pairs_hook=_distinct), [], 0
    try:
        while start := re.compile(r"\S").search(text, end):
            document, end = decoder.raw_decode(text, start.start())
            documents.append(document)
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not valid JSON: {error}") from None
    return documents


def _distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if fields.setdefault(key, value) is not value:
            raise ValueError(f"an object has the key {quoted(key)} twice")
    return fields
