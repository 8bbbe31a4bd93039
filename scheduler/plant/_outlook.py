"""What the news so far says of what is to come: how much, with what notice, and whether to believe it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean, median
from typing import Self, TypeVar

from scheduler.curve import Curve
from scheduler.plant.futures import Futures
from scheduler.plant.problem import Piece, Problem
from scheduler.plant.rules import Traits

Choice = TypeVar("Choice")

_RECENT, _LATEST = 400, 60  # pieces from which the pace is judged, and the notice and its errors
# In heating times: the mean error beyond which announcements mislead, and what one that never comes true counts for.
_MISLEADING, _NEVER = 0.3, 1.5
_TRUSTED = 5  # announcements that count as exact before any has come true
_TAIL = 5.0  # heating times for which stand-ins come
_MOST_STAND_INS = 80
_SLACK = 0.4  # of a real piece's; they come evenly and are known ahead, which would make them too easy to please
_GRID = 2 ** (1 / 6)  # the gap between stand-ins moves in these steps, so that they outlive a plan
_WEIGHT_STRIDE, _SLACK_STRIDE = 0.6180339887, 0.4142135624


@dataclass(frozen=True, slots=True)
class Outlook:
    sample: list[Piece]  # in the order in which they became known
    notice_s: float  # typical of the latest
    gap_s: float  # between two, on average
    liveliness: float  # 0 if there is no reason to expect more

    @classmethod
    def of(cls, problem: Problem, traits: Traits) -> Self:
        def told_s(piece: Piece) -> float:
            return min(problem.now_s, piece.arrived_s if piece.told_s is None else piece.told_s)

        past = problem.history or [piece for piece in problem.pieces if not piece.announced]
        coming = (piece for piece in problem.pieces if piece.announced and not piece.overdue)
        sample = sorted((piece for piece in (*past, *coming) if piece.furnaces), key=told_s)[-_RECENT:]
        if not sample:
            return cls([], 0.0, math.inf, 0.0)
        news = Futures.learn([told_s(piece) for piece in sample], (), problem.now_s, traits)
        notice_s = median(max(0.0, piece.arrived_s - told_s(piece)) for piece in sample[-_LATEST:])
        gap_s = (problem.now_s - told_s(sample[0]) + traits.heat_s) / len(sample)
        return cls(sample, notice_s, gap_s, news.liveliness if news.expects_more else 0.0)

    def stand_ins(self, now_s: float) -> list[Piece]:
        """For the pieces that nobody has announced yet. Each heats as the average one, and weighs as a recent one."""
        if not self.liveliness:
            return []
        level = round(math.log(self.gap_s / self.liveliness, _GRID))
        gap_s, curve = _GRID**level, self._typical_curve()
        first, count = math.ceil(now_s / gap_s + 0.5), min(_MOST_STAND_INS, math.ceil(_TAIL * curve.heat_s[0] / gap_s))
        slacks_s = sorted(max(0.0, p.due_s - p.arrived_s - p.curve.heat_at(p.arrived_s)) for p in self.sample)
        by_weight, pieces = sorted(self.sample, key=lambda piece: piece.weight), []
        for k in range(first, first + count):
            like, at_s = _pick(by_weight, k * _WEIGHT_STRIDE), k * gap_s + self.notice_s
            pieces.append(
                Piece(
                    id=f"\n{level} {k}",  # no ingot's id has a line break
                    due_s=at_s + curve.heat_s[0] + _SLACK * _pick(slacks_s, k * _SLACK_STRIDE),
                    weight=like.weight,
                    arrived_s=at_s,
                    curve=replace(curve, origin_s=at_s),
                    furnaces=like.furnaces,
                    announced=True,
                    fuel_gj_per_c=like.fuel_gj_per_c,
                    mass_kg=like.mass_kg,
                    handling=replace(like.handling, sequence=None),
                )
            )
        return pieces

    def _typical_curve(self) -> Curve:
        """Straight, from the mean heating time on arrival to the mean when cold."""
        latest = self.sample[-2 * _LATEST :]
        heat_s = fmean(piece.curve.heat_at(piece.arrived_s) for piece in self.sample)
        cold_s = fmean(piece.curve.heat_s[-1] for piece in self.sample)
        rate = fmean(early_rate(piece.curve, piece.arrived_s) for piece in latest)
        hot_c = fmean(piece.curve.temperature_at(piece.arrived_s) for piece in latest)
        if rate < 1e-6 or cold_s <= heat_s:
            return Curve(0.0, (0.0,), (heat_s,), (hot_c,))
        cold_c = fmean(piece.curve.temperature_c[-1] for piece in latest)
        return Curve(0.0, (0.0, (cold_s - heat_s) / rate), (heat_s, cold_s), (hot_c, cold_c))


def is_misled(problem: Problem, traits: Traits) -> bool:
    """True if the latest announcements were so far off that a plan does better without them."""
    come = [(piece.eta_s, piece.arrived_s) for piece in problem.history if piece.eta_s is not None][-_LATEST:]
    since_s = come[0][1] if len(come) == _LATEST else -math.inf
    # One that is overdue is expected to be as late again.
    overdue = [
        (piece.eta_s, 2 * problem.now_s - piece.eta_s) for piece in problem.pieces if piece.overdue and piece.eta_s
    ]
    errors = [abs(at_s - eta_s) / traits.heat_s for eta_s, at_s in (*come, *(o for o in overdue if o[0] >= since_s))]
    return sum(min(_NEVER, error) for error in errors) > _MISLEADING * (len(errors) + _TRUSTED)


def unannounced(problem: Problem) -> Problem:
    """As if nothing had been announced, but for the numbers that the mill has to wait for."""
    pieces = tuple(piece for piece in problem.pieces if not piece.announced or piece.handling.sequence is not None)
    history = tuple(piece if piece.told_s is None else replace(piece, told_s=None) for piece in problem.history)
    return replace(problem, pieces=pieces, history=history)


def early_rate(curve: Curve, at_s: float) -> float:
    """The rate of a straight line that can stand for the curve from then on, up to its longest heating time."""
    if len(curve.ages_s) <= 2:
        return max(0.0, curve.rate_at(max(at_s, curve.origin_s + curve.ages_s[0])))
    span_s = curve.heat_at(at_s) / 2 + 1
    return max(0.0, (curve.heat_at(at_s + span_s) - curve.heat_at(at_s)) / span_s)


def _pick(choices: Sequence[Choice], phase: float) -> Choice:
    """With an irrational stride, any run of picks is spread evenly over the choices."""
    return choices[int(phase % 1 * len(choices))]
