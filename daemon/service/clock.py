"""Plant time, which the demo runs faster, and timers in real time."""

import time


class Clock:
    """The system's clock, unless it is given a start or a speed."""

    def __init__(self, speed: float = 1.0, start_s: float | None = None) -> None:
        self.speed = speed
        self.is_system = speed == 1 and start_s is None
        self._start_s, self._origin_s = time.time() if start_s is None else start_s, time.monotonic()

    def now_s(self) -> float:
        return time.time() if self.is_system else self._start_s + (time.monotonic() - self._origin_s) * self.speed


class Timer:
    """On the monotonic clock, so that setting the time does not disturb it."""

    def __init__(self, seconds: float = 0.0) -> None:
        self.set(seconds)

    def set(self, seconds: float) -> None:
        self._due_s = time.monotonic() + seconds

    @property
    def left_s(self) -> float:
        return self._due_s - time.monotonic()

    @property
    def due(self) -> bool:
        return self.left_s <= 0

    def every(self, seconds: float) -> bool:
        """True if it is due, and then it is set again."""
        if due := self.due:
            self.set(seconds)
        return due
