"""Possible futures, resampled from the bursts in which pieces have arrived so far."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from scheduler.plant._timeline.records import Floats, Ints
from scheduler.plant.rules import Traits
from scheduler.plant.traits import USUAL_LOAD

_BURST_GAP = 0.75  # a gap of less than this share of the mean gap lies within a burst
_PRIOR_PAUSES = np.array([0.5, 1.0, 1.5])  # of the pause that gives the usual load; they matter in the first hours
_FAINT = 0.2  # a liveliness reached after 1.7 times the longest pause
_JITTER = 0.15
_LONGEST_BURST = 64  # a longer one, such as a backlog entered at start-up, is cut up


@dataclass(frozen=True, slots=True)
class Futures:
    times_s: Floats  # of past arrivals
    firsts: Ints  # the first arrival of each burst
    sizes: Ints
    pauses_s: Floats  # from the end of one burst to the start of the next
    last_s: float  # the last arrival that is known, past or announced
    silence_s: float  # since then
    ongoing: int  # arrivals so far in a burst that may not be over; else 0

    @classmethod
    def learn(cls, arrived_s: Sequence[float], announced_s: Sequence[float], now_s: float, traits: Traits) -> Self:
        """Both lists are sorted, and `arrived_s` is not empty."""
        times_s = np.array(arrived_s, dtype=np.float64)
        gaps_s, burst_gap_s = np.diff(times_s), _BURST_GAP * traits.heat_s / (traits.slots * traits.load)
        breaks = np.flatnonzero(gaps_s > burst_gap_s)
        bursts = zip([0, *(breaks + 1).tolist()], [*(breaks + 1).tolist(), len(times_s)], strict=True)
        firsts = np.array([first for start, end in bursts for first in range(start, end, _LONGEST_BURST)])
        sizes = np.diff(firsts, append=len(times_s))
        usual_pause_s = sizes.mean() * traits.heat_s / (traits.slots * USUAL_LOAD)
        pauses_s = np.sort(np.concatenate((gaps_s[breaks], usual_pause_s * _PRIOR_PAUSES)))
        # Announcements stand in for the pattern as long as they follow on as closely as arrivals do.
        last_s, ongoing = float(times_s[-1]), int(sizes[-1])
        for at_s in announced_s:
            if at_s - max(last_s, now_s) > pauses_s[len(pauses_s) * 9 // 10]:
                break
            last_s, ongoing = max(last_s, at_s), 0
        silence_s = max(0.0, now_s - last_s)
        spacing_s = np.sort(gaps_s[gaps_s <= burst_gap_s])
        if not len(spacing_s) or silence_s >= spacing_s[len(spacing_s) * 9 // 10]:
            ongoing = 0
        return cls(times_s, firsts, sizes, pauses_s, last_s, silence_s, ongoing)

    @property
    def liveliness(self) -> float:
        """1 while the silence is no longer than some earlier pause, and falling towards 0 after that."""
        return float(self.pauses_s[-1] / max(self.silence_s, self.pauses_s[-1])) ** 3

    @property
    def expects_more(self) -> bool:
        """False until arrivals have resumed after a pause more than once, and again after a long silence."""
        return len(self.pauses_s) - len(_PRIOR_PAUSES) > 1 and self.liveliness > _FAINT

    def draw(self, count: int, until_s: float, most: int, random: np.random.Generator) -> tuple[Ints, Floats, Ints]:
        """Which past arrival comes again and when, for `count` futures end to end, and where each of them ends.

        A future holds the bursts that begin before `until_s`, and no new one once it has `most` arrivals.
        """
        steps = (
            min(most, int(2 * (until_s - self.last_s - self.silence_s) / self.pauses_s[len(self.pauses_s) // 2])) + 4
        )
        bursts = random.integers(len(self.firsts), size=(count, max(steps, 2)))
        firsts, ends = self.firsts[bursts], (self.firsts + self.sizes)[bursts]
        pauses_s = random.choice(self.pauses_s, bursts.shape) * random.uniform(1 - _JITTER, 1 + _JITTER, bursts.shape)
        # Column 0 is the rest of the burst in progress, taken from a burst that was at least as long.
        longer = np.flatnonzero(self.sizes[:-1] >= self.ongoing)
        if self.ongoing and len(longer):
            like = random.choice(longer, count)
            firsts[:, 0], ends[:, 0] = self.firsts[like] + self.ongoing, (self.firsts + self.sizes)[like]
        else:
            firsts[:, 0] = ends[:, 0]
        pauses_s[:, 0], pauses_s[:, 1] = self.silence_s, self._rest_of_pause(count, random)
        origins_s = self.times_s[firsts - (np.arange(bursts.shape[1]) == 0)]
        lengths_s = self.times_s[ends - 1] - origins_s
        starts_s = self.last_s + np.cumsum(pauses_s + lengths_s, axis=1) - lengths_s
        sizes = (ends - firsts) * (starts_s < until_s)
        sizes *= np.cumsum(sizes, axis=1) - sizes < most
        each = sizes.ravel()
        which = np.arange(each.sum()) + np.repeat(firsts.ravel() - (np.cumsum(each) - each), each)
        return which, np.repeat((starts_s - origins_s).ravel(), each), np.cumsum(sizes.sum(axis=1))

    def _rest_of_pause(self, count: int, random: np.random.Generator) -> Floats:
        """Spread evenly over the pauses that lasted longer. A silence beyond all of them may last as long again."""
        record_s = max(self.silence_s, self.pauses_s[-1])
        longer_s = np.append(self.pauses_s[self.pauses_s > self.silence_s] - self.silence_s, record_s)
        spread = (random.permutation(count) + random.random(count)) / count
        rest_s = longer_s[(spread * len(longer_s)).astype(np.int64).clip(max=len(longer_s) - 1)]
        return np.asarray(rest_s * random.uniform(1 - _JITTER, 1 + _JITTER, count))
