"""`reheatd status`."""

import json
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from daemon.cli._text import print_table
from daemon.cli.options import AsJson, ConfigFile
from daemon.times import duration

if TYPE_CHECKING:
    from daemon.engine import Snapshot
    from daemon.engine.outputs import ScheduledIngot

_SILENT_S = 30  # the service notes its health every few seconds


def status(
    config: ConfigFile = None,
    as_json: AsJson = False,
    rows: Annotated[int, typer.Option(min=1, help="How many waiting ingots to list.")] = 20,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the whole schedule to this .csv or .xlsx file.")
    ] = None,
) -> None:
    """Show the current plan and the service's health, from the database."""
    from daemon.config import load_config
    from daemon.engine.outputs import ScheduledIngot
    from daemon.ledger import open_reader, stored_snapshot

    settings, now_s = load_config(config), time.time()
    with open_reader(settings) as reader:
        snapshot = stored_snapshot(settings, reader, now_s)
        health: dict[str, Any] = json.loads(reader.documents().get("health", b'{"state": "offline"}'))
        health["unsent"] = len(reader.pending())
    if health["state"] != "offline" and now_s - health["at"] > _SILENT_S:
        health["state"] = "silent"
    schedule = snapshot.schedule
    if output:
        from daemon.tables import write_table

        cells = [
            list((row.model_dump() | {"assumed": ", ".join(row.assumed)}).values())
            for row in schedule.in_furnace + schedule.queue + schedule.unplanned
        ]
        write_table(output, list(ScheduledIngot.model_fields), cells)
    if as_json:
        print(json.dumps({"health": health, "schedule": schedule.model_dump()}))
    else:
        _show(snapshot, health, rows, now_s)


def _show(snapshot: "Snapshot", health: dict[str, Any], rows: int, now_s: float) -> None:
    schedule = snapshot.schedule
    heard = f", last heard {duration(max(0.0, now_s - health['at']))} ago" if "at" in health else ""
    planned = "none yet"
    if snapshot.planned_s is not None:
        planned = f"{schedule.plan}, made {duration(max(0.0, snapshot.now_s - snapshot.planned_s))} ago"
    print(f"Service   {health['state']}{heard}; {health['unsent']} messages not yet sent")
    for cause in health.get("causes", []):
        print(f"Problem   {cause}")
    print(f"Plan      {planned}, by {schedule.policy}; weighted tardiness {duration(schedule.weighted_tardiness_s)}")
    print(
        "Furnaces  " + ", ".join(f"{f.id} {f.state} ({f.slots} slot{'s' * (f.slots > 1)})" for f in schedule.furnaces)
    )
    if mill := schedule.mill:
        pauses = mill.downtime if mill.state == "down" else mill.off_shift if mill.state == "off_shift" else []
        until = f" until {_local(pauses[0].until_at, snapshot) or 'further notice'}" if pauses else ""
        print(f"Mill      {mill.state.replace('_', ' ')}{until}; takt {duration(mill.takt_s)}")
    for order in sorted(snapshot.orders, key=lambda order: (order.at, order.seq)):
        place = f"{'into' if order.action == 'charge' else 'from'} {order.furnace}/{order.slot}"
        print(f"Do now    {order.action} {order.ingot_id} {place} at {_local(order.at, snapshot)}")
    for wait in schedule.waits:
        until = _local(wait.until_at, snapshot)
        print(f"Waits     {wait.furnace}/{wait.slot} until {until}: {wait.reason}")
    for alarm in schedule.alarms:
        print(f"Alarm     {_words(alarm.message, snapshot)}")
    for correction in schedule.corrections:
        print(f"Learnt    {correction.group}: heating time x {correction.factor:.2f} ({correction.samples} reports)")
    listed = schedule.in_furnace + schedule.queue[:rows] + schedule.unplanned[:rows]
    if not listed:
        print("\nNo ingot is waiting or heating.")
        return
    header = ["Ingot", "State", "Place", "Load", "Charge", "Ready", "Out", "Due", "Late", "Mean °C", "Note"]
    print(f"\nTimes are in {snapshot.config.timezone}.")
    print_table([header, *(_cells(row, snapshot) for row in listed)])
    if more := max(0, len(schedule.queue) - rows) + max(0, len(schedule.unplanned) - rows):
        print(f"and {more} more; see --rows")


def _cells(row: "ScheduledIngot", snapshot: "Snapshot") -> list[str]:
    out_at = row.out_at if row.out_at != row.ready_at or snapshot.schedule.mill else None
    times = [_local(time, snapshot) for time in (row.start_at, row.ready_at, out_at, row.due)]
    mill_wait = f"waits {duration(row.mill_wait_s)} for the mill" if row.mill_wait_s >= 30 else ""
    notes = [
        "pinned" if row.pinned else "",
        f"heat {row.visit}" if row.visit > 1 else "",
        "" if mill_wait and row.note == "waits for the mill" else _words(row.note, snapshot),
        mill_wait,
        f"default {', '.join(row.assumed)}" if row.assumed else "",
    ]
    place, late = f"{row.furnace}/{row.slot}" if row.furnace else "", duration(row.late_s) if row.late_s else ""
    note = "; ".join(filter(None, notes))
    return [row.ingot_id, row.state, place, row.load or "", *times, late, f"{row.temperature_c:.0f}", note]


def _words(text: str, snapshot: "Snapshot") -> str:
    from daemon._local_times import with_local_times

    return with_local_times(text, snapshot.config.zone, snapshot.now_s)


def _local(published: str | None, snapshot: "Snapshot") -> str:
    from daemon._local_times import seconds_of, show_time

    return show_time(seconds_of(published), snapshot.config.zone, snapshot.now_s) if published else ""
