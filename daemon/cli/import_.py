"""`reheatd import`."""

import json
import time
from pathlib import Path
from typing import Annotated

import typer

from daemon._desk.changes import Change, report
from daemon.cli._text import print_table
from daemon.cli.options import AsJson, ConfigFile
from daemon.cli.table_options import Columns, DecimalMark, Encoding, SheetName, chosen_columns, note
from daemon.errors import InputError
from daemon.tables.sheet import Options
from daemon.times import DateOrder, parse_time


def import_plan(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="CSV, JSON or a workbook; - is standard input.")],
    config: ConfigFile = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Send nothing; print a log for `replay`.")] = False,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="With --dry-run: the log's time. Default: now.")
    ] = None,
    date_order: Annotated[DateOrder | None, typer.Option(help="For dates such as 03/04/2026.")] = None,
    decimal: DecimalMark = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
    column: Columns = None,
    preview: Annotated[bool, typer.Option("--preview", help="Send nothing; list what would change.")] = False,
    cancel_missing: Annotated[
        bool, typer.Option("--cancel-missing", help="Cancel the ingots that are in the plan but not in the file.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Bring the plan to what a shift plan says, and list what is added, changed, unchanged, refused and missing.

    The columns are an arrival's fields; ingot_id and due are required. Nothing is sent if any row cannot be read.
    The status is 2 if a row is refused.
    """
    from daemon._desk.by_broker import synchronise
    from daemon.config import load_config
    from daemon.events import Message
    from daemon.logs import log_line
    from daemon.tables.plan import read_shift_plan

    settings = load_config(config)
    if at and not dry_run:
        raise InputError("--at goes with --dry-run")
    if dry_run and (preview or cancel_missing or as_json):
        raise InputError("--dry-run prints a log and asks no service; use --preview to see what would change")
    try:
        now_s = parse_time(at, settings.zone, date_order or settings.date_order) if at else round(time.time(), 3)
    except ValueError as error:
        raise InputError(f"--at: {error}") from None
    options = Options(encoding, decimal, date_order, sheet, chosen_columns(column))
    plan, prefix = read_shift_plan(file, options, note, settings, now_s), settings.mqtt.prefix
    if dry_run:
        for fields in plan.arrivals:
            print(log_line(Message(f"{prefix}/events/arrival", json.dumps(fields).encode(), now_s)))
        return
    changes = synchronise(settings, plan, note, send=not preview, cancel_missing=cancel_missing)
    if as_json:
        print(json.dumps(report(changes, sent=not preview)))
    else:
        _show(changes, sent=not preview)
    if refused := [change for change in changes if change.outcome == "refused"]:
        first = f"{refused[0].ingot_id}: {refused[0].detail}"
        raise InputError(f"{len(refused)} {'would be ' if preview else ''}refused, beginning with {first}")


def _show(changes: list[Change], *, sent: bool) -> None:
    arrivals = [change.events[0][1] for change in changes if change.outcome == "added"]
    if arrivals and sent:
        announced = sum("eta" in fields for fields in arrivals)
        print(f"Sent {len(arrivals)} arrivals: {len(arrivals) - announced} here now, {announced} announced.")
    lines = [[change.outcome, change.ingot_id, change.place, change.detail] for change in changes]
    print_table([["Outcome", "Ingot", "Row", "Detail"], *lines])
    print(report(changes, sent=sent)["summary"] + ("" if sent else " Nothing was sent."))
    if any(change.cancellable for change in changes):
        print("The missing ones stay in the plan; --cancel-missing cancels them.")
