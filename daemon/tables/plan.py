"""A shift plan for `reheatd import`: one arrival event for each row."""

import hashlib
import json
import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any, get_type_hints

from daemon.config import Config
from daemon.engine import Engine
from daemon.engine.ingot import Spec
from daemon.errors import InputError, Refusal, quoted
from daemon.events import parse_event
from daemon.events.models import Measured
from daemon.events.parse import with_real_times
from daemon.tables.dates import Dates, is_no_date
from daemon.tables.header import Column, Layout
from daemon.tables.numbers import Numbers, is_blank, split_unit
from daemon.tables.read import Record, Table, read_table
from daemon.tables.sheet import Options
from daemon.times import iso
from daemon.units import CLOCK_UNITS, converter, read_duration, unit_name

_TIMES = ("due", "eta", "ts", "not_before")
_CLOCKS = {f"{name}_time": name for name in _TIMES}  # the time of day, where it has a column of its own
_SPEC = get_type_hints(Spec)  # each of an ingot's fields is a column under its own name, and is read by its type
_HEADINGS: dict[str, tuple[str, ...]] = {
    "ingot_id": ("id", "ingot", "ingot_no", "ingot_nr", "ingot_number", "ingot_name"),
    "due": ("due_date", "due_at"),
    "due_time": ("due_date_time",),
    "eta": ("eta_date", "expected", "expected_date"),
    "eta_time": ("eta_date_time", "expected_time"),
    "ts": ("arrived", "arrived_at", "arrived_date"),
    "ts_time": ("arrived_time",),
    "priority": ("prio",),
    "temperature_c": ("temperature", "temp", "surface_temperature", "surface_temp"),
    "thickness_mm": ("thickness", "diameter"),
    "shape": (),
    "mass_kg": ("mass", "weight", "ingot_mass", "ingot_weight"),
    "grade": ("steel_grade",),
    "heat_s": ("heat", "heat_time", "heating_time"),
    "rate": (),
    "cold_heat_s": ("cold_heat", "cold_heat_time", "cold_heating_time"),
    "mill_s": ("mill", "mill_time", "rolling_time", "press_time"),
    "sequence": ("seq", "seq_no", "sequence_no", "sequence_number", "rolling_sequence", "rolling_order"),
    "recipe": ("heating_recipe", "heating_programme", "heating_program"),
    "family": ("product_family", "rolling_family"),
    "not_before": ("not_before_date", "earliest_charge", "earliest_start"),
    "not_before_time": (),
    "visit": ("visit_no", "visit_number"),
    "event_id": (),
}
_LAYOUT = Layout(
    names=_HEADINGS | {name: () for name in _SPEC if name not in _HEADINGS},
    required=("ingot_id", "due"),
    stand_ins=_CLOCKS,
    unclear={
        "weight": "priority, mass_kg or mass_t",
        **dict.fromkeys(("mass", "ingotmass", "ingotweight"), "mass_kg, mass_t or mass_lb"),
        "arrival": "eta if the ingot is still to come, or ts if it is here",
        "heat": "heat_s, heat_min, heat_h, or nothing if it is the heat's number",
        **dict.fromkeys(("heattime", "heatingtime"), "heat_s, heat_min or heat_h"),
        **dict.fromkeys(("coldheat", "coldheattime", "coldheatingtime"), "cold_heat_s, cold_heat_min or cold_heat_h"),
        **dict.fromkeys(("milltime", "rollingtime", "presstime"), "mill_s, mill_min or mill_h"),
    },
    dates=(*_TIMES, *_CLOCKS),
    vague=("heat", "mill"),
)
_NAMES = ("ingot_id", "event_id", *(name for name, hint in _SPEC.items() if hint == str | None))
_COUNTS = ("visit", *(name for name, hint in _SPEC.items() if hint == int | None))


@dataclass(frozen=True, slots=True)
class ShiftPlan:
    arrivals: list[dict[str, Any]]
    places: list[str]  # of each arrival's row
    fields: frozenset[str]  # those that have a column, even a blank one


def read_plan(
    path: Path, options: Options, note: Callable[[str], None], config: Config, now_s: float
) -> list[dict[str, Any]]:
    """The arrivals' fields."""
    return read_shift_plan(path, options, note, config, now_s).arrivals


