"""The cells of tables in XML: OpenDocument, the Excel 2003 format that many systems call xls, and plain records."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from xml.etree.ElementTree import Element, ParseError, fromstring

from daemon.errors import InputError, quoted
from daemon.tables._grid import Grid, number_cell
from daemon.tables.sheet import Padded, Unreadable
from daemon.units import read_duration


def xml_grids(text: str) -> Iterator[Grid]:
    if "<!ENTITY" in text:
        raise InputError("is XML that defines entities, which no spreadsheet does")
    try:
        root = fromstring(text.lstrip())
    except ParseError as error:
        raise InputError(f"is damaged XML ({error})") from None
    for element in root.iter():  # the namespaces differ between releases
        element.tag = element.tag.rpartition("}")[2]
        if element.attrib:
            error_too = {"error": "1"} if "error" in (v for k, v in element.items() if k.endswith("value-type")) else {}
            element.attrib = {key.rpartition("}")[2]: value for key, value in element.items()} | error_too
    if root.tag != "Workbook" and root.find("body/spreadsheet") is None:
        yield _records(root)
        return
    try:
        yield from _excel(root) if root.tag == "Workbook" else _open_document(root)
    except (ValueError, OverflowError):
        raise InputError("is damaged: a cell's value or place is not what its type says") from None


def _records(root: Element) -> Grid:
    """The one kind of element whose attributes and children are all plain values, as a database exports its rows."""
    flat = [each for each in root.iter() if len(each) + len(each.attrib) > 1 and not any(map(len, each))]
    if len({each.tag for each in flat}) != 1:
        raise InputError(f"is XML of the kind {quoted(root.tag)}, not one table; export it as xlsx or CSV")
    grid, columns = Grid("records"), dict[str, int]()
    for row, record in enumerate(flat, start=1):
        values = [*record.items(), *((child.tag, child.text) for child in record)]
        if len(dict(values)) < len(values):
            raise InputError(f"has a field twice in record {row}, so it is not one table; export it as xlsx or CSV")
        for name, value in values:
            grid.put(0, columns.setdefault(name, len(columns) + 1), name)
            grid.put(row, columns[name], value)
    return grid


def _excel(book: Element) -> Iterator[Grid]:
    formats = {
        style.get("ID"): each.get("Format", "") for style in book.iter("Style") for each in style.iter("NumberFormat")
    }
    for sheet in book.iter("Worksheet"):
        grid, row = Grid(sheet.get("Name", "Sheet"), visible="Hidden" not in sheet.findtext("*/Visible", "")), 0
        for line in sheet.iter("Row"):
            row, column = int(line.get("Index", row + 1)), 0
            for cell in line.iter("Cell"):
                column = int(cell.get("Index", column + 1))
                if (data := cell.find("Data")) is not None:
                    grid.put(row, column, _excel_value(data, formats.get(cell.get("StyleID"), "")))
                grid.merge(row, column, row + int(cell.get("MergeDown", 0)))
                column += int(cell.get("MergeAcross", 0))
            if line.get("Hidden") == "1":
                grid.hidden.add(row)
            row += int(line.get("Span", 0))
        yield grid


def _excel_value(data: Element, number_format: str) -> object:
    kind, text = data.get("Type"), "".join(data.itertext()).strip()
    if kind == "Error":
        return Unreadable(f"holds the error {text}")
    if kind == "Number" and re.fullmatch(r"[+-]?[\d.]+([eE][+-]?\d+)?", text):
        if re.match(r"\[?hh?\]?:mm", number_format, re.IGNORECASE):
            return timedelta(seconds=round(float(text) * 86_400))
        return int(text) if len(text) > 15 and text.isdigit() else number_cell(float(text), number_format)
    if kind == "DateTime" and text:
        time = datetime.fromisoformat(text)
        return time if (seconds := read_duration(time)) is None else timedelta(seconds=seconds)
    return text == "1" if kind == "Boolean" else text


def _open_document(document: Element) -> Iterator[Grid]:
    hidden = {style.get("name") for style in document.iter("style") if style.find("*[@display='false']") is not None}
    for sheet in document.iterfind("body/spreadsheet/table"):
        grid, row = Grid(sheet.get("name", "Sheet"), visible=sheet.get("style-name", "") not in hidden), 1
        for line in sheet.iter("table-row"):
            rows, column = range(row, row + int(line.get("number-rows-repeated", 1))), 1
            for cell in line:
                columns = range(column, column + int(cell.get("number-columns-repeated", 1)))
                if cell.tag == "table-cell" and (value := _open_value(cell)) != "":
                    for place in ((down, across) for down in rows for across in columns):
                        grid.put(*place, value)
                    grid.merge(row, column, row + int(cell.get("number-rows-spanned", 1)) - 1)
                column = columns.stop
            if line.get("visibility", "visible") != "visible":
                grid.hidden.add(row)
            row = rows.stop
        yield grid


def _open_value(cell: Element) -> object:
    for space in (element for element in cell.iter() if element.tag in ("s", "tab", "line-break")):
        space.text = " " * min(int(space.get("c", 1)), 100)
    kind, shown = cell.get("value-type"), "\n".join("".join(p.itertext()) for p in cell.iterfind("p")).strip()
    if cell.get("error") or (cell.get("formula") and shown.startswith(("#", "Err:"))):
        return Unreadable(f"holds the error {shown}")
    if kind in ("float", "percentage", "currency"):
        number = number_cell(float(cell.get("value", "")))
        padded = isinstance(number, int) and re.fullmatch(f"0+{number}", shown)
        return Padded(int(shown), shown) if padded else number
    if kind == "date":
        return datetime.fromisoformat(cell.get("date-value", ""))
    if kind == "time" and (seconds := read_duration(cell.get("time-value"))) is not None:
        # A date and time that is shown as a time alone is kept as the hours since the first day.
        return timedelta(seconds=seconds) if seconds < 1e8 else seconds / 86_400
    if kind == "boolean":
        return cell.get("boolean-value") == "true"
    if cell.get("formula") and not kind and cell.find("p") is None:
        return Unreadable("is a formula without a stored result; open the workbook in a spreadsheet and save it")
    return shown or cell.get("string-value", "").strip()
