"""`reheatd compare`."""

import json
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from daemon.cli.options import AsJson, ConfigFile, LogFile, Strict, check_policy
from daemon.errors import InputError


def compare(
    log: LogFile,
    config: ConfigFile = None,
    report: Annotated[Path, typer.Option(metavar="FILE", help="Where to write the HTML report.")] = Path(
        "compare.html"
    ),
    policies: Annotated[
        str, typer.Option(help="Separated by commas; cooling is another.")
    ] = "fifo,edd,hottest,atc,ieda",
    as_json: AsJson = False,
    strict: Strict = False,
) -> None:
    """Run every policy on one log, beside what really happened if the log has charge events."""
    from daemon.compare import measures, runs
    from daemon.compare._doubts import doubts
    from daemon.compare.report import report as render
    from daemon.config import load_config

    settings = load_config(config)
    names = dict.fromkeys(check_policy("--policies", name) for name in policies.split(","))
    if not report.parent.is_dir() or report.resolve() == log.resolve():
        raise InputError(f"--report: {report} must be in a folder that exists, and not be the log")
    with tempfile.NamedTemporaryFile() as copy:
        once_only = str(log) == "-" or log.is_fifo()
        if once_only:
            with sys.stdin.buffer if str(log) == "-" else log.open("rb") as stream:
                shutil.copyfileobj(stream, copy)
            copy.flush()
        results = runs.compare(Path(copy.name) if once_only else log, settings, names, strict=strict)
    if as_json:
        found = doubts(results)
        print(
            json.dumps(
                {run.name: run.figures | {"in_doubt": bool(found) and run.name != runs.RECORDED} for run in results}
            )
        )
    else:
        rows = measures.table(results)
        widths = [max(len(row[k]) for row in rows) for k in range(len(rows[0]))]
        for name, *cells in rows:
            print(
                name.ljust(widths[0]), *(cell.rjust(width + 1) for cell, width in zip(cells, widths[1:], strict=True))
            )
    for note in measures.caveats(results):
        print(note, file=sys.stderr)
    try:
        title = "standard input" if str(log) == "-" else log.name
        report.write_text(render(results, title, settings), encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"cannot write {report}: {error.strerror}") from None
    print(f"Report: {report}", file=sys.stderr)