def read_shift_plan(
    path: Path,
    options: Options,
    note: Callable[[str], None],
    config: Config,
    now_s: float,
    *,
    default_due_s: float | None = None,
) -> ShiftPlan:
    """Every row has passed the checks of an engine with an empty yard. With `default_due_s`, no row needs a due."""
    table = read_table(
        path, _LAYOUT if default_due_s is None else replace(_LAYOUT, required=("ingot_id",)), options, note
    )
    reader, arrivals, places = _Cells(table, options, config), [], []
    engines: dict[object, Engine] = defaultdict(lambda: Engine(config, {}))  # a later visit cannot meet an earlier one
    for record in table.records:
        if (fields := reader.fields(record)) is None:
            continue
        if default_due_s is not None:
            fields.setdefault("due", iso(default_due_s))
        known, visit = len(table.problems), fields.get("visit", 1)
        table.claim(record, fields["ingot_id"], "id" if visit == 1 else f"visit {visit} of")
        places.append(record.place)
        if "event_id" in fields:
            table.claim(record, fields["event_id"], "event_id")
        # The id follows the content: an unchanged row is a repeat, wherever it stands and however it is spelt.
        digest = hashlib.blake2b(json.dumps(fields, sort_keys=True).encode(), digest_size=10).hexdigest()
        arrivals.append({"event_id": f"import-{digest}"} | fields)
        try:
            if len(table.problems) == known:
                event = parse_event("arrival", arrivals[-1], config)
                assert isinstance(event, Measured)
                event.check_temperature()  # in a sheet it is a slip that can be put right, and no sensor's fault
                engines[visit].apply(with_real_times(event, now_s), now_s)
        except Refusal as refusal:
            table.problems.append(f"{record.place}: {refusal}")
    table.check()
    if reader.midnights:
        table.note(f"{reader.midnights} due times are the very start of a day, which is how a date alone is read")
    if overdue := sum(arrival["due"] < iso(now_s) for arrival in arrivals):
        table.note(f"{overdue} of the {len(arrivals)} ingots are past their due time already")
    return ShiftPlan(arrivals, places, frozenset(column.field for column in table.columns) - set(_CLOCKS))


class _Cells:
    def __init__(self, table: Table, options: Options, config: Config) -> None:
        self._table, self._zone = table, config.zone
        self._numbers = Numbers(table, set(_LAYOUT.names) - {*_NAMES, *_TIMES, *_CLOCKS}, options.decimal)
        self._dates = Dates(table, _TIMES, config.zone, options.date_order or config.date_order)
        self.midnights = 0
        self._units = {}
        for column in table.columns:
            try:
                if column.unit and not _reads_itself(column):
                    self._units[column] = converter(column.field, column.unit)
            except ValueError as error:
                raise InputError(
                    f"{table.origin}: the column {quoted(column.heading)}: {error}. Correct the heading, "
                    f'say what it holds with --column "{column.heading}=FIELD", or leave FIELD out to pass it over'
                ) from None

    def fields(self, record: Record) -> dict[str, Any] | None:
        fields = self._table.values(record, lambda column, cell: self._read(record, column, cell))
        return fields and {name: fields[name] for name in _LAYOUT.names if name in fields}

    def _read(self, record: Record, column: Column, cell: object) -> object:
        name = column.field
        if name != "ingot_id" and is_blank(cell):
            return None
        if name in _CLOCKS:
            day = record.cells.get(_CLOCKS[name], (None, 0))[1]
            if is_no_date(day) and not (is_no_date(cell) or re.fullmatch("[0:.]+", str(cell))):
                raise ValueError("is a time of day without a date")
            return None
        if name in _NAMES:
            if name != "ingot_id" and str(cell).lower() == "nan":  # pandas' empty cell
                return None
            return self._table.name(cell).lower() if name == "shape" else self._table.name(cell)
        if name in _TIMES:
            if (time_s := self._dates.read(cell, record.cells.get(f"{name}_time", (None, None))[1], name)) is None:
                return None
            self.midnights += name == "due" and f"{datetime.fromtimestamp(time_s, self._zone):%T}" == "00:00:00"
            return iso(time_s)
        if name.endswith("_s") and (seconds := read_duration(cell, name, column.unit)) is not None:
            return seconds
        cell, unit = split_unit(cell)
        if column.unit in CLOCK_UNITS and not unit:
            raise ValueError(f"{quoted(str(cell))} is not {column.unit}, as the heading says")
        number, convert = self._numbers.read(cell), converter(name, unit) if unit else self._units.get(column)
        if name in _COUNTS and number is not None and number.is_integer():
            return int(number)
        return convert(number) if convert and number is not None else number


def _reads_itself(column: Column) -> bool:
    """Whether the heading says how the cells are spelt, and not what to multiply them by."""
    if column.field in _LAYOUT.dates:
        return unit_name(column.unit or "") is None
    return column.unit in CLOCK_UNITS and column.field.endswith("_s")
