"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, get_args

import typer

from daemon.errors import InputError

ConfigFile = Annotated[
    Path | None,
    typer.Option("--config", "-c", envvar="REHEATD_CONFIG", metavar="FILE", help="The TOML config. Default: none."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of text.")]
LogFile = Annotated[Path, typer.Argument(metavar="LOG", help="The log; - is standard input.")]
Strict = Annotated[bool, typer.Option("--strict", help="Fail on a line that cannot be read.")]


def check_policy(option: str, name: str) -> str:
    from daemon.config import Policy

    if (policy := name.strip().lower()) not in get_args(Policy):
        raise InputError(f"{option}: {name!r} is not one of {', '.join(get_args(Policy))}")
    return policy
