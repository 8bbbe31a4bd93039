"""What is believed of one ingot, with the facts behind it. Stored as JSON, so a new field needs a default."""

import math
from dataclasses import dataclass, field
from typing import Literal

from daemon.engine._copying import replace
from daemon.engine._facts import Fact, Move, When
from daemon.engine.outputs import Order
from scheduler._record import record
from scheduler.plant.problem import Handling
from scheduler.thermal import MAX_READINGS

Reading = tuple[float, float]  # time, surface °C

DOOR_S = 120  # a reading this soon after a charge was taken at the door; a later one shows the furnace's heat
_FIRST_KEPT, _LAST_KEPT, _SPACING_S = 2, 8, 300  # of too many readings; between those, one for each such stretch


@dataclass(frozen=True, slots=True)
class Spec(Handling):
    """The fields of its arrival, under the event's names, as updated since."""

    due: float
    priority: float | None = None
    eta: float | None = None
    thickness_mm: float | None = None
    shape: str | None = None
    mass_kg: float | None = None
    grade: str | None = None
    heat_s: float | None = None
    rate: float | None = None
    cold_heat_s: float | None = None
    not_before: float | None = None

    @property
    def weight(self) -> float:
        return 1.0 if self.priority is None else self.priority


@record
class Placement:
    """Its time in a furnace: ordered, under way or over."""

    furnace: str
    slot: int
    turn: int  # settles the charging order of ingots with one start
    start_s: float
    heat_s: float  # heating needed, stops aside
    ready_s: float  # infinite during a stop with no known end
    out_s: float
    charge_c: float
    fuel_gj: float
    charge_order: str | None = None
    expires_s: float = 0.0
    charge_confirmed: bool = False
    discharge_order: str | None = None
    displaced_by: str | None = None  # it is taken to have left only because that ingot was reported in its slot
    load: str | None = None
    holding_gj: float = 0.0  # its share of the furnace's holding fuel so far, which `fuel_gj` includes
    blocks: tuple[str, ...] = ()  # its place has left the config, and it may really be in one of these furnaces
    order_turn: int = 0  # the turn that its order gave it, once its charge is reported
    fired_s: float = 0.0  # in a load: from its charge until the load is ready, as last known
    joined_s: float = 0.0  # the heating that it needs as part of a load that the timeline does not see whole


@record
class Occupation:
    """A time in a slot, as other ingots meet it. It may be one from which the ingot went back to the yard."""

    ingot_id: str
    furnace: str
    slot: int
    turn: int
    heard_s: float  # when it was ordered, or else reported
    earliest_s: float  # that it can have gone in
    start_s: float
    end_s: float  # infinite until it has left
    heat_s: float
    mass_kg: float
    load: str | None = None
    seen: When | None = None  # its last report in this slot
    left: When | None = None  # the report of its discharge
    is_slot_guessed: bool = False
    draw_s: float | None = None  # the time of its discharge order


@record
class Unsupported:
    """An order that the belief does not support, and that is still to be cancelled."""

    turn: int
    reason: str
    is_place_known: bool = True  # else the floor is asked where the ingot is
    is_ignored: bool = False  # the crew did something else
    is_kept: bool = False  # as a fact, since it may have been carried out
    keeps_turn: bool = False  # the crane may be holding the ingot already
    notice: tuple[str, str, str] | None = None  # kind, subject, message


@record
class Ingot:
    """Its visit in force. The fields from `facts` on are for the whole ingot, and empty in its other visits."""

    id: str
    number: int  # in order of first mention
    status: Literal["announced", "waiting", "placed", "done", "cancelled"]
    spec: Spec
    arrived_s: float
    arrivals: tuple[str, ...] = ()  # digests of its arrival events, to know a repeat
    readings: tuple[Reading, ...] = ()
    held: bool = False
    pinned_s: float | None = None
    stamps: dict[str, float] = field(default_factory=dict)  # a few of the times below, for earlier programs
    placement: Placement | None = None
    ended_s: float | None = None  # when the service learnt that it was done or cancelled
    visit: int = 1
    earlier: tuple["Ingot", ...] = ()  # its finished visits, oldest first
    later: tuple["Ingot", ...] = ()  # visits that were sent before this one had finished
    announced_c: float | None = None  # the temperature that it is expected to arrive with
    readings_inside: tuple[Reading, ...] = ()  # from after its charge; they count if that turns out to be later
    out_of_sequence: bool = False
    unanswered: int = 0  # charge orders in a row that expired unconfirmed
    orders: tuple[Order, ...] = ()  # the last few, oldest first
    readings_after: tuple[Reading, ...] = ()  # from after its discharge, for its next visit
    lag_s: float = 0.0  # its readings may be this much newer than they say, so its forbidden band may end later
    known_s: float | None = None  # when the ingot was first described
    has_arrived: bool = False  # by an `arrival` of its own
    expected_s: float | None = None  # the last eta before it came
    is_unmeasured: bool = False  # it came with a sensor's fault value
    is_requeued: bool = False
    is_sent_ahead: bool = False  # this visit was waiting when the last one ended
    ordered_s: float | None = None  # when its first charge order was given
    discharged_s: float | None = None  # as reported
    cancelled_s: float | None = None
    facts: tuple[Fact, ...] = ()  # in their turn
    heard: tuple[Reading, ...] = ()  # its plain readings, of any visit
    folded: int = 0  # so many of its visits are settled, and their facts dropped
    folded_s: float = -math.inf  # reports from before this are about those
    occupations: tuple[Occupation, ...] = ()
    unsupported: tuple[Unsupported, ...] = ()
    last_report: Move | None = None

    @property
    def stay(self) -> Placement:
        assert self.placement is not None
        return self.placement

    @property
    def visits(self) -> tuple["Ingot", ...]:
        return (*self.earlier, self)

    @property
    def awaited(self) -> int | None:
        """Its number, if the mill keeps to it."""
        return None if self.out_of_sequence else self.spec.sequence

    @property
    def undoable(self) -> Literal["charged", "discharged"] | None:
        """The report that an `undo` would take back."""
        return self.last_report.kind if self.last_report else None

    def is_news(self, subject: str, ts: float | None) -> bool:
        """False for an event older than the last word on the subject. One with no time of its own is always news."""
        return ts is None or ts >= self.stamps.get(subject, 0)

    def with_readings(self, readings: tuple[Reading, ...], inside: tuple[Reading, ...]) -> "Ingot":
        return replace(self, readings=readings, readings_inside=inside)


def with_reading(readings: tuple[Reading, ...], *new: Reading) -> tuple[Reading, ...]:
    """Too many are thinned out, so that a sensor that fails cannot push out all that was read before."""
    is_newest = len(new) == 1 and readings and new[0] > readings[-1]
    every = (*readings, *new) if is_newest else tuple(sorted({*readings, *new}))
    while len(every) > MAX_READINGS:
        k = len(every) - _LAST_KEPT - 1
        while k > _FIRST_KEPT and every[k][0] // _SPACING_S != every[k - 1][0] // _SPACING_S:
            k -= 1
        every = every[:k] + every[k + 1 :]
    return every


def as_charged_at(ingot: Ingot, start_s: float, *new: Reading) -> Ingot:
    """With its readings parted into those from the yard, which count, and those from inside the furnace."""
    every = sorted({*ingot.readings, *ingot.readings_inside, *new})
    outside = [reading for reading in every if reading[0] <= start_s + DOOR_S]
    inside = tuple(every[len(outside) :][:MAX_READINGS])
    return replace(ingot, readings=with_reading((), *outside), readings_inside=inside)
