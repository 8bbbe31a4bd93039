"""A shift plan for `reheatd import`: one arrival event for each row."""

import hashlib
import json
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from daemon.config import Config
from daemon.engine import Engine
from daemon.errors import InputError, Refusal
from daemon.events import parse_event
from daemon.tables.dates import Dates
from daemon.tables.header import Column, Layout
from daemon.tables.numbers import Numbers, is_blank, split_unit
from daemon.tables.read import Record, Table, read_table
from daemon.tables.sheet import Options
from daemon.times import iso
from daemon.units import converter

_CLOCKS = {"due_time": "due", "eta_time": "eta"}  # the time of day, where it has a column of its own
_LAYOUT = Layout(
    names={
        "ingot_id": ("id", "ingot", "ingot_no", "ingot_number"),
        "due": ("due_date", "due_at"),
        "due_time": (),
        "eta": ("eta_date", "expected"),
        "eta_time": (),
        "ts": ("arrived", "arrived_at"),
        "priority": ("prio",),
        "temperature_c": ("temperature", "temp", "surface_temperature"),
        "thickness_mm": ("thickness", "diameter"),
        "shape": (),
        "mass_kg": ("mass", "weight"),
        "grade": ("steel_grade",),
        "heat_s": ("heat", "heat_time", "heating_time"),
        "rate": (),
        "cold_heat_s": ("cold_heat", "cold_heat_time", "cold_heating_time"),
        "event_id": (),
    },
    required=("ingot_id", "due"),
    stand_ins=_CLOCKS,
    unclear={
        "weight": "priority, mass_kg or mass_t",
        "mass": "mass_kg, mass_t or mass_lb",
        "arrival": "eta if the ingot is still to come, or ts if it is here",
        "heat": "heat_s, heat_min, heat_h, or nothing if it is the heat's number",
        **dict.fromkeys(("heattime", "heatingtime"), "heat_s, heat_min or heat_h"),
        **dict.fromkeys(("coldheat", "coldheattime", "coldheatingtime"), "cold_heat_s, cold_heat_min or cold_heat_h"),
    },
)
_NAMES = ("ingot_id", "grade", "shape", "event_id")
_TIMES = ("due", "eta", "ts")


def read_plan(
    path: Path, options: Options, note: Callable[[str], None], config: Config, now_s: float
) -> list[dict[str, Any]]:
    """The arrivals' fields. Every row has passed the checks of an engine with an empty yard."""
    table = read_table(path, _LAYOUT, options, note)
    reader, engine, arrivals = _Cells(table, options, config), Engine(config, {}), []
    for record in table.records:
        if (fields := reader.fields(record)) is None:
            continue
        known = len(table.problems)
        table.claim(record, fields["ingot_id"])
        if "event_id" in fields:
            table.claim(record, fields["event_id"], "event_id")
        # The id follows the content: an unchanged row is a repeat, wherever it stands and however it is spelt.
        digest = hashlib.blake2b(json.dumps(fields, sort_keys=True).encode(), digest_size=10).hexdigest()
        arrivals.append({"event_id": f"import-{digest}"} | fields)
        try:
            if len(table.problems) == known:
                engine.apply(parse_event("arrival", arrivals[-1], config), now_s)
        except Refusal as refusal:
            table.problems.append(f"{record.place}: {refusal}")
    table.check()
    if reader.midnights:
        table.note(f"{reader.midnights} due times are the very start of a day, which is how a date alone is read")
    if overdue := sum(arrival["due"] < iso(now_s) for arrival in arrivals):
        table.note(f"{overdue} of the {len(arrivals)} ingots are past their due time already")
    return arrivals


class _Cells:
    def __init__(self, table: Table, options: Options, config: Config) -> None:
        self._table, self._zone = table, config.zone
        self._numbers = Numbers(table, set(_LAYOUT.names) - {*_NAMES, *_TIMES, *_CLOCKS}, options.decimal)
        self._dates = Dates(table, _TIMES, config.zone, options.date_order or config.date_order)
        self.midnights = 0
        try:
            self._units = {column: converter(column.field, column.unit) for column in table.columns if column.unit}
        except ValueError as error:
            raise InputError(f"{table.origin}: a column's heading is wrong: {error}") from None

    def fields(self, record: Record) -> dict[str, Any] | None:
        fields = self._table.values(record, lambda column, cell: self._read(record, column, cell))
        return fields and {name: fields[name] for name in _LAYOUT.names if name in fields}

    def _read(self, record: Record, column: Column, cell: object) -> object:
        name = column.field
        if name != "ingot_id" and is_blank(cell):
            return None
        if name in _CLOCKS:
            if _CLOCKS[name] not in record.cells:
                raise ValueError("is a time of day without a date")
            return None
        if name in _NAMES:
            return self._table.name(cell).lower() if name == "shape" else self._table.name(cell)
        if name in _TIMES:
            time_s = self._dates.read(cell, record.cells.get(f"{name}_time", (None, None))[1])
            assert time_s is not None
            self.midnights += name == "due" and f"{datetime.fromtimestamp(time_s, self._zone):%T}" == "00:00:00"
            return iso(time_s)
        if isinstance(cell, timedelta) and name.endswith("_s"):
            return cell.total_seconds()
        cell, unit = split_unit(cell)
        number, convert = self._numbers.read(cell), converter(name, unit) if unit else self._units.get(column)
        return convert(number) if convert and number is not None else number
