"""A problem with no mill and no loads, as plain arrays with numbered columns."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scheduler.curve import Curve
from scheduler.plant._timeline.records import columns
from scheduler.plant._timeline.timeline import Timeline
from scheduler.plant.problem import Furnace, Goals, Piece, Problem

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

# Columns of `pieces`. PIN is 0 for no pin, and highest for the earliest. FUEL is the cost of losing one degree.
ARRIVED, RELEASE, DUE, WEIGHT, ORIGIN, BARRED_FROM, BARRED_UNTIL, PIN, FUEL, SEGMENT, COLD, GROUP = range(12)
# Columns of `segments`, the straight parts of all curves. HEAT and TEMPERATURE hold at the age FROM.
FROM, UNTIL, HEAT, RATE, TEMPERATURE, COOLING = range(6)
# Columns of `furnaces`. Slots and stops are ranges of rows in `free_s` and `stops`.
FIRST_SLOT, END_SLOT, FIRST_STOP, END_STOP, CONTINUOUS, GAP, OPENS, LAST_OUT = range(8)

_PIECE_FIELDS = (
    *("arrived_s", "release_s", "due_s", "weight", "origin_s", "barred_from_s", "barred_until_s"),
    *("pin", "fuel_per_c", "segment", "cold_s", "group"),
)
_FURNACE_FIELDS = ("first_slot", "end_slot", "first_stop", "end_stop", "continuous", "gap_s")


class Tables(NamedTuple):
    pieces: Floats
    segments: Floats
    takes: NDArray[np.bool_]  # by furnace, then by a piece's GROUP
    furnaces: Floats
    free_s: Floats
    stops: Floats
    max_wait_s: float


def tabulate(problem: Problem, pieces: Sequence[Piece], furnaces: Sequence[Furnace]) -> Tables:
    """Rows are in the order of `pieces` and `furnaces`."""
    timeline = Timeline(problem, pieces, furnaces)
    plant, opens_s = timeline.plant, columns(timeline.start.hearths)["opens_s"]
    last_out_s = [furnace.last_out_s if furnace.continuous else -math.inf for furnace in furnaces]
    return Tables(
        pieces=_plain(timeline.table, _PIECE_FIELDS),
        segments=_plain(plant.segments),
        takes=plant.takes,
        furnaces=np.column_stack((_plain(plant.furnaces, _FURNACE_FIELDS), opens_s, last_out_s)),
        free_s=np.array([free_s for furnace in furnaces for free_s in furnace.free_s], dtype=np.float64),
        stops=_plain(plant.stops),
        max_wait_s=float(problem.goals.max_wait_s),
    )


def _plain(rows: Any, names: Sequence[str] = ()) -> Floats:
    return np.column_stack([rows[name].astype(np.float64) for name in names or rows.dtype.names])


def _timeline_of(tables: Tables, rows: Ints, shifts_s: Floats) -> Timeline:
    """The way back, with these rows as its pieces, each moved in time."""
    furnaces = []
    for number, row in enumerate(tables.furnaces.tolist()):
        free_s = tuple(tables.free_s[int(row[FIRST_SLOT]) : int(row[END_SLOT])].tolist())
        stops = tuple(map(tuple, tables.stops[int(row[FIRST_STOP]) : int(row[END_STOP])].tolist()))
        last = -math.inf, row[LAST_OUT]
        furnaces.append(Furnace(str(number), free_s, bool(row[CONTINUOUS]), row[GAP], *last, stops))
    pieces = []
    for job, (row, by_s) in enumerate(zip(tables.pieces[rows].tolist(), shifts_s.tolist(), strict=True)):
        knots = tables.segments[int(row[SEGMENT]) + 1 :]
        knots = knots[: np.argmax(knots[:, UNTIL] == math.inf) + 1]
        curve = Curve(row[ORIGIN] + by_s, *(tuple(knots[:, column].tolist()) for column in (FROM, HEAT, TEMPERATURE)))
        takers = tuple(map(str, np.flatnonzero(tables.takes[:, int(row[GROUP])])))
        barred_s, pinned_s = (row[BARRED_FROM] + by_s, row[BARRED_UNTIL] + by_s), -row[PIN] if row[PIN] else None
        terms = row[DUE] + by_s, row[WEIGHT], row[ARRIVED] + by_s
        pieces.append(Piece(str(job), *terms, curve, takers, False, row[RELEASE] + by_s, barred_s, pinned_s, row[FUEL]))
    now_s = float(tables.furnaces[:, OPENS].min(initial=math.inf))
    problem = Problem(now_s, tuple(pieces), tuple(furnaces), (), Goals(tables.max_wait_s, 1.0))
    timeline = Timeline(problem, pieces, furnaces)
    columns(timeline.start.hearths)["opens_s"] = tables.furnaces[:, OPENS]
    return timeline
