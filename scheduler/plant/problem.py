"""A plant at one moment, as the planner sees it. Times are epoch seconds."""

import math
from dataclasses import dataclass

from scheduler.curve import Curve

Span = tuple[float, float]  # from, until; `until` may be infinite


@dataclass(frozen=True, slots=True)
class Piece:
    """An ingot that has no place yet."""

    id: str
    due_s: float
    weight: float
    arrived_s: float  # for an announced piece, when it is expected
    curve: Curve
    furnaces: tuple[str, ...]  # the furnaces that take it
    announced: bool = False
    earliest_s: float = -math.inf  # no charge starts before this
    barred_s: Span | None = None  # no charge starts in [from, until)
    pinned_s: float | None = None  # pinned pieces go before all others, the earliest pin first
    fuel_gj_per_c: float = 0.0  # fuel that each degree lost before charging costs


@dataclass(frozen=True, slots=True)
class Furnace:
    id: str
    free_s: tuple[float, ...]  # when each slot is next free; infinite if nobody knows
    continuous: bool = False  # pieces leave in charging order
    gap_s: float = 0.0  # least time between two charges
    last_charge_s: float = -math.inf
    last_out_s: float = -math.inf  # when the piece charged last leaves
    downtime_s: tuple[Span, ...] = ()  # sorted and disjoint; no stay overlaps one


@dataclass(frozen=True, slots=True)
class Goals:
    max_wait_s: float = math.inf  # a piece that has waited this long goes before all but pinned ones, oldest first
    fuel_price_s_per_gj: float = 0.0  # the weighted tardiness that one GJ is worth
    min_gain_s: float = 0.0  # the head of the plan changes only for a larger expected gain


@dataclass(frozen=True, slots=True)
class Problem:
    now_s: float  # no charge starts before this
    pieces: tuple[Piece, ...]
    furnaces: tuple[Furnace, ...]
    history: tuple[Piece, ...] = ()  # recent arrivals, oldest first, whether or not they still wait
    goals: Goals = Goals()


@dataclass(frozen=True, slots=True)
class Stay:
    """One piece's planned time in a furnace."""

    id: str
    furnace: str
    slot: int  # from 1
    start_s: float
    ready_s: float  # heated through
    out_s: float  # later than `ready_s` only behind a slower piece in a continuous furnace
