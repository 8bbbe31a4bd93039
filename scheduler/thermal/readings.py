"""Place an ingot on its cooling curve from noisy pyrometer readings.

Readings that agree form a track, which a scalar Kalman filter smooths. A reading that disagrees starts a rival track,
which takes over once it has enough support. Steam and scale only read low, so a hotter rival needs less.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from scheduler.thermal.cooling import Cooling
from scheduler.thermal.inputs import SENSOR_RANGE_C

MAX_READINGS = 24

_RUN = 3  # this many readings in agreement are no accident
_NOISE_K = 12.0  # standard deviation of a good reading
_GATE_K, _GATE_SHARE = 30.0, 0.025  # a good reading is within this many degrees plus this share of the value
_FASTEST_COOLING = 1.75  # times the model's speed, for wind or rain; the slowest, in a stack or a hot box, is none
_DRIFT_SHARE = 0.3  # of a predicted fall in temperature, taken as its standard deviation
_LEAST_GAIN = 0.3  # so that the estimate keeps up with a yard that differs from the model


@dataclass(frozen=True, slots=True)
class Estimate:
    origin_s: float  # the time at which the ingot had age 0 on its section's master cooling curve
    ignored: tuple[int, ...] = ()  # indices of the readings set aside


class _Track:
    """Readings that agree, and the surface temperature they give at the time of the last."""

    __slots__ = ("age_s", "cooling", "members", "surface_c", "time_s", "variance")

    def __init__(self, cooling: Cooling, index: int, time_s: float, surface_c: float) -> None:
        self.cooling = cooling
        self.members = [index]
        self.time_s, self.surface_c, self.age_s = time_s, surface_c, cooling.age_at(surface_c)
        self.variance = _NOISE_K**2

    def take(self, index: int, time_s: float, reading_c: float) -> bool:
        """Add the reading if the piece could have come to it since the last one."""
        cooling, elapsed_s = self.cooling, time_s - self.time_s
        gate_k = _GATE_K + _GATE_SHARE * self.surface_c
        if reading_c > self.surface_c + gate_k:
            return False
        predicted_c = cooling.surface_at(self.age_s + elapsed_s)
        # Faster cooling only lowers the gate, so most readings need no second look at the curve.
        is_low = reading_c < predicted_c - gate_k or elapsed_s < 0
        if is_low and reading_c < cooling.surface_at(self.age_s + _FASTEST_COOLING * elapsed_s) - gate_k:
            return False
        variance = self.variance + (_DRIFT_SHARE * (self.surface_c - predicted_c)) ** 2
        gain = variance / (variance + _NOISE_K * _NOISE_K)
        gain = gain if gain > _LEAST_GAIN else _LEAST_GAIN
        self.variance = (1 - gain) * variance
        self.surface_c = predicted_c + gain * (reading_c - predicted_c)
        self.time_s, self.age_s = time_s, cooling.age_at(self.surface_c)
        self.members.append(index)
        return True

    def outweighs(self, held: "_Track") -> bool:
        if self.surface_c < held.surface_c:
            return len(self.members) >= _RUN
        # A hot reading can be wrong too (a flame, or the neighbouring ingot), so one alone does not overturn a
        # track that is surer than two fresh readings would make it.
        return len(self.members) > 1 or held.variance >= _NOISE_K**2 / 2


def estimate(cooling: Cooling, readings: Sequence[tuple[float, float]]) -> Estimate:
    held: _Track | None = None
    rivals: list[_Track] = []
    displaced: _Track | None = None  # what was held until a colder run, which may yet prove to be a long cloud of steam
    first_copy: dict[tuple[float, float], int] = {}
    originals = []
    for index, (time_s, reading_c) in enumerate(readings):
        originals.append(first_copy.setdefault((time_s, reading_c), index))
        if originals[-1] != index or not SENSOR_RANGE_C[0] <= reading_c <= SENSOR_RANGE_C[1]:
            continue
        surface_c = max(reading_c, cooling.coldest_c)
        if held is None:
            held = _Track(cooling, index, time_s, surface_c)
        elif held.take(index, time_s, surface_c):
            rivals = []
        elif displaced and surface_c > held.surface_c and displaced.take(index, time_s, surface_c):
            held, rivals, displaced = displaced, [], None
        else:
            rival = _join(rivals, _Track(cooling, index, time_s, surface_c))
            if rival.outweighs(held):
                held, rivals, displaced = rival, [], held if rival.surface_c < held.surface_c else None
    if held is None:
        raise ValueError(f"an estimate needs a reading between {SENSOR_RANGE_C[0]:g} and {SENSOR_RANGE_C[1]:g} °C")
    used = set(held.members)
    return Estimate(held.time_s - held.age_s, tuple(i for i, original in enumerate(originals) if original not in used))


def _join(rivals: list[_Track], lone: _Track) -> _Track:
    """Add a lone reading to the rival it agrees with, or as a new one. Two are kept, so one dip cannot break a run."""
    for rival in rivals:
        if rival.take(lone.members[0], lone.time_s, lone.surface_c):
            return rival
    rivals[:] = [*rivals[-1:], lone]
    return lone
