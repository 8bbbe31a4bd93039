"""What is still to come, judged by the news so far: stand-ins for the ingots that nobody has announced yet."""

import math
import zlib
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from scheduler.curve import Curve
from scheduler.plant.futures import Futures
from scheduler.plant.problem import Piece, Problem
from scheduler.plant.rules import Traits

_RECENT = 400
_MOST_STAND_INS = 80
_GRID = 2 ** (1 / 6)  # the gap between stand-ins moves in these steps, so that they outlive a plan


@dataclass(frozen=True, slots=True)
class Outlook:
    sample: list[Piece]  # in the order in which they became known
    notices_s: list[float]  # how long before its arrival each did
    gap_s: float  # between two, on average
    liveliness: float  # 0 if there is no reason to expect more
    traits: Traits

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
        return cls(sample, notices_s, gap_s, news.liveliness if news.expects_more else 0.0, traits)

    @property
    def notice(self) -> float:
        """In heating times, typical of the latest news."""
        return float(np.median(self.notices_s[-60:])) / self.traits.heat_s if self.sample else 0.0

    def stand_ins(self, now_s: float) -> list[Piece]:
        """News comes evenly from now on. Each stand-in is like a recent piece, and gives as much notice."""
        if not self.liveliness:
            return []
        tail_s = 4.0 * self.traits.heat_s
        crowd = max(1.0, tail_s / self.gap_s / _MOST_STAND_INS)
        level = round(math.log(self.gap_s / self.liveliness / 1.0, _GRID))
        gap_s, tail_s = _GRID**level, tail_s / crowd
        sample = self.sample[: max(1, len(self.sample) // 8 * 8)] if len(self.sample) > 16 else self.sample
        heats_s = [piece.curve.heat_at(piece.arrived_s) for piece in sample]
        mean_s = sum(heats_s) / len(heats_s)
        run = max(1, 6) if any(piece.handling.recipe for piece in sample) else 1
        pieces = []
        for k in range(math.ceil(now_s / gap_s + 0.5), math.ceil((now_s + tail_s) / gap_s)):
            which = (zlib.crc32(b"%d" % (k // run)) + k % run) % len(sample)
            like, heat_s = sample[which], heats_s[which]
            at_s = k * gap_s + self.notices_s[which]
            scale = (mean_s / heat_s) ** 1.0 if heat_s else 1.0
            curve = Curve(
                like.curve.origin_s + at_s - like.arrived_s,
                like.curve.ages_s,
                tuple(scale * each for each in like.curve.heat_s),
                like.curve.temperature_c,
            )
            due_s = at_s + scale * heat_s + 0.4 * max(0.0, like.due_s - like.arrived_s - heat_s)
            more: dict[str, Any] = {"fuel_gj_per_c": like.fuel_gj_per_c, "mass_kg": like.mass_kg}
            handling = replace(like.handling, sequence=None)
            name = f"\n{level} {k}"  # no ingot's id has a line break
            pieces.append(Piece(name, due_s, like.weight, at_s, curve, like.furnaces, True, handling=handling, **more))
        return pieces


def _told_s(piece: Piece, now_s: float) -> float:
    return min(now_s, piece.arrived_s if piece.told_s is None else piece.told_s)
