"""A time for the engine that only runs forward, and word of each time the wall clock was set."""

import time
from collections.abc import Callable

Clocks = Callable[[], tuple[float, float]]  # the wall clock, and one that cannot be set

_JITTER_S = 2.0


def system_clocks() -> tuple[float, float]:
    boot = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)  # it counts time suspended, as a furnace does
    while True:
        before, wall_s, after = time.clock_gettime(boot), time.time(), time.clock_gettime(boot)
        if after - before < _JITTER_S / 4:  # else the process was stopped between the readings
            return wall_s, after


class SteadyTime:
    def __init__(self, last_s: float, clocks: Clocks | None) -> None:
        self.now_s = last_s
        self._clocks = clocks
        self._offset_s: float | None = None

    def start(self, now_s: float) -> float:
        """Returns the step. Across a restart only a step back shows; one forward looks like time spent stopped."""
        step_s = now_s - self.now_s if now_s < self.now_s - _JITTER_S else 0.0
        self.now_s += step_s
        return step_s + self.move(now_s)

    def move(self, time_s: float) -> float:
        """Moves on to `time_s`, which may be a little old. Returns the step by which the clock was set, mostly 0."""
        step_s = 0.0
        if self._clocks:
            wall_s, steady_s = self._clocks()
            if self._offset_s is not None and abs(wall_s - steady_s - self._offset_s) > _JITTER_S:
                step_s = wall_s - steady_s - self._offset_s
            self._offset_s, time_s = wall_s - steady_s, min(time_s, wall_s)
        self.now_s = max(self.now_s + step_s, time_s)
        return step_s
