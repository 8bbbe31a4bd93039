"""`reheatd export`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from daemon.cli.options import ConfigFile
from daemon.errors import InputError


def export(
    config: ConfigFile = None,
    raw: Annotated[
        bool, typer.Option("--raw", help="Give mapped sources' messages as received, not the events made from them.")
    ] = False,
    ingots: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Instead, a row for each visit of each remembered ingot: .csv or .xlsx."),
    ] = None,
) -> None:
    """Write the stored events to standard output, as a log that `replay` and `compare` read."""
    from daemon.config import load_config
    from daemon.events import Message
    from daemon.ledger import intake, open_reader
    from daemon.logs import log_line

    if ingots:
        if raw:
            raise InputError("--raw goes with the log, not with --ingots")
        _write_ingots(config, ingots)
        return
    with open_reader(load_config(config)) as reader:
        for entry in reader.journal(kinds=[intake.EVENT, intake.SOURCE if raw else intake.MAPPED]):
            sys.stdout.write(log_line(Message(entry.topic, entry.payload, entry.at_s)).rstrip("\n") + "\n")


def _write_ingots(config: Path | None, path: Path) -> None:
    from daemon.config import load_config
    from daemon.engine import Engine
    from daemon.ledger import open_reader
    from daemon.replay._history import History
    from daemon.replay._table import write_visits

    history = History(load_config(config))
    with open_reader(history.config) as reader:
        for ingot in Engine(history.config, reader.documents()).state.ingots.values():
            history.add(ingot)
    write_visits(path, history)
