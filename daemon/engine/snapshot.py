"""The plant at one moment, safe to read from any thread, and the schedule that is published from it."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

from pydantic_core import to_json

from daemon.config import PlantConfig
from daemon.engine import _mill, _waits, outputs
from daemon.engine._area import Area
from daemon.engine.downtime import EPSILON_S, stop_at
from daemon.engine.heating import Heating, mill_needs_s
from daemon.engine.ingot import Ingot, Placement
from daemon.engine.planning import Layout, build_problem, lay_out, policy_in_force
from daemon.engine.tally import Tally
from daemon.times import iso
from scheduler._right_of_way import give_way
from scheduler.plant import Advice
from scheduler.plant.problem import Piece, Problem, Span, Stay
from scheduler.thermal import Correction

_CANCELLED_KEPT_S = 12 * 3600
_SHIFTS_SHOWN_S = 14 * 86_400
_ROW_FIELDS = set(outputs.ScheduledIngot.model_fields)


@dataclass(frozen=True)
class Snapshot:
    """Taking one is cheap. The layout and the schedule are worked out when first read."""

    config: PlantConfig
    now_s: float
    ingots: dict[str, Ingot]  # all that are remembered, finished ones too
    problem: Problem
    policy: str
    advice: Advice | None
    plan: int
    planned_s: float | None
    stops: dict[str, tuple[Span, ...]]
    corrections: dict[str, Correction]
    alarms: tuple[outputs.Alarm, ...]  # raised now
    forgotten: Tally
    recent_alarms: tuple[outputs.Alarm, ...] = ()  # oldest first
    recent_rejections: tuple[outputs.Rejection, ...] = ()
    site: dict[str, bytes] = field(default_factory=dict)  # the rest of the state, as stored
    mill_stops: tuple[Span, ...] = ()  # apart from the times between its shifts
    forked_by: ClassVar[Callable[["Snapshot"], Any]]  # set by the engine, which is above this module

    @classmethod
    def of(cls, plant: Area) -> Self:
        site = plant.state.site
        return cls(
            config=plant.config,
            now_s=plant.now_s,
            ingots=dict(plant.state.ingots),
            problem=build_problem(plant),
            policy=policy_in_force(plant),
            advice=plant.state.advice,
            plan=site.plan,
            planned_s=site.planned_s,
            stops={furnace.id: plant.stops(furnace.id) for furnace in plant.config.furnaces},
            site=plant.state.site_document(),
            mill_stops=plant.stops(plant.MILL),
            corrections=dict(site.corrections),
            alarms=tuple(site.alarms.values()),
            forgotten=replace(site.forgotten),
        )

    def with_recent(self, alarms: tuple[outputs.Alarm, ...], rejections: tuple[outputs.Rejection, ...]) -> Self:
        snapshot = replace(self, recent_alarms=alarms, recent_rejections=rejections)
        if "layout" in vars(self):
            vars(snapshot)["layout"] = self.layout
        return snapshot

    def fork(self) -> Any:
        """`Engine.of` this snapshot."""
        return Snapshot.forked_by(self)

    def stay_of(self, ingot_id: str) -> Stay | Placement | None:
        """The ingot's time in a furnace, as the schedule has it."""
        ingot, expected = self.ingots[ingot_id], self._stays.get(ingot_id)
        if ingot.status != "placed":
            return ingot.placement or expected
        stay = expected or ingot.stay
        return replace(ingot.stay, ready_s=stay.ready_s, out_s=max(stay.out_s, self.now_s))

    @cached_property
    def orders(self) -> tuple[outputs.Order, ...]:
        """Those that are still to be carried out. Under `assume`, each stays for `tolerance_s` after its time."""
        planning, found = self.config.planning, list[outputs.Order]()
        since_s = self.now_s - planning.tolerance_s if planning.feedback == "assume" else -math.inf
        for ingot in (visit for each in self.ingots.values() if each.orders or each.earlier for visit in each.visits):
            if (stay := ingot.placement) and ingot.discharged_s is None and not stay.displaced_by:
                to_charge = not stay.charge_confirmed and stay.start_s >= since_s
                open_ids = (
                    stay.charge_order if to_charge else None,
                    stay.discharge_order if stay.out_s >= since_s else None,
                )
                found += (order for order in ingot.orders if order.order_id in open_ids)
        return tuple(sorted(found, key=lambda order: (order.at, order.seq)))

    @cached_property
    def cancelled(self) -> tuple[tuple[outputs.Order, outputs.Order], ...]:
        """The orders cancelled in the last hours, each with its cancel, oldest first."""
        since, pairs = iso(self.now_s - _CANCELLED_KEPT_S), []
        for ingot in self.ingots.values():
            for cancel in (order for order in ingot.orders if order.cancels and order.at >= since):
                pairs += [(order, cancel) for order in ingot.orders if order.order_id == cancel.cancels]
        return tuple(sorted(pairs, key=lambda pair: pair[1].seq))

    @cached_property
    def _stays(self) -> dict[str, Stay]:
        return {stay.id: stay for stay in (*self.layout.inside, *self.layout.stays)}

    @cached_property
    def layout(self) -> Layout:
        return lay_out(self.problem, self.policy, self.advice)

    @cached_property
    def heating(self) -> Heating:
        return Heating(self.config, self.corrections)

    @cached_property
    def tally(self) -> Tally:
        """Results since the database was created."""
        tally = replace(self.forgotten)
        for ingot in self.ingots.values():
            tally.add(ingot)
        return tally

    @cached_property
    def schedule(self) -> outputs.Schedule:
        pieces = {piece.id: piece for piece in self.problem.pieces}
        queue = [self._planned(self.ingots[stay.id], pieces[stay.id], stay) for stay in self.layout.stays]
        planned = {stay.id for stay in self.layout.stays}
        live = [ingot for ingot in self.ingots.values() if ingot.ended_s is None and ingot.id not in planned]
        placed = sorted((i for i in live if i.placement), key=lambda i: (i.stay.furnace, i.stay.slot, i.stay.start_s))
        in_furnace = [self._placed(ingot) for ingot in placed]
        return outputs.Schedule(
            at=iso(self.now_s),
            plan=self.plan,
            planned_at=_time(self.planned_s),
            policy=self.layout.policy,
            weighted_tardiness_s=round(sum(row.priority * (row.late_s or 0) for row in queue + in_furnace), 3),
            queue=queue,
            in_furnace=in_furnace,
            unplanned=[self._unplanned(i, pieces.get(i.id) or self.heating.piece(i)) for i in live if not i.placement],
            furnaces=[
                outputs.FurnaceStatus(
                    id=furnace.id,
                    kind=furnace.kind,
                    slots=furnace.slots,
                    state="down" if stop_at(self.stops[furnace.id], self.now_s) else "up",
                    downtime=self._coming(self.stops[furnace.id]),
                )
                for furnace in self.config.furnaces
            ],
            corrections=[
                outputs.LearntCorrection(group=group, factor=round(learnt.factor, 4), samples=learnt.samples)
                for group, learnt in sorted(self.corrections.items())
            ],
            alarms=list(self.alarms),
            mill=self._mill(),
            waits=list(_waits.waits(self.problem, self.layout.stays, self.config.planning.tolerance_s)),
        )

    def _mill(self) -> outputs.MillStatus | None:
        if (mill := self.problem.mill) is None:
            return None
        off = [span for span in _mill.off_shift(self.config, self.now_s) if span[0] < self.now_s + _SHIFTS_SHOWN_S]
        free_s = mill.last_s + mill_needs_s(self.config, mill.last) if mill.last else -math.inf
        return outputs.MillStatus(
            takt_s=mill.takt_s,
            state="down" if stop_at(self.mill_stops, self.now_s) else "off_shift" if stop_at(off, self.now_s) else "up",
            free_at=iso(free_s) if free_s > self.now_s else None,
            downtime=self._coming(self.mill_stops),
            off_shift=self._coming(off),
        )

    def _coming(self, stops: Iterable[Span]) -> list[outputs.Stop]:
        return [outputs.Stop(from_at=iso(a), until_at=_time(b)) for a, b in stops if b > self.now_s]

    def _planned(self, ingot: Ingot, piece: Piece, stay: Stay) -> outputs.ScheduledIngot:
        note = ""
        if piece.announced:
            note = f"announced for {_time(ingot.spec.eta)}"
        elif piece.barred_s and piece.barred_s[0] <= self.now_s < piece.barred_s[1]:
            note = "waits to cool below the forbidden band of its grade"
        elif piece.earliest_s > self.now_s:
            note = f"not before {iso(piece.earliest_s)}"
        elif piece.ready_from_s > self.now_s + piece.curve.heat_at(self.now_s):
            note = "not due for a long time yet"
        heat_s, temperature_c = piece.curve.heat_at(stay.start_s), piece.curve.temperature_at(self.now_s)
        return self._row(ingot, ingot.status, stay, heat_s, temperature_c, note)

    def _placed(self, ingot: Ingot) -> outputs.ScheduledIngot:
        stay, assumes = self.stay_of(ingot.id), self.config.planning.feedback == "assume"
        assert isinstance(stay, Placement)
        inside = stay.charge_confirmed or (assumes and stay.start_s <= self.now_s + EPSILON_S)
        state = "ordered" if not inside else "ready" if stay.ready_s <= self.now_s else "heating"
        paused = state == "heating" and stop_at(self.stops.get(stay.furnace, ()), self.now_s)
        held_up = state == "ready" and self.problem.mill and not stay.discharge_order
        note = "its furnace is down" if paused else "waits for the mill" if held_up else ""
        return self._row(ingot, state, stay, stay.heat_s, stay.charge_c, note)

    def _unplanned(self, ingot: Ingot, piece: Piece) -> outputs.ScheduledIngot:
        if ingot.held:
            note = "held by an operator"
        elif not piece.furnaces:
            note = "; ".join(self.heating.misfit(ingot.spec, furnace) or "" for furnace in self.config.furnaces)
        elif piece.barred_s and piece.barred_s[1] == math.inf:
            note = "it never cools below the forbidden band of its grade"
        elif self.layout.fault and not self.layout.stays:
            note = f"the checker refused the plan: {self.layout.fault}"
        elif self.mill_stops and self.mill_stops[-1][1] == math.inf:
            note = "no slot comes free while the mill is down"
        elif piece.handling.sequence is not None or any(
            stay.out_s == math.inf > stay.ready_s for stay in self._stays.values()
        ):
            note = "the rolling sequence stands until a furnace is up again, or the ingot that it waits for is held"
        else:
            note = f"every furnace that takes it ({', '.join(piece.furnaces)}) is down before it could be ready"
        heat_s, temperature_c = piece.curve.heat_at(self.now_s), piece.curve.temperature_at(self.now_s)
        return self._row(ingot, "held" if ingot.held else "unschedulable", None, heat_s, temperature_c, note)

    def _row(
        self, ingot: Ingot, state: Any, stay: Stay | Placement | None, heat_s: float, temperature_c: float, note: str
    ) -> outputs.ScheduledIngot:
        give_way()
        known = stay is not None and stay.out_s < math.inf
        ready_at = _time(stay.ready_s) if stay else None
        row = outputs.ScheduledIngot(
            ingot_id=ingot.id,
            state=state,
            furnace=stay.furnace if stay else None,
            slot=stay.slot if stay else None,
            start_at=_time(stay.start_s) if stay else None,
            ready_at=ready_at,
            out_at=_time(stay.out_s) if stay and stay.out_s != stay.ready_s else ready_at,
            heat_s=round(heat_s, 3),
            due=iso(ingot.spec.due),
            late_s=round(max(0.0, max(stay.out_s, self.now_s) - ingot.spec.due), 3) if stay and known else None,
            priority=ingot.spec.weight,
            temperature_c=round(temperature_c, 1),
            pinned=ingot.pinned_s is not None,
            assumed=self.heating.assumed(ingot),
            note=note,
            visit=ingot.visit,
            load=stay.load if stay else None,
            sequence=ingot.spec.sequence,
            recipe=ingot.spec.recipe,
            mill_s=mill_needs_s(self.config, ingot.spec),
            mill_wait_s=round(max(0.0, stay.out_s - stay.ready_s), 3) if stay and known and self.problem.mill else 0,
        )
        object.__setattr__(row, "__pydantic_fields_set__", _ROW_FIELDS)  # its own would be most of its memory
        return row


def schedule_json(snapshot: Snapshot) -> bytes:
    return to_json(snapshot.schedule)


def _time(time_s: float | None) -> str | None:
    """None for a time that is unknown, or beyond any calendar in a queue that has run away."""
    return iso(time_s) if time_s is not None and time_s < 2.5e11 else None
