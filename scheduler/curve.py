"""How an ingot's heating time and temperature change while it waits."""

from bisect import bisect_right
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Curve:
    """Piecewise linear in the charge time, and constant before the first knot and after the last.

    Knots are ages counted from `origin_s`, so ingots of one section share their tuples and differ only in origin.
    """

    origin_s: float
    ages_s: tuple[float, ...]  # strictly increasing; at least one
    heat_s: tuple[float, ...]  # furnace time needed if charged at that age
    temperature_c: tuple[float, ...]  # mean temperature at that age

    def heat_at(self, time_s: float) -> float:
        return self._read(self.heat_s, time_s)

    def temperature_at(self, time_s: float) -> float:
        return self._read(self.temperature_c, time_s)

    def rate_at(self, time_s: float) -> float:
        """Seconds of furnace time that one more second of waiting adds."""
        k = bisect_right(self.ages_s, time_s - self.origin_s)
        if k in (0, len(self.ages_s)):
            return 0.0
        return (self.heat_s[k] - self.heat_s[k - 1]) / (self.ages_s[k] - self.ages_s[k - 1])

    def _read(self, values: tuple[float, ...], time_s: float) -> float:
        age, ages = time_s - self.origin_s, self.ages_s
        k = bisect_right(ages, age)
        if k == 0:
            return values[0]
        if k == len(ages):
            return values[-1]
        return values[k - 1] + (values[k] - values[k - 1]) * (age - ages[k - 1]) / (ages[k] - ages[k - 1])
