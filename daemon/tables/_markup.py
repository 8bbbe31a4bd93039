"""The cells of what reporting tools call xls: a web page, the same packed as a mail, or XML."""

import email
import re
from contextlib import suppress
from html.parser import HTMLParser

from daemon.errors import InputError
from daemon.tables._grid import Grid, chosen
from daemon.tables._xml import xml_grids
from daemon.tables.sheet import Sheet

_START = re.compile(
    r"\s*<(\?xml|!doctype|!--|(html|head|meta|body|table|div|style|title|h\d|p|(\w+:)?workbook)\b)", re.I
)
_DECLARED = re.compile(rb"""\s*<(?:\?xml[^>]*encoding|.{0,4000}?<?meta[^>]*charset)\s*=\s*["']?([\w-]+)""", re.I | re.S)


def is_markup(text: str) -> bool:
    return bool(_START.match(text) or (text.lstrip().startswith("<") and re.search("<table", text, re.IGNORECASE)))


def unpacked(data: bytes) -> tuple[bytes, str | None]:
    """The pages of an MHTML file, or else the same bytes; and the encoding that they declare, if it can be true."""
    name = None
    if data[:13].lower() == b"mime-version:":
        pages = [part for part in email.message_from_bytes(data).walk() if part.get_content_type() == "text/html"]
        data = b"<html>" + b"".join(page for part in pages if isinstance(page := part.get_payload(decode=True), bytes))
        name = pages[0].get_content_charset() if pages else None
    if declared := _DECLARED.match(data[:5000]):
        name = declared[1].decode()
    # Exporters declare UTF-8 or UTF-16 whatever they write, and those two show themselves anyway.
    with suppress(LookupError, ValueError):
        if name and not name.lower().startswith(("utf", "uni")) and data.decode(name):
            return data, name
    return data, None


def markup_sheets(text: str, wanted: str | None) -> list[Sheet]:
    if re.search(r"<(\w+:)?Worksheet\b|<office:document\b", text) or not re.search(
        r"<(html|tr)\b", text, re.IGNORECASE
    ):
        return [grid.sheet() for grid in chosen(xml_grids(text), wanted)]
    page = _Page()
    try:
        page.feed(text)
    except AssertionError:  # how the parser refuses a broken declaration
        raise InputError("is a damaged web page") from None
    if not page.grids:
        raise InputError("is a web page with no table in it; save the report as xlsx or CSV")
    cut = [table.grid for table in page.open if not page.ended]
    return [
        grid.sheet("is cut short: a table never ends" if grid in cut else None) for grid in chosen(page.grids, wanted)
    ]


class _Table:
    def __init__(self, name: str) -> None:
        self.grid = Grid(name)
        self.text: list[str] | None = None  # of the cell that is open
        self._row, self._column, self._next = 0, 0, 1
        self._spans: dict[int, tuple[int, int]] = {}  # by first column: the last row, and the column after

    def start_row(self) -> None:
        self.end_cell()
        self._row, self._next = self._row + 1, 1

    def start_cell(self, across: int, down: int) -> None:
        self.end_cell()
        self._column, self.text = self._next, []
        while (span := self._spans.get(self._column)) and span[0] >= self._row:
            self._column = span[1]
        self._next = self._column + across
        self._spans[self._column] = (self._row + down - 1, self._next)
        self.grid.merge(self._row, self._column, self._row + down - 1)

    def end_cell(self) -> None:
        if self.text is not None:
            text = " ".join("".join(self.text).split())
            self.grid.put(self._row, self._column, re.sub(r'^="(.*)"$', r"\1", text))
        self.text = None


class _Page(HTMLParser):
    """End tags may be missing, and a table may stand inside another that only lays out the page."""

    def __init__(self) -> None:
        super().__init__()
        self.grids: list[Grid] = []
        self.open: list[_Table] = []
        self.ended = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "table":
            self.open.append(_Table(f"table {len(self.grids) + 1}"))
            self.grids.append(self.open[-1].grid)
        elif tag == "tr" and self.open:
            self.open[-1].start_row()
        elif tag in ("td", "th") and self.open:
            spans = (dict(attrs).get(name) or "" for name in ("colspan", "rowspan"))
            self.open[-1].start_cell(*(int(span) if re.fullmatch("[1-9][0-9]{0,3}", span) else 1 for span in spans))
        elif tag in ("br", "p", "div"):
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        self.ended |= tag in ("body", "html")
        if self.open and tag in ("td", "th", "tr", "table", "body", "html"):
            self.open[-1].end_cell()
            if tag == "table":
                self.open.pop()

    def handle_data(self, data: str) -> None:
        if self.open and (text := self.open[-1].text) is not None and not self.cdata_elem:
            text.append(data)
