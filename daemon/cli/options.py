"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

ConfigFile = Annotated[
    Path | None,
    typer.Option("--config", "-c", envvar="REHEATD_CONFIG", metavar="FILE", help="The TOML config. Default: none."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of text.")]
