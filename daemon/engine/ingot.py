"""What is known about one ingot. Stored as JSON, so a new field needs a default."""

from dataclasses import dataclass, field, fields
from operator import attrgetter
from typing import Literal

from daemon.engine.outputs import Order
from scheduler._record import record
from scheduler.plant.problem import Handling
from scheduler.thermal import MAX_READINGS

Reading = tuple[float, float]  # time, surface °C

_DOOR_S = 120  # a reading this soon after a charge was taken at the door; a later one shows the furnace's heat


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


@record
class Ingot:
    id: str
    number: int  # in order of first mention
    status: Literal["announced", "waiting", "placed", "done", "cancelled"]
    spec: Spec
    arrived_s: float
    arrivals: tuple[str, ...] = ()  # digests of its arrival events, to know a repeat
    readings: tuple[Reading, ...] = ()
    held: bool = False
    pinned_s: float | None = None
    stamps: dict[str, float] = field(default_factory=dict)  # when a field was last set, so a late event cannot undo it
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
        if self.status == "placed" and self.stay.charge_confirmed:
            return "charged"
        ended = self.earlier[-1] if "queued" in self.stamps and self.ended_s is None else self
        return "discharged" if ended.status == "done" and "discharged" in ended.stamps else None

    def is_news(self, subject: str, ts: float | None) -> bool:
        """False for an event older than the last word on the subject. One with no time of its own is always news."""
        return ts is None or ts >= self.stamps.get(subject, 0)

    def with_readings(self, readings: tuple[Reading, ...], inside: tuple[Reading, ...]) -> "Ingot":
        """As `replace`, in half the time, for the most frequent of changes."""
        values = list(_VALUES(self))
        values[_READINGS], values[_INSIDE] = readings, inside
        return Ingot(*values)


_NAMES = [each.name for each in fields(Ingot)]
_VALUES, _READINGS, _INSIDE = attrgetter(*_NAMES), _NAMES.index("readings"), _NAMES.index("readings_inside")


def with_reading(readings: tuple[Reading, ...], *new: Reading) -> tuple[Reading, ...]:
    if len(new) == 1 and readings and new[0] > readings[-1]:
        return (*readings[1 - MAX_READINGS :], *new)
    return tuple(sorted({*readings, *new})[-MAX_READINGS:])


def as_charged_at(ingot: Ingot, start_s: float, *new: Reading) -> Ingot:
    """With its readings parted into those from the yard, which count, and those from inside the furnace."""
    if len(new) == 1 and (inside := ingot.readings_inside) and start_s + _DOOR_S < inside[0][0] and inside[-1] < new[0]:
        return ingot if len(inside) >= MAX_READINGS else ingot.with_readings(ingot.readings, (*inside, *new))
    every = sorted({*ingot.readings, *ingot.readings_inside, *new})
    outside = tuple(reading for reading in every if reading[0] <= start_s + _DOOR_S)
    readings, inside = outside[-MAX_READINGS:], tuple(every[len(outside) :][:MAX_READINGS])
    same = (readings, inside) == (ingot.readings, ingot.readings_inside)
    return ingot if same else ingot.with_readings(readings, inside)
