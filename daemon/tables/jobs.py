"""A job list for `reheatd solve`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from daemon.errors import InputError
from daemon.tables.header import Column, Layout
from daemon.tables.numbers import Numbers
from daemon.tables.read import read_table
from daemon.tables.sheet import Options
from scheduler import Job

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
)
_TIMES = ("processing", "due", "release", "cap")


def read_jobs(path: Path, options: Options, note: Callable[[str], None], rate: float | None = None) -> list[Job]:
    """`rate` is for the jobs that have none of their own."""
    table = read_table(path, _LAYOUT, options, note)
    _check_units(table.origin, table.columns)
    numbers = Numbers(table, set(_LAYOUT.names) - {"id"}, options.decimal)
    jobs, own_rates = [], 0
    for record in table.records:
        fields: Any = table.values(record, lambda c, cell: table.name(cell) if c.field == "id" else numbers.read(cell))
        if fields is None:
            continue
        own_rates += "rate" in fields
        table.claim(record, fields["id"])
        try:
            jobs.append(Job(**{"rate": rate or 0} | fields))
        except ValueError as error:
            table.problems.append(f"{record.place}: {error}")
    table.check()
    if rate is not None and own_rates:
        table.note(f"{own_rates} of the {len(jobs)} jobs have their own rate, which wins over --rate")
    return jobs


def _check_units(origin: str, columns: list[Column]) -> None:
    timed = {column.unit: column.heading for column in columns if column.unit and column.field in _TIMES}
    if len(timed) > 1:
        raise InputError(f"{origin}: {' and '.join(map(repr, timed.values()))} differ in unit; give all times in one")
    for column in columns:
        if column.unit and column.field in ("weight", "rate"):
            raise InputError(
                f"{origin}: {column.heading!r} has a unit, but a job's {column.field} has none. Use "
                f'--column "{column.heading}={column.field}" if it is meant, or --column "{column.heading}=" if not'
            )
