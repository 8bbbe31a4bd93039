"""A problem as the arrays that the kernels read."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scheduler.curve import Curve
from scheduler.plant.problem import Furnace, Piece, Problem

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

# Columns of `pieces`. PIN is 0 for no pin, and highest for the earliest. FUEL is the cost of losing one degree.
ARRIVED, RELEASE, DUE, WEIGHT, ORIGIN, BARRED_FROM, BARRED_UNTIL, PIN, FUEL, SEGMENT, COLD, GROUP = range(12)
# Columns of `segments`, the straight parts of all curves. HEAT and TEMPERATURE hold at the age FROM.
FROM, UNTIL, HEAT, RATE, TEMPERATURE, COOLING = range(6)
# Columns of `furnaces`. Slots and stops are ranges of rows in `free_s` and `stops`.
FIRST_SLOT, END_SLOT, FIRST_STOP, END_STOP, CONTINUOUS, GAP, OPENS, LAST_OUT = range(8)

_NOT_BARRED = (math.inf, math.inf)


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
    segments: list[tuple[float, ...]] = []
    curves: dict[tuple[int, int, int], int] = {}  # by identity, as pieces of one section share their tuples
    groups: dict[tuple[str, ...], int] = {}
    pins = sorted({piece.pinned_s for piece in pieces if piece.pinned_s is not None}, reverse=True)
    pin_ranks: dict[float | None, int] = {pinned_s: rank for rank, pinned_s in enumerate(pins, 1)}
    price = problem.goals.fuel_price_s_per_gj
    cells: list[float] = []
    for piece in pieces:
        curve = piece.curve
        segment = curves.setdefault((id(curve.ages_s), id(curve.heat_s), id(curve.temperature_c)), len(segments))
        if segment == len(segments):
            segments += _segments(curve)
        barred_from_s, barred_until_s = piece.barred_s or _NOT_BARRED
        cells += (
            *(piece.arrived_s, max(piece.arrived_s, piece.earliest_s), piece.due_s, piece.weight, curve.origin_s),
            *(barred_from_s, barred_until_s, pin_ranks.get(piece.pinned_s, 0), price * piece.fuel_gj_per_c),
            *(segment, curve.heat_s[-1], groups.setdefault(piece.furnaces, len(groups))),
        )
    rows, free_s, stops = [], [], []  # type: list[tuple[float, ...]], list[float], list[tuple[float, float]]
    for furnace in furnaces:
        ranges = len(free_s), len(free_s) + len(furnace.free_s), len(stops), len(stops) + len(furnace.downtime_s)
        opens_s = max(problem.now_s, furnace.last_charge_s + furnace.gap_s)
        last_out_s = furnace.last_out_s if furnace.continuous else -math.inf
        rows.append((*ranges, furnace.continuous, furnace.gap_s, opens_s, last_out_s))
        free_s += furnace.free_s
        stops += furnace.downtime_s
    takes = [[furnace.id in group for group in groups] for furnace in furnaces]
    return Tables(
        pieces=np.array(cells, dtype=np.float64).reshape(-1, 12),
        segments=np.array(segments, dtype=np.float64).reshape(-1, 6),
        takes=np.array(takes, dtype=np.bool_).reshape(len(furnaces), len(groups)),
        furnaces=np.array(rows, dtype=np.float64).reshape(-1, 8),
        free_s=np.array(free_s, dtype=np.float64),
        stops=np.array(stops, dtype=np.float64).reshape(-1, 2),
        max_wait_s=float(problem.goals.max_wait_s),
    )


def _segments(curve: Curve) -> list[tuple[float, ...]]:
    ages, heat, temperature = curve.ages_s, curve.heat_s, curve.temperature_c
    rows: list[tuple[float, ...]] = [(ages[0], ages[0], heat[0], 0.0, temperature[0], 0.0)]
    for k in range(1, len(ages)):
        span_s = ages[k] - ages[k - 1]
        rate, cooling = (heat[k] - heat[k - 1]) / span_s, (temperature[k - 1] - temperature[k]) / span_s
        rows.append((ages[k - 1], ages[k], heat[k - 1], rate, temperature[k - 1], cooling))
    rows.append((ages[-1], math.inf, heat[-1], 0.0, temperature[-1], 0.0))
    return rows
