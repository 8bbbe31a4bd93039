"""What is known about one ingot. Stored as JSON, so a new field needs a default."""

from dataclasses import dataclass, field
from typing import Literal

from scheduler.thermal import MAX_READINGS

Reading = tuple[float, float]  # time, surface °C


@dataclass(frozen=True, slots=True)
class Spec:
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

    @property
    def weight(self) -> float:
        return 1.0 if self.priority is None else self.priority


@dataclass(frozen=True, slots=True)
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


@dataclass(frozen=True, slots=True)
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

    @property
    def stay(self) -> Placement:
        assert self.placement is not None
        return self.placement

    def is_news(self, subject: str, ts: float | None) -> bool:
        """False for an event older than the last word on the subject. One with no time of its own is always news."""
        return ts is None or ts >= self.stamps.get(subject, 0)


def with_reading(readings: tuple[Reading, ...], *new: Reading) -> tuple[Reading, ...]:
    return tuple(sorted({*readings, *new})[-MAX_READINGS:])
