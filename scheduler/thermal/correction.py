"""Learn how much slower or faster than predicted a real furnace heats."""

import math
from dataclasses import dataclass, replace

FACTOR_RANGE = (0.7, 1.6)

# Errors are natural logarithms of observed over predicted, so 0.1 is about 10%.
_LARGEST_ERROR = 0.15  # a wild report counts as no more than this
_FIRST_GAIN, _LEAST_GAIN = 0.2, 0.05
_BOUND_ALLOWANCE = 0.05  # a bound may fall this far short by noise alone
_BOUND_EVIDENCE = 0.4  # shortfall to accumulate before bounds are believed
_BOUND_GAIN = 0.1


@dataclass(frozen=True, slots=True)
class Correction:
    """A factor on predicted heating times. Store all three fields."""

    factor: float = 1.0
    samples: int = 0  # observations that the factor was learnt from
    shortfall: float = 0.0  # evidence from upper bounds that the factor is too high

    def learn(self, predicted_s: float, observed_s: float, *, at_most: bool = False) -> "Correction":
        """Take in one heating time. `predicted_s` is the prediction without this correction.

        `at_most` marks an upper bound, such as a time to discharge that may include waiting for the mill. A time that
        is not positive and finite, as after a step of the plant's clock, teaches nothing.
        """
        if not (0 < predicted_s < math.inf and 0 < observed_s < math.inf):
            return self
        error = math.log(observed_s) - math.log(predicted_s * self.factor)
        error = min(max(error, -_LARGEST_ERROR), _LARGEST_ERROR)
        if not at_most:
            gain = max(_FIRST_GAIN / (1 + _FIRST_GAIN * self.samples), _LEAST_GAIN)
            return self._moved(gain * error, self.shortfall)
        # Heeding every short bound and no long one would ratchet the factor down on noise alone. In this cumulative
        # sum long bounds cancel short ones, and only a lasting shortfall spills over into the factor.
        shortfall = max(self.shortfall - error - _BOUND_ALLOWANCE, 0.0)
        if shortfall <= _BOUND_EVIDENCE:
            return replace(self, shortfall=shortfall)
        return self._moved(-_BOUND_GAIN * (shortfall - _BOUND_EVIDENCE), _BOUND_EVIDENCE)

    def _moved(self, step: float, shortfall: float) -> "Correction":
        factor = min(max(self.factor * math.exp(step), FACTOR_RANGE[0]), FACTOR_RANGE[1])
        return Correction(factor, self.samples + 1, shortfall)
