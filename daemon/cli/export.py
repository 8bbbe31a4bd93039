"""`reheatd export`."""

import sys
from typing import Annotated

import typer

from daemon.cli.options import ConfigFile


def export(
    config: ConfigFile = None,
    raw: Annotated[
        bool, typer.Option("--raw", help="Give mapped sources' messages as received, not the events made from them.")
    ] = False,
) -> None:
    """Write the stored events to standard output, as a log that `replay` and `compare` read."""
    from daemon.config import load_config
    from daemon.events import Message
    from daemon.ledger import intake, open_reader
    from daemon.logs import log_line

    with open_reader(load_config(config)) as reader:
        for entry in reader.journal(kinds=[intake.EVENT, intake.SOURCE if raw else intake.MAPPED]):
            sys.stdout.write(log_line(Message(entry.topic, entry.payload, entry.at_s)).rstrip("\n") + "\n")
