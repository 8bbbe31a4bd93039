"""A plant at one moment, as the planner sees it. Times are epoch seconds."""

import math
from dataclasses import dataclass, field

from scheduler._record import record
from scheduler.curve import Curve

Span = tuple[float, float]  # from, until; `until` may be infinite


@dataclass(frozen=True, slots=True, kw_only=True)
class Handling:
    """What the rules of loads and of the mill read of an ingot, under the names of its events' fields."""

    mill_s: float | None = None  # in place of the mill's takt
    sequence: int | None = None  # pieces that have one leave in rising order
    recipe: str | None = None  # a load holds one
    family: str | None = None  # the mill changes over between two that differ; none is a family of its own


_PLAIN = Handling()


@record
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
    mass_kg: float = 0.0
    handling: Handling = _PLAIN
    ready_from_s: float = -math.inf  # it is not planned to be ready before this
    eta_s: float | None = None  # when it was announced for, if it ever was
    told_s: float | None = None  # when it became known, if that was before it arrived
    overdue: bool = False  # announced, and so late that no slot waits for it
    out_of_sequence: bool = False  # the mill no longer waits for it, and takes it as soon as it can
    # Its row and its curve as the timeline packs them, kept because most pieces outlive many problems.
    _packed: tuple[bytes, bytes] | None = field(default=None, init=False, repr=False, compare=False)


@record
class Inside:
    """An ingot that has its place in a furnace, or has left a load that is not yet empty."""

    id: str
    slot: int  # from 1
    start_s: float
    heat_s: float  # the heating that it needed at its charge
    due_s: float = math.inf
    weight: float = 0.0
    mass_kg: float = 0.0
    handling: Handling = _PLAIN
    load: str | None = None
    drawn_s: float | None = None  # the time of its discharge, once that is ordered
    stays_until_s: float = -math.inf  # it leaves no sooner than this
    slot_free_s: float = -math.inf  # and its slot is not used again before this
    out_of_sequence: bool = False


@dataclass(frozen=True, slots=True)
class Furnace:
    id: str
    free_s: tuple[float, ...]  # when each slot is next free; infinite if nobody knows
    continuous: bool = False  # pieces leave in charging order
    gap_s: float = 0.0  # least time between two charges
    last_charge_s: float = -math.inf
    last_out_s: float = -math.inf  # when the piece charged last leaves
    downtime_s: tuple[Span, ...] = ()  # sorted and disjoint; no heating is planned across one
    batch: bool = False  # it is filled, fired and emptied
    capacity_kg: float = math.inf
    ramp_s: float = 0.0
    ramp_s_per_t: float = 0.0
    holding_gj_per_h: float = 0.0
    recovery: float = 0.0  # extra heating for each second inside during a stop
    inside: tuple[Inside, ...] = ()  # in charging order; for one that is not ordered out, `free_s` is worked out anew


@dataclass(frozen=True, slots=True)
class Mill:
    """What takes the heated pieces."""

    takt_s: float = 0.0
    downtime_s: tuple[Span, ...] = ()  # stops and time off shift; sorted and disjoint
    last: Handling | None = None  # of the piece that it took, or is ordered to take, last
    last_s: float = -math.inf  # and when
    waits_for: int | None = None  # a sequence number that is known, but is not among the pieces
    changeover_s: float = 0.0  # lost between two families; it may pass while the mill idles or stands


@dataclass(frozen=True, slots=True)
class Goals:
    max_wait_s: float = math.inf  # a piece that has waited this long goes before all but pinned ones, oldest first
    fuel_price_s_per_gj: float = 0.0  # the weighted tardiness that one GJ is worth
    min_gain_s: float = 0.0  # the head of the plan changes only for a larger expected gain
    keep_slots_busy: bool = True  # if false, `ieda` may keep a slot for a piece that is not here yet


@dataclass(frozen=True, slots=True)
class Problem:
    now_s: float  # no charge starts before this
    pieces: tuple[Piece, ...]
    furnaces: tuple[Furnace, ...]
    history: tuple[Piece, ...] = ()  # recent arrivals, oldest first, whether or not they still wait
    goals: Goals = Goals()
    mill: Mill | None = None


@record
class Stay:
    """One piece's planned time in a furnace."""

    id: str
    furnace: str
    slot: int  # from 1
    start_s: float
    ready_s: float  # heated through
    out_s: float  # later than `ready_s` if the mill or a piece ahead holds it up; infinite if nobody knows
    load: str | None = None  # in a batch furnace: the load under way that it joins, or else the id of its first piece


@dataclass(frozen=True, slots=True)
class Forecast:
    """The timeline of a whole plant."""

    stays: tuple[Stay, ...] = ()  # of the pieces, sorted by start
    inside: tuple[Stay, ...] = ()  # of what has its place already
    trapped: tuple[str, ...] = ()  # the mill cannot wait for these, as higher numbers are in their way
