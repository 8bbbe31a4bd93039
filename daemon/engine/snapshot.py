"""The plant at one moment, safe to read from any thread, and the schedule that is published from it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from daemon.config import PlantConfig
from daemon.engine import outputs
from daemon.engine.downtime import stop_at
from daemon.engine.heating import Heating
from daemon.engine.ingot import Ingot, Placement
from daemon.engine.planning import Layout, build_problem, lay_out, policy_in_force
from daemon.engine.plant import EPSILON_S, Plant
from daemon.engine.tally import Tally
from daemon.times import iso
from scheduler.plant import Advice
from scheduler.plant.problem import Piece, Problem, Span, Stay
from scheduler.thermal import Correction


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

    @classmethod
    def of(cls, plant: Plant) -> Self:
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
            corrections=dict(site.corrections),
            alarms=tuple(site.alarms.values()),
            forgotten=replace(site.forgotten),
        )

    def with_recent(self, alarms: tuple[outputs.Alarm, ...], rejections: tuple[outputs.Rejection, ...]) -> Self:
        snapshot = replace(self, recent_alarms=alarms, recent_rejections=rejections)
        if "layout" in vars(self):
            vars(snapshot)["layout"] = self.layout
        return snapshot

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
                    downtime=[
                        outputs.Stop(from_at=iso(a), until_at=_time(b))
                        for a, b in self.stops[furnace.id]
                        if b > self.now_s
                    ],
                )
                for furnace in self.config.furnaces
            ],
            corrections=[
                outputs.LearntCorrection(group=group, factor=round(learnt.factor, 4), samples=learnt.samples)
                for group, learnt in sorted(self.corrections.items())
            ],
            alarms=list(self.alarms),
        )

    def _planned(self, ingot: Ingot, piece: Piece, stay: Stay) -> outputs.ScheduledIngot:
        note = ""
        if piece.announced:
            note = f"announced for {_time(ingot.spec.eta)}"
        elif piece.barred_s and piece.barred_s[0] <= self.now_s < piece.barred_s[1]:
            note = "waits to cool below the forbidden band of its grade"
        heat_s, temperature_c = stay.ready_s - stay.start_s, piece.curve.temperature_at(self.now_s)
        return self._row(ingot, ingot.status, stay, heat_s, temperature_c, note)

    def _placed(self, ingot: Ingot) -> outputs.ScheduledIngot:
        stay, assumes = ingot.stay, self.config.planning.feedback == "assume"
        inside = stay.charge_confirmed or (assumes and stay.start_s <= self.now_s + EPSILON_S)
        state = "ordered" if not inside else "ready" if stay.ready_s <= self.now_s else "heating"
        paused = state == "heating" and stop_at(self.stops.get(stay.furnace, ()), self.now_s)
        return self._row(ingot, state, stay, stay.heat_s, stay.charge_c, "its furnace is down" if paused else "")

    def _unplanned(self, ingot: Ingot, piece: Piece) -> outputs.ScheduledIngot:
        if ingot.held:
            note = "held by an operator"
        elif not piece.furnaces:
            note = "; ".join(self.heating.misfit(ingot.spec, furnace) or "" for furnace in self.config.furnaces)
        elif piece.barred_s and piece.barred_s[1] == math.inf:
            note = "it never cools below the forbidden band of its grade"
        elif self.layout.fault and not self.layout.stays:
            note = f"the checker refused the plan: {self.layout.fault}"
        else:
            note = f"every furnace that takes it ({', '.join(piece.furnaces)}) is down before it could be ready"
        heat_s, temperature_c = piece.curve.heat_at(self.now_s), piece.curve.temperature_at(self.now_s)
        return self._row(ingot, "held" if ingot.held else "unschedulable", None, heat_s, temperature_c, note)

    def _row(
        self, ingot: Ingot, state: Any, stay: Stay | Placement | None, heat_s: float, temperature_c: float, note: str
    ) -> outputs.ScheduledIngot:
        known = stay is not None and stay.out_s < math.inf
        ready_at = _time(stay.ready_s) if stay else None
        return outputs.ScheduledIngot(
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
        )


def schedule_json(snapshot: Snapshot) -> bytes:
    return snapshot.schedule.model_dump_json().encode()


def _time(time_s: float | None) -> str | None:
    """None for a time that is unknown, or beyond any calendar in a queue that has run away."""
    return iso(time_s) if time_s is not None and time_s < 2.5e11 else None
