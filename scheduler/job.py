"""A job, and the values that it may hold."""

import math
from dataclasses import dataclass
from numbers import Real


@dataclass(frozen=True, slots=True)
class Job:
    """Started at `s >= release`, a job takes `min(cap, processing + rate * (s - release))`.

    It costs `weight` for each unit of time that it ends after `due`. Any unit will do, if all jobs share it.
    """

    id: str
    processing: float
    due: float
    weight: float = 1
    release: float = 0
    rate: float = 0
    cap: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.id, str) or not self.id:
            raise ValueError(f"a job's id must be text and not empty, not {self.id!r}")
        for name in ("processing", "due", "weight", "release", "rate"):
            object.__setattr__(self, name, self._number(name))
        if self.cap is not None:
            object.__setattr__(self, "cap", None if self.cap == math.inf else self._number("cap"))
        if self.cap == 0:
            raise ValueError(f"job {self.id!r}: cap must be above 0; leave it out for no cap")

    def duration(self, start: float) -> float:
        """How long the job takes from `start`, which is no earlier than its release."""
        grown = self.processing + self.rate * (start - self.release)
        return grown if self.cap is None or grown < self.cap else self.cap

    def _number(self, name: str) -> float:
        value = getattr(self, name)
        if isinstance(value, bool) or not isinstance(value, int | float | Real):
            raise ValueError(f"job {self.id!r}: {name} must be a number, not {value!r}")
        try:
            number = float(value)
        except OverflowError:
            raise ValueError(f"job {self.id!r}: {name} is so large that it would overflow") from None
        if not math.isfinite(number):
            raise ValueError(
                f"job {self.id!r}: {name} must be a finite number, not {'NaN' if math.isnan(number) else number}"
            )
        if number < 0 and name != "due":
            raise ValueError(f"job {self.id!r}: {name} must not be negative, but is {number:g}")
        return number
