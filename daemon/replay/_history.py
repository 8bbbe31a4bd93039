"""Every visit and stop of a replay, for the figures and files that need more than running totals."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import pairwise

from daemon.config import Config
from daemon.engine import downtime
from daemon.engine.ingot import Ingot
from daemon.events import Message, models
from daemon.ledger.intake import Intake
from scheduler.plant.problem import Span

_DAY_S = 86_400


@dataclass(frozen=True, slots=True)
class Visit:
    """One heating. A time that has not come is infinite."""

    ingot_id: str
    visit: int
    status: str
    recipe: str | None
    family: str | None
    sequence: int | None
    weight: float
    arrived_s: float
    due_s: float
    mill_s: float
    furnace: str | None = None
    slot: int | None = None
    load: str | None = None
    start_s: float = math.inf
    ready_s: float = math.inf
    out_s: float = math.inf
    charge_c: float | None = None
    fuel_gj: float | None = None
    holding_gj: float | None = None

    @property
    def late_s(self) -> float:
        return max(0.0, self.out_s - self.due_s)


class History:
    """Pass the messages through `hear`, and each ingot in its final state to `add`.

    With `brief` it keeps just the visits with a mill or a load, so a long log of a plant with neither fills no memory.
    """

    def __init__(self, config: Config, *, brief: bool = False) -> None:
        self.config, self._brief = config, brief
        self.visits: list[Visit] = []
        self._notices: dict[str | None, list[downtime.Notice]] = defaultdict(list)  # None is the mill

    def hear(self, messages: Iterable[Message]) -> Iterator[Message]:
        intake, knows_prefix = Intake(self.config, any_prefix=True), False
        for message in messages:
            if self.config.sources or not knows_prefix or message.topic.endswith(("/mill", "/furnace")):
                for item in intake.read(message):
                    knows_prefix = True
                    if isinstance(item.event, models.MillState | models.FurnaceState):
                        self._note(item.event, message.received_s)
                intake.replies.clear()
            yield message

    def add(self, ingot: Ingot) -> None:
        for each in (*ingot.visits, *ingot.later):
            visit = _visit(each, self.config.mill.takt_s)
            if not self._brief or visit.mill_s or visit.load or self.config.mill.changeover_s:
                self.visits.append(visit)

    @property
    def drawn(self) -> list[Visit]:
        """In order of discharge."""
        return sorted((visit for visit in self.visits if visit.out_s < math.inf), key=lambda visit: visit.out_s)

    def stops(self, furnace_id: str | None) -> tuple[Span, ...]:
        """Of a furnace, or for None of the mill."""
        unit = self.config.mill if furnace_id is None else self.config.furnace(furnace_id)
        planned = [(stop.from_s, stop.until_s) for stop in unit.downtime] if unit else []
        return downtime.stops(planned, self._notices.get(furnace_id, ()))

    def mill_standing(self, from_s: float, until_s: float) -> tuple[Span, ...]:
        """Its stops and the times between its shifts."""
        off: list[Span] = []
        if shifts := self.config.mill.shifts:
            zone, days = self.config.zone, int((until_s - from_s) / _DAY_S) + 4
            first = datetime.fromtimestamp(from_s - 2 * _DAY_S, zone).date()
            off = _gaps((span for shift in shifts for span in shift.spans(first, days, zone)), from_s, until_s)
        spans = downtime.stops([*self.stops(None), *off], ())
        return tuple((max(a, from_s), min(b, until_s)) for a, b in spans if a < until_s and b > from_s)

    def mill_idle_s(self) -> float | None:
        """How long it could have worked and had no ingot, from the first arrival to its last pass.

        None if no ingot takes any of its time.
        """
        if not (drawn := [visit for visit in self.drawn if visit.mill_s]):
            return None
        from_s, until_s = min(min(visit.arrived_s, visit.start_s) for visit in drawn), drawn[-1].out_s
        passes = [(visit.out_s, visit.out_s + visit.mill_s) for visit in drawn]
        changeover_s = self.config.mill.changeover_s
        passes += [(b.out_s - changeover_s, b.out_s) for a, b in pairwise(self.drawn) if a.family != b.family]
        return sum(b - a for a, b in _gaps([*passes, *self.mill_standing(from_s, until_s)], from_s, until_s))

    def holding_gj(self) -> float:
        """A furnace is hot while it has an ingot and is not down."""
        total_gj, drawn = 0.0, self.drawn
        for furnace in self.config.furnaces:
            stays = downtime.stops(((each.start_s, each.out_s) for each in drawn if each.furnace == furnace.id), ())
            stops = self.stops(furnace.id)
            hot_s = sum(b - a for stay in stays for a, b in _gaps(stops, *stay))
            total_gj += furnace.holding_gj_per_h * hot_s / 3600
        return total_gj

    def _note(self, event: models.MillState | models.FurnaceState, received_s: float) -> None:
        ts = min(event.ts or received_s, received_s)
        notice = downtime.Notice(ts, event.state == "down", event.from_s or ts, event.until_s)
        self._notices[event.furnace if isinstance(event, models.FurnaceState) else None].append(notice)


def _gaps(spans: Iterable[Span], from_s: float, until_s: float) -> list[Span]:
    """The parts of that time which no span covers."""
    gaps = []
    for a, b in [*sorted(spans), (until_s, until_s)]:
        if from_s < min(a, until_s):
            gaps.append((from_s, min(a, until_s)))
        from_s = max(from_s, b)
    return gaps


def _visit(ingot: Ingot, takt_s: float) -> Visit:
    spec, stay = ingot.spec, ingot.placement
    arrived_s = math.inf if ingot.status == "announced" else ingot.arrived_s
    mill_s = takt_s if spec.mill_s is None else spec.mill_s
    visit = Visit(
        *(ingot.id, ingot.visit, ingot.status, spec.recipe, spec.family, spec.sequence),
        *(spec.weight, arrived_s, spec.due, mill_s),
    )
    if stay is None:
        return visit
    names = ("furnace", "slot", "load", "start_s", "ready_s", "charge_c", "fuel_gj", "holding_gj")
    out_s = stay.out_s if ingot.status == "done" else math.inf
    return replace(visit, out_s=out_s, **{name: getattr(stay, name) for name in names})
