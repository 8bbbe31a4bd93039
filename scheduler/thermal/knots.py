"""Choose the few rows of a tabulation that the planner's piecewise linear curve keeps."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from scheduler.thermal.steel import Floats

MAX_KNOTS = 12
_HEAT_TOLERANCE = 0.004  # relative; both tolerances grow together until the knots are few enough
_MEAN_TOLERANCE_K = 6.0


def choose_knots(ages_s: Floats, heat_s: Floats, mean_c: Floats, required: Sequence[int] = ()) -> list[int]:
    """Row numbers: the `required` ones, which do not count towards MAX_KNOTS, and others where the curves bend."""
    first = max(int(np.argmax((heat_s != heat_s[0]) | (mean_c != mean_c[0]))) - 1, 0)  # a Curve starts flat anyway
    stops = sorted({row for row in required if row > first} | {len(ages_s) - 1})
    slack = 1.0
    while True:
        fits = _chords_within(ages_s, heat_s, slack * _HEAT_TOLERANCE * heat_s)
        fits &= _chords_within(ages_s, mean_c, np.full(len(mean_c), slack * _MEAN_TOLERANCE_K))
        knots = [first]
        for stop in stops:
            while knots[-1] < stop:
                knots.append(int(np.flatnonzero(fits[knots[-1], : stop + 1])[-1]))
        if len(knots) <= MAX_KNOTS + len(required):
            return knots
        slack *= 1.2


def _chords_within(ages_s: Floats, values: Floats, tolerance: Floats) -> NDArray[np.bool_]:
    """[i, j] says whether j is after i and the chord between them passes within tolerance of every row on its way."""
    run = ages_s - ages_s[:, None]
    ahead = run > 0
    run[~ahead] = 1.0
    slope, margin = (values - values[:, None]) / run, tolerance / run
    least = np.maximum.accumulate(np.where(ahead, slope - margin, -np.inf), axis=1)
    most = np.minimum.accumulate(np.where(ahead, slope + margin, np.inf), axis=1)
    return np.asarray(ahead & (least <= slope) & (slope <= most))
