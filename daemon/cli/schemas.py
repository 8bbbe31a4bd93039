"""`reheatd schemas`."""

from pathlib import Path
from typing import Annotated

import typer

from daemon.errors import InputError


def schemas(folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Made if it is missing.")]) -> None:
    """Write a JSON Schema for each message, and an AsyncAPI document."""
    from daemon.schemas import documents

    files = documents()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (folder / name).write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}") from None
    print(f"Wrote {len(files)} files in {folder}.")
