"""When a furnace is stopped, and what a stop does to an ingot inside."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from scheduler.plant._timeline import inside
from scheduler.plant.problem import Span

EPSILON_S = 1e-4  # above the rounding error of epoch seconds, below what an order can show


@dataclass(frozen=True, slots=True)
class Notice:
    """A `furnace` or `mill` event."""

    ts: float
    down: bool
    from_s: float
    until_s: float | None
    said_s: float | None = None  # its own time, if that was not believed


def stops(planned: Iterable[Span], notices: Iterable[Notice]) -> tuple[Span, ...]:
    """The configured stops as changed by the notices, which count in the order they happened. Sorted and disjoint."""
    spans = list(planned)
    for notice in sorted(notices, key=lambda notice: notice.ts):
        start, end = notice.from_s, notice.until_s
        if notice.down:
            if end is not None:  # it revises the end of the stop that is under way, or of one with the same start
                spans = [(a, start if a == start or a < start <= notice.ts < b else b) for a, b in spans]
            spans.append((start, math.inf if end is None else end))
        elif end is None:
            spans = [(a, start if a <= start < b else b) for a, b in spans]
        else:
            spans = [part for a, b in spans for part in ((a, min(b, start)), (max(a, end), b))]
        spans = [(a, b) for a, b in spans if a < b]
    merged: list[Span] = []
    for a, b in sorted(spans):
        if merged and a <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(b, merged[-1][1]))
        else:
            merged.append((a, b))
    return tuple(merged)


def stop_at(spans: Iterable[Span], time_s: float) -> Span | None:
    return next((span for span in spans if span[0] <= time_s < span[1]), None)


def heated_through(start_s: float, heat_s: float, spans: Iterable[Span], recovery: float) -> float:
    """Heating pauses during a stop. Making up the heat lost takes extra time, at most the whole heating again."""
    return inside.heated_through(start_s, heat_s, spans, recovery, start_s)
