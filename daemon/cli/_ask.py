"""`reheatd when` and `reheatd what-if`. They read the database, so the service never notices them."""

import json
import time
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daemon.cli._text import print_table
from daemon.cli.operate import Grade, Heat, Mass, Priority, Shape, Temperature, Thickness
from daemon.cli.options import AsJson, ConfigFile
from daemon.cli.table_options import Columns, DecimalMark, Encoding, SheetName, chosen_columns, note
from daemon.errors import InputError, Refusal
from daemon.tables.sheet import Options
from daemon.times import DateOrder, duration

if TYPE_CHECKING:
    from daemon._desk.questions import Case, Forecast
    from daemon.config import Config
    from daemon.engine import Snapshot

_TIMES = "14:30, +90m or 2026-03-02T14:30"


def when(
    ingots: Annotated[list[str] | None, typer.Argument(metavar="[INGOT]...", help="Known or new ingots.")] = None,
    file: Annotated[Path | None, typer.Option(metavar="SHEET", help="A sheet of ingots, as for `import`.")] = None,
    due: Annotated[str | None, typer.Option(metavar="TIME", help=f"Such as {_TIMES}. Default: at once.")] = None,
    eta: Annotated[str | None, typer.Option(metavar="TIME", help="When it will be here. Default: now.")] = None,
    priority: Priority = None,
    temperature_c: Temperature = None,
    thickness_mm: Thickness = None,
    shape: Shape = None,
    mass_kg: Mass = None,
    grade: Grade = None,
    heat_s: Heat = None,
    recipe: Annotated[str | None, typer.Option(help="Its heating programme.")] = None,
    family: Annotated[str | None, typer.Option(help="What the mill must be set up for.")] = None,
    date_order: Annotated[DateOrder | None, typer.Option(help="For a sheet's dates such as 03/04/2026.")] = None,
    decimal: DecimalMark = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
    column: Columns = None,
    config: ConfigFile = None,
    as_json: AsJson = False,
) -> None:
    """Say when ingots can be ready, and what that costs the others. Nothing is changed."""
    from daemon._desk.questions import NO_DUE_S, when_ready
    from daemon.config import load_config
    from daemon.tables.plan import read_shift_plan

    if not (ingots or file):
        raise InputError("name an ingot, or give a sheet with --file")
    given = {"due": due, "eta": eta, "priority": priority, "temperature_c": temperature_c, "heat_s": heat_s}
    given |= {"thickness_mm": thickness_mm, "shape": shape, "mass_kg": mass_kg, "grade": grade, "recipe": recipe}
    given |= {"family": family}
    snapshot = _snapshot(settings := load_config(config))
    rows = [{"ingot_id": name} for name in dict.fromkeys(ingots or ())]
    if file:
        options = Options(encoding, decimal, date_order, sheet, chosen_columns(column))
        rows += read_shift_plan(file, options, note, settings, snapshot.now_s, default_due_s=NO_DUE_S).arrivals
    try:
        cases = when_ready(snapshot, [row | {k: v for k, v in given.items() if v is not None} for row in rows])
    except Refusal as refusal:
        raise InputError(str(refusal)) from None
    _show(cases, snapshot, as_json)


def what_if(
    stopped: Annotated[str, typer.Argument(metavar="FURNACE|mill", help="What stops: a furnace's id, or mill.")],
    since: Annotated[str, typer.Option("--from", metavar="TIME", help=f"Such as {_TIMES}.")] = "now",
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Default: until further notice.")] = None,
    config: ConfigFile = None,
    as_json: AsJson = False,
) -> None:
    """Say who becomes late, and by how much, if a furnace or the mill stops. Nothing is changed."""
    from daemon._desk.questions import what_if_stopped
    from daemon.config import load_config

    snapshot = _snapshot(load_config(config))
    furnace = None if stopped == "mill" and not snapshot.config.furnace(stopped) else stopped
    try:
        cases = what_if_stopped(snapshot, furnace, since, until)
    except Refusal as refusal:
        raise InputError(str(refusal)) from None
    _show(cases, snapshot, as_json)


def _snapshot(settings: "Config") -> "Snapshot":
    from daemon.ledger import open_reader, stored_snapshot

    with open_reader(settings) as reader:
        return stored_snapshot(settings, reader, time.time())


def _show(cases: list["Case"], snapshot: "Snapshot", as_json: bool) -> None:
    if as_json:
        print(json.dumps({"cases": [asdict(case) for case in cases]}))
        return
    print(f"Times are in {snapshot.config.timezone}. Nothing was changed.")
    for case in cases:
        print(f"\n{case.title}: {case.text}")
        if rows := [_cells(forecast, snapshot) for forecast in case.asked + case.others]:
            print_table([["Ingot", "Due", "Out", "Late", "Was out", "Was late", "Note"], *rows], indent="  ")


def _cells(forecast: "Forecast", snapshot: "Snapshot") -> list[str]:
    from daemon._local_times import seconds_of, show_time, with_local_times

    due, out, was_out = (
        show_time(seconds_of(text), snapshot.config.zone, snapshot.now_s) if text else ""
        for text in (forecast.due, forecast.out_at, forecast.was_out_at)
    )
    late, was_late = (duration(seconds) if seconds else "" for seconds in (forecast.late_s, forecast.was_late_s))
    note = with_local_times(forecast.note, snapshot.config.zone, snapshot.now_s)
    return [forecast.ingot_id, due, out or "no time", late, was_out, was_late, note]
