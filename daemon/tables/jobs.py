"""A job list for `reheatd solve`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from daemon.errors import InputError, quoted
from daemon.tables.header import Column, Layout
from daemon.tables.numbers import Numbers, split_unit
from daemon.tables.read import Table, read_table
from daemon.tables.sheet import Options
from daemon.units import CLOCK_UNITS, converter, read_duration, units_of
from scheduler import Job

_TIMES = ("processing", "due", "release", "cap")
_LAYOUT = Layout(
    names={
        "id": ("job", "job_id", "ingot", "ingot_id"),
        "processing": ("processing_time", "duration"),
        "due": ("due_date", "due_time"),
        "weight": ("priority",),
        "release": ("release_date", "release_time"),
        "rate": ("deterioration", "deterioration_rate"),
        "cap": (),
    },
    required=("id", "processing", "due"),
    durations=_TIMES,
)


def read_jobs(path: Path, options: Options, note: Callable[[str], None], rate: float | None = None) -> list[Job]:
    """`rate` is for the jobs that have none of their own."""
    table = read_table(path, _LAYOUT, options, note)
    cells = _Cells(table, options)
    jobs, own_rates = [], 0
    for record in table.records:
        fields: Any = table.values(record, cells.read)
        if fields is None:
            continue
        own_rates += "rate" in fields
        table.claim(record, fields["id"])
        try:
            jobs.append(Job(**{"rate": rate or 0} | fields))
        except ValueError as error:
            table.problems.append(f"{record.place}: {error}")
    cells.check()
    table.check()
    if rate is not None and own_rates:
        table.note(f"{own_rates} of the {len(jobs)} jobs have their own rate, which wins over --rate")
    return jobs


class _Cells:
    """Times are plain numbers in the unit that a heading names. A duration such as 2:30 is converted to it."""

    def __init__(self, table: Table, options: Options) -> None:
        self._table, self._unit = table, _check_units(table.origin, table.columns)
        self._numbers = Numbers(table, set(_LAYOUT.names) - {"id"}, options.decimal)
        self._examples: dict[str, str] = {}

    def read(self, column: Column, cell: object) -> object:
        if column.field == "id":
            return self._table.name(cell)
        if column.field not in _TIMES:
            number = self._numbers.read(cell)
            return converter("weight", column.unit)(number) if column.unit and number is not None else number
        seconds = read_duration(cell, unit=column.unit)
        if seconds is None and (split := split_unit(cell))[1] and (number := self._numbers.read(split[0])) is not None:
            seconds = converter("_s", split[1])(number)
        if seconds is not None:
            self._examples.setdefault("duration", f"{quoted(str(cell))} in {quoted(column.heading)}")
            return round(seconds / converter("_s", self._unit or "h")(1), 9)
        if number := self._numbers.read(cell):
            if column.unit in CLOCK_UNITS:
                raise ValueError(f"{quoted(str(cell))} is not {column.unit}, as the heading says")
            self._examples.setdefault("number", quoted(column.heading))
        return number

    def check(self) -> None:
        if self._unit or "duration" not in self._examples:
            return
        if "number" in self._examples:
            self._table.problems.append(
                f"{self._examples['duration']} is a duration, but the numbers in {self._examples['number']} have no "
                "unit; put it in their heading, as in (min) or (h)"
            )
        else:
            self._table.note("times are in hours")


def _check_units(origin: str, columns: list[Column]) -> str | None:
    timed = {column.unit: column.heading for column in columns if column.field in _TIMES}
    timed = {unit: heading for unit, heading in timed.items() if unit and unit not in CLOCK_UNITS}
    if len(timed) > 1:
        raise InputError(f"{origin}: {' and '.join(map(quoted, timed.values()))} differ in unit; give all times in one")
    for column in columns:
        if column.unit and column.field in ("weight", "rate") and (column.field, column.unit) != ("weight", "rank"):
            raise InputError(
                f"{origin}: {quoted(column.heading)} has a unit, but a job's {column.field} has none. Use "
                f'--column "{column.heading}={column.field}" if it is meant, or --column "{column.heading}=" if not'
            )
    unit = next(iter(timed), None)
    if unit and unit not in units_of("_s"):
        raise InputError(f"{origin}: {quoted(timed[unit])} is not in a unit of time")
    return unit
