"""`reheatd import`."""

import json
import time
from pathlib import Path
from typing import Annotated

import typer

from daemon.cli.options import ConfigFile
from daemon.cli.table_options import Columns, DecimalMark, Encoding, SheetName, chosen_columns, note
from daemon.errors import InputError
from daemon.tables.sheet import Options
from daemon.times import DateOrder, parse_time


def import_plan(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="CSV, JSON or xlsx; - is standard input.")],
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
) -> None:
    """Queue a shift plan: send one arrival for each row, or none if any row is wrong.

    The columns are an arrival's fields; ingot_id and due are required. Sending a row again has no effect.
    """
    from daemon.config import load_config
    from daemon.events import Message
    from daemon.logs import log_line
    from daemon.mqtt import send_events
    from daemon.tables.plan import read_plan

    settings = load_config(config)
    if at and not dry_run:
        raise InputError("--at goes with --dry-run")
    try:
        now_s = parse_time(at, settings.zone, date_order or settings.date_order) if at else round(time.time(), 3)
    except ValueError as error:
        raise InputError(f"--at: {error}") from None
    options = Options(encoding, decimal, date_order, sheet, chosen_columns(column))
    arrivals, prefix = read_plan(file, options, note, settings, now_s), settings.mqtt.prefix
    if dry_run:
        for fields in arrivals:
            print(log_line(Message(f"{prefix}/events/arrival", json.dumps(fields).encode(), now_s)))
        return
    send_events(settings, [("arrival", fields) for fields in arrivals])
    announced = sum("eta" in fields for fields in arrivals)
    print(f"Sent {len(arrivals)} arrivals: {len(arrivals) - announced} here now, {announced} announced.")
    print(f"Any that the service refuses appear on {prefix}/rejected.")
