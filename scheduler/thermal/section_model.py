"""Everything the planner asks about one section, tabulated once so that an event costs microseconds."""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from scheduler.curve import Curve
from scheduler.thermal import _bounds
from scheduler.thermal.cooling import Cooling
from scheduler.thermal.inputs import THICKNESS_RANGE_MM, Physics, Section, Table, check_table
from scheduler.thermal.knots import choose_knots
from scheduler.thermal.readings import Estimate, estimate
from scheduler.thermal.tabulation import Tabulation, tabulate

_THICKNESS_STEP = 1.005  # pieces this close in thickness share a model; no time moves by more than 0.5%
_DEFAULT_PHYSICS = Physics()


class SectionModel:
    """Get one from `model`. Ingots of a section share it, and differ only in `origin_s`."""

    def __init__(self, rows: Tabulation, table: Table | None = None) -> None:
        self._cooling = Cooling(rows.ages_s.tolist(), rows.surface_c.tolist())
        required: list[int] = []
        if table is not None:
            rows, required = _with_table(rows, table)
        knots = choose_knots(rows.ages_s, rows.heat_s, rows.mean_c, required)
        self._ages_s: tuple[float, ...] = tuple(rows.ages_s[knots].tolist())
        self._heat_s: tuple[float, ...] = tuple(rows.heat_s[knots].tolist())
        self._mean_c: tuple[float, ...] = tuple(rows.mean_c[knots].tolist())

    def estimate(self, readings: Sequence[tuple[float, float]]) -> Estimate:
        """From (time_s, surface_c) in order of time. The last MAX_READINGS are enough."""
        return estimate(self._cooling, readings)

    def bounds(self, readings: Sequence[tuple[float, float]]) -> _bounds.Bounds:
        """As `estimate`, but on the safe side: how cold and how hot it may be, if some readings cannot be right."""
        return _bounds.bounds(self._cooling, readings)

    def unmeasured(self, time_s: float) -> _bounds.Bounds:
        """The bounds of an ingot that may have had any temperature at that time."""
        return _bounds.unknown(self._cooling, time_s)

    def curve(self, origin_s: float, factor: float = 1.0) -> Curve:
        """The ingot's heating time, multiplied by `factor`, and mean temperature against the time of charging."""
        return Curve(origin_s, self._ages_s, _scaled(self._heat_s, factor), self._mean_c)

    def surface_at(self, origin_s: float, time_s: float) -> float:
        return self._cooling.surface_at(time_s - origin_s)

    def band_s(self, origin_s: float, low_c: float, high_c: float) -> tuple[float, float] | None:
        """From and until when the surface is between the two temperatures; None if it never is."""
        if not low_c < high_c:
            raise ValueError(f"a band's low_c ({low_c:g}) must be below its high_c ({high_c:g})")
        cooling = self._cooling
        if high_c <= cooling.coldest_c or low_c >= cooling.hottest_c:
            return None
        from_s = -math.inf if high_c >= cooling.hottest_c else origin_s + cooling.age_at(high_c)
        until_s = math.inf if low_c <= cooling.coldest_c else origin_s + cooling.age_at(low_c)
        return from_s, until_s


def model(
    section: Section, physics: Physics = _DEFAULT_PHYSICS, table: Iterable[tuple[float, float]] | None = None
) -> SectionModel:
    """The cached model of a section. `table`, of (surface temperature_c at charge, heat_s), overrides its heating time.

    The first call in a process compiles or loads a kernel, so make one at start-up.
    """
    step = round(math.log(section.thickness_mm, _THICKNESS_STEP))
    return _build(section.shape, step, physics, None if table is None else check_table(table))


@lru_cache(maxsize=2048)
def _build(shape: str, step: int, physics: Physics, table: Table | None) -> SectionModel:
    thickness_mm = min(max(_THICKNESS_STEP**step, THICKNESS_RANGE_MM[0]), THICKNESS_RANGE_MM[1])
    return SectionModel(tabulate(Section(shape, thickness_mm), physics), table)


@lru_cache(maxsize=2048)
def _scaled(heat_s: tuple[float, ...], factor: float) -> tuple[float, ...]:
    if not 0 < factor < math.inf:
        raise ValueError(f"factor must be positive and finite, not {factor:g}")
    return tuple(factor * seconds for seconds in heat_s)


def _with_table(rows: Tabulation, table: Table) -> tuple[Tabulation, list[int]]:
    """The plant's heating times on the model's cooling, and the rows that are the plant's own, to be kept exactly."""
    table_c, table_s = np.array(table).T
    rising_c = rows.surface_c[::-1]
    # Rounding merges temperatures too close to have different ages.
    listed_c = np.clip(table_c, rising_c[0], rising_c[-1]).round(6)
    surface_c = np.union1d(rising_c.round(6), listed_c)[::-1]
    merged = Tabulation(
        surface_c,
        np.interp(surface_c, rising_c, rows.ages_s[::-1]),
        np.interp(surface_c, rising_c, rows.mean_c[::-1]),
        np.interp(surface_c, table_c, table_s),
    )
    return merged, np.flatnonzero(np.isin(surface_c, listed_c)).tolist()
