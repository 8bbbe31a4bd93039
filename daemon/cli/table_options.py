"""The options with which `solve` and `import` settle what a file leaves open."""

import sys
from typing import Annotated

import typer

from daemon.errors import InputError, quoted
from daemon.tables.sheet import Decimal

DecimalMark = Annotated[
    Decimal | None, typer.Option("--decimal", help="The decimal mark, for a file whose numbers are all like 1,234.")
]
Encoding = Annotated[
    str | None, typer.Option("--encoding", metavar="NAME", help="The code page of a CSV file, such as cp1250.")
]
SheetName = Annotated[str | None, typer.Option("--sheet", metavar="NAME", help="The sheet of a workbook.")]
Columns = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="HEADING=FIELD", help="What a column holds; HEADING= passes it over. Repeatable."),
]


def chosen_columns(pairs: list[str] | None) -> dict[str, str]:
    for pair in pairs or ():
        if "=" not in pair:
            raise InputError(f"--column takes HEADING=FIELD, not {quoted(pair)}")
    return {heading: field for heading, _, field in (pair.rpartition("=") for pair in pairs or ())}


def note(words: str) -> None:
    print(f"note: {words}", file=sys.stderr)
