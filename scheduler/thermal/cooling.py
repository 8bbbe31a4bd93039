"""Surface temperature against age, read in either direction."""

from bisect import bisect_right
from collections.abc import Sequence


class Cooling:
    """A master cooling curve, constant beyond both ends. Plain tuples, as numpy is slow for one value at a time."""

    __slots__ = ("_ages_s", "_falling_ages_s", "_rising_c", "_surface_c", "coldest_c", "hottest_c")

    def __init__(self, ages_s: Sequence[float], surface_c: Sequence[float]) -> None:
        self._ages_s, self._surface_c = tuple(ages_s), tuple(surface_c)
        self._falling_ages_s, self._rising_c = self._ages_s[::-1], self._surface_c[::-1]
        self.hottest_c, self.coldest_c = surface_c[0], surface_c[-1]

    def surface_at(self, age_s: float) -> float:
        return _interpolate(age_s, self._ages_s, self._surface_c)

    def age_at(self, surface_c: float) -> float:
        return _interpolate(surface_c, self._rising_c, self._falling_ages_s)


def _interpolate(x: float, xs: tuple[float, ...], ys: tuple[float, ...]) -> float:
    k = bisect_right(xs, x)
    if k == 0:
        return ys[0]
    if k == len(xs):
        return ys[-1]
    return ys[k - 1] + (ys[k] - ys[k - 1]) * (x - xs[k - 1]) / (xs[k] - xs[k - 1])
