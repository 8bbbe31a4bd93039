"""What is still to come, judged by the news so far: stand-ins for the ingots that nobody has announced yet."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Self, TypeVar

import numpy as np

from scheduler.curve import Curve
from scheduler.plant._timeline.records import Floats
from scheduler.plant.futures import Futures
from scheduler.plant.problem import Piece, Problem
from scheduler.plant.rules import Traits

Choice = TypeVar("Choice")

_RECENT, _LATEST = 400, 60
_RUN = 6  # stand-ins in a row that share a recipe
_STRIDES = (0.6180339887, 0.7548776662, 0.5698402910, 0.4142135624)
_MOST_STAND_INS = 80
_GRID = 2 ** (1 / 6)  # the gap between stand-ins moves in these steps, so that they outlive a plan


@dataclass(frozen=True, slots=True)
class Outlook:
    sample: list[Piece]  # in the order in which they became known
    notices_s: list[float]  # how long before its arrival each did
    gap_s: float  # between two, on average
    liveliness: float  # 0 if there is no reason to expect more
    traits: Traits
    overhead_s: float = 0.0  # what a load adds to a piece's time in the furnace

    @classmethod
    def of(cls, problem: Problem, traits: Traits) -> Self:
        past = problem.history or [piece for piece in problem.pieces if not piece.announced]
        coming = (piece for piece in problem.pieces if piece.announced and not piece.overdue)
        sample = [piece for piece in (*past, *coming) if piece.furnaces]
        sample = sorted(sample, key=lambda piece: _told_s(piece, problem.now_s))[-_RECENT:]
        told_s = [_told_s(piece, problem.now_s) for piece in sample]
        if not sample:
            return cls([], [], math.inf, 0.0, traits)
        news = Futures.learn(told_s, (), problem.now_s, traits)
        gap_s = (problem.now_s - told_s[0] + traits.heat_s) / len(sample)
        notices_s = [max(0.0, piece.arrived_s - at_s) for piece, at_s in zip(sample, told_s, strict=True)]
        overhead_s = fmean(
            f.ramp_s + f.ramp_s_per_t * len(f.free_s) * sample[-1].mass_kg / 2000 for f in problem.furnaces
        )
        return cls(sample, notices_s, gap_s, news.liveliness if news.expects_more else 0.0, traits, overhead_s)

    @property
    def notice(self) -> float:
        """In heating times, typical of the latest news."""
        return float(np.median(self.notices_s[-_LATEST:])) / self.traits.heat_s if self.sample else 0.0

    def stand_ins(self, now_s: float) -> list[Piece]:
        """News comes evenly from now on. A stand-in heats as the average piece, and is otherwise like a recent one."""
        if not self.liveliness:
            return []
        level = round(math.log(self.gap_s / self.liveliness / 1.0, _GRID))
        gap_s = _GRID**level
        first = math.ceil(now_s / gap_s + 0.5)
        count = min(_MOST_STAND_INS, math.ceil(5.0 * self.traits.heat_s / gap_s))
        heats_s = np.array([piece.curve.heat_at(piece.arrived_s) for piece in self.sample])
        slacks_s = sorted(
            max(0.0, p.due_s - p.arrived_s - s - self.overhead_s)
            for p, s in zip(self.sample, heats_s.tolist(), strict=True)
        )
        by_weight, notices_s = sorted(self.sample, key=lambda piece: piece.weight), sorted(self.notices_s[-_LATEST:])
        typical = self._typical_curve(heats_s)
        run = _RUN if any(piece.handling.recipe for piece in self.sample) else 1
        pieces = []
        for k in range(first, first + count):
            like = _pick(by_weight, k, 0)
            lot = like if run == 1 else _pick(self.sample, k // run, 1)
            at_s = k * gap_s + _pick(notices_s, k, 2)
            due_s = at_s + typical.heat_s[0] + 0.4 * _pick(slacks_s, k, 3) + self.overhead_s
            pieces.append(
                Piece(
                    id=f"\n{level} {k}",  # no ingot's id has a line break
                    due_s=due_s,
                    weight=like.weight * 1.0,
                    arrived_s=at_s,
                    curve=replace(typical, origin_s=at_s),
                    furnaces=lot.furnaces,
                    announced=True,
                    fuel_gj_per_c=lot.fuel_gj_per_c,
                    mass_kg=lot.mass_kg,
                    handling=replace(lot.handling, sequence=None),
                )
            )
        return pieces

    def _typical_curve(self, heats_s: Floats) -> Curve:
        """Straight, from the mean heating time on arrival to the mean when cold."""
        sample = self.sample[-_LATEST * 2 :]
        heat_s, cold_s = float(heats_s.mean()), fmean(piece.curve.heat_s[-1] for piece in self.sample)
        rate = fmean(early_rate(piece.curve, piece.arrived_s) for piece in sample)
        hot_c = fmean(piece.curve.temperature_at(piece.arrived_s) for piece in sample)
        if rate < 1e-6 or cold_s <= heat_s:
            return Curve(0.0, (0.0,), (heat_s,), (hot_c,))
        cold_c = fmean(piece.curve.temperature_c[-1] for piece in sample)
        return Curve(0.0, (0.0, (cold_s - heat_s) / rate), (heat_s, cold_s), (hot_c, cold_c))


def early_rate(curve: Curve, at_s: float) -> float:
    """The rate of a straight line that can stand for the curve from then on, up to its longest heating time."""
    if len(curve.ages_s) <= 2:
        return max(0.0, curve.rate_at(max(at_s, curve.origin_s + curve.ages_s[0])))
    span_s = curve.heat_at(at_s) / 2
    return max(0.0, (curve.heat_at(at_s + span_s) - curve.heat_at(at_s)) / span_s)


def _pick(choices: Sequence[Choice], k: int, dimension: int) -> Choice:
    """Spread evenly over the choices in any run of `k`, and not in step with another dimension."""
    return choices[int(k * _STRIDES[dimension] % 1 * len(choices))]


def _told_s(piece: Piece, now_s: float) -> float:
    return min(now_s, piece.arrived_s if piece.told_s is None else piece.told_s)
