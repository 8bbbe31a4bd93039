"""How cold and how hot an ingot may be, when some of its readings cannot be right.

Steel does not warm in the yard, stand still at one value, or lose hundreds of degrees in seconds. Readings that it can
have come to form the trusted track. Any other is doubtful: it moves the cold or the hot bound outwards, and never
inwards. Doubtful readings that agree form a rival track, which takes over once it is borne out.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from scheduler.thermal.cooling import Cooling
from scheduler.thermal.readings import _GATE_K, _GATE_SHARE, _RUN, _join, _Track

_HOTTEST_C = 1350.0  # above any furnace, and just below what a thermocouple with a loose wire shows
_SLOWEST_COOLING = 0.25  # times the model's speed; slower cooling, as in a hot box, takes two readings to believe
_MOMENT_S = 30.0  # steel need not be seen to cool within this time
_SAME_VALUE_K = 1.0
_STILL_FALL_K = 25.0  # a value is frozen if it stays while the model falls by this much
_LONG_STILL_S, _LONG_STILL_FALL_K = 1800.0, 5.0  # or by less, for a long time
_BORNE_OUT_S = 300.0  # for how long a rival has to last
_RECENT_S = 3600.0  # a rival has to outnumber the trusted readings of this last stretch
_ABOVE_AMBIENT_K = 50.0  # a dead sensor shows zero or the air, so nothing nearer to that is ever borne out

Reading = tuple[float, float]


@dataclass(frozen=True, slots=True)
class Bounds:
    """Each origin is a time at which the ingot had age 0 on its cooling curve, so a later one is a hotter ingot."""

    cold_origin_s: float
    likely_origin_s: float
    hot_origin_s: float
    set_aside: tuple[int, ...] = ()  # indices of the readings that are not believed
    is_faulty: bool = False  # the readings end in a run of doubtful ones, or none is believed


def bounds(cooling: Cooling, readings: Sequence[Reading]) -> Bounds:
    """From at least one (time_s, surface_c), in order of time and without copies."""
    if len(readings) == 1 and readings[0][1] <= _HOTTEST_C:
        origin_s = _origin_s(cooling, *readings[0])
        return Bounds(origin_s, origin_s, origin_s)
    sifter, frozen = _Sifter(cooling, readings), _frozen(cooling, readings)
    for index, (time_s, surface_c) in enumerate(readings):
        if index in frozen or surface_c > _HOTTEST_C:
            sifter.doubted.append(index)
        else:
            sifter.take(index, time_s, max(surface_c, cooling.coldest_c))
    if sifter.trusted is None:
        return unknown(cooling, readings[-1][0], tuple(range(len(readings))))

    trusted = sifter.trusted
    cold_s = likely_s = hot_s = trusted.time_s - trusted.age_s
    for rival in sifter.rivals:
        origin_s, support = rival.time_s - rival.age_s, len(rival.members)
        hot_s = max(hot_s, origin_s)
        if support >= min(_RUN, len(trusted.members)):  # fewer are steam or loose scale
            cold_s = min(cold_s, origin_s)
        if support >= _RUN:
            likely_s = min(likely_s, origin_s)
    for index in frozen.intersection(sifter.doubted):  # it was that hot at most, when the sensor froze
        cold_s = min(cold_s, _origin_s(cooling, *readings[index]))
    set_aside = tuple(sorted(set(range(len(readings))).difference(trusted.members)))
    return Bounds(cold_s, likely_s, hot_s, set_aside, len(sifter.doubted) >= _RUN)


def unknown(cooling: Cooling, time_s: float, set_aside: tuple[int, ...] = ()) -> Bounds:
    """Of an ingot that may have had any temperature at that time."""
    cold_s = _origin_s(cooling, time_s, cooling.coldest_c)
    return Bounds(cold_s, cold_s, time_s, set_aside, is_faulty=True)


class _Sifter:
    """Sorts readings into the trusted track and its rivals."""

    def __init__(self, cooling: Cooling, readings: Sequence[Reading]) -> None:
        self._cooling, self._readings = cooling, readings
        self.trusted: _Track | None = None
        self.rivals: list[_Track] = []
        self.doubted: list[int] = []  # since the last trusted reading
        self._lowest_c = _HOTTEST_C  # of the trusted track, so that it cannot creep upwards
        self._cools_slowly = False
        self._replaced: _Track | None = None  # by a colder run, which may yet prove to be a long cloud of steam

    def take(self, index: int, time_s: float, surface_c: float) -> None:
        trusted, replaced = self.trusted, self._replaced
        if trusted is None:
            self._trust(_Track(self._cooling, index, time_s, surface_c))
        elif not self._is_too_hot(trusted, time_s, surface_c) and trusted.take(index, time_s, surface_c):
            self._trust(trusted)
        elif (
            replaced and not self._is_too_slow(replaced, time_s, surface_c) and replaced.take(index, time_s, surface_c)
        ):
            self._replaced = None
            self._trust(replaced)
        else:
            self.doubted.append(index)
            rival = _join(self.rivals, _Track(self._cooling, index, time_s, surface_c))
            if self._is_borne_out(rival, trusted):
                is_colder = rival.time_s - rival.age_s < trusted.time_s - trusted.age_s
                self._cools_slowly = not is_colder and rival.surface_c <= trusted.surface_c
                self._replaced = trusted if is_colder else None
                self._trust(rival)

    def _trust(self, track: _Track) -> None:
        if track is not self.trusted or track.surface_c < self._lowest_c:
            self._lowest_c = track.surface_c
        self.trusted = track
        if self.doubted:
            self.rivals, self.doubted = [], []

    def _is_too_hot(self, trusted: _Track, time_s: float, surface_c: float) -> bool:
        has_warmed = surface_c > self._lowest_c + _GATE_K + _GATE_SHARE * trusted.surface_c
        return has_warmed or (time_s - trusted.time_s >= _MOMENT_S and self._is_too_slow(trusted, time_s, surface_c))

    def _is_too_slow(self, track: _Track, time_s: float, surface_c: float) -> bool:
        if self._cools_slowly:
            return False
        cooling, elapsed_s = self._cooling, time_s - track.time_s
        if surface_c <= cooling.surface_at(track.age_s + elapsed_s) + _gate_k(track):
            return False
        return surface_c > cooling.surface_at(track.age_s + _SLOWEST_COOLING * elapsed_s)

    def _is_borne_out(self, rival: _Track, trusted: _Track) -> bool:
        values = {self._readings[index][1] for index in rival.members}
        expected_c = self._cooling.surface_at(trusted.age_s + rival.time_s - trusted.time_s)
        if expected_c < rival.surface_c <= self._lowest_c:  # it has only cooled more slowly than the model
            return len(values) >= 2
        lasted_s = rival.time_s - self._readings[rival.members[0]][0]
        recent = sum(self._readings[index][0] > trusted.time_s - _RECENT_S for index in trusted.members)
        is_alive = len(values) >= _RUN and rival.surface_c > self._cooling.coldest_c + _ABOVE_AMBIENT_K
        return is_alive and lasted_s >= _BORNE_OUT_S and len(rival.members) > recent


def _frozen(cooling: Cooling, readings: Sequence[Reading]) -> set[int]:
    """The readings that stay at one value while steel would have cooled."""
    frozen: set[int] = set()
    if readings[-1][0] - readings[0][0] < _MOMENT_S:
        return frozen
    first = 0
    for end in range(1, len(readings) + 1):
        if end < len(readings) and abs(readings[end][1] - readings[first][1]) <= _SAME_VALUE_K:
            continue
        if end - first > 1 and _would_have_cooled(cooling, readings[first], readings[end - 1][0]):
            # In a long run the first that is kept may be stale too. A pair may be chance.
            keeps_first = first == 0 or end - first < _RUN
            frozen.update(range(first + keeps_first, end))
        first = end
    firsts: dict[float, Reading] = {}  # a frozen sensor may take turns with a sound one
    for index, reading in enumerate(readings):
        if (same := firsts.setdefault(reading[1], reading)) is not reading and _would_have_cooled(
            cooling, same, reading[0]
        ):
            frozen.add(index)
    return frozen


def _would_have_cooled(cooling: Cooling, reading: Reading, until_s: float) -> bool:
    time_s, surface_c = reading
    if until_s - time_s < _MOMENT_S:
        return False
    fall_k = surface_c - cooling.surface_at(cooling.age_at(surface_c) + until_s - time_s)
    return fall_k > (_LONG_STILL_FALL_K if until_s - time_s >= _LONG_STILL_S else _STILL_FALL_K)


def _gate_k(track: _Track) -> float:
    return _GATE_K + _GATE_SHARE * track.surface_c


def _origin_s(cooling: Cooling, time_s: float, surface_c: float) -> float:
    return time_s - cooling.age_at(surface_c)
