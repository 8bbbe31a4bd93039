"""The one engine behind the service, replay and the demo. It has no clock and does no I/O."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Self

from daemon.config import PlantConfig
from daemon.engine import _clock_step, _config_change, _head, _outage, _reconcile, _reports, _upgrade, watch
from daemon.engine._area import Area
from daemon.engine.dispatch import dispatch
from daemon.engine.downtime import EPSILON_S
from daemon.engine.outputs import Alarm, Order
from daemon.engine.planning import FALLBACK_POLICY, PlanRequest, build_problem, lay_out
from daemon.engine.snapshot import Snapshot
from daemon.events import Event, models
from scheduler.plant import Advice

_BATCH_GAP_S, _LONGEST_BATCH_S = 5.0, 60.0  # for which charges wait after an event with `more`, and in all


class Engine:
    """The same calls with the same arguments always give the same orders."""

    def __init__(self, config: PlantConfig, documents: Mapping[str, bytes] | None = None) -> None:
        self._plant = Area(config, documents or {})
        self.state = self._plant.state
        if not documents:
            _config_change.remember(self._plant)
        _upgrade.upgrade(self._plant)
        self.next_wake_s = math.inf  # when to call `advance` again if no event comes first
        self._calm_edits, self._charges = -1, True

    @classmethod
    def of(cls, snapshot: Snapshot) -> Self:
        """An engine in that state that shares nothing mutable with the service's, for trying things out."""
        engine = cls(snapshot.config, snapshot.site)
        state = engine.state
        for ingot in snapshot.ingots.values():
            state.put(ingot)
        state.put_advice(snapshot.advice)
        state.site.plan, state.site.planned_s = snapshot.plan, snapshot.planned_s
        state.site.alarms = {f"{alarm.kind}:{alarm.subject}": alarm for alarm in snapshot.alarms}
        return engine

    def apply(self, event: Event, now_s: float) -> None:
        """Call `advance` after the last of a batch.

        Raises `Refusal`, having changed nothing, except that a dated event or a charge of an unknown ingot is kept.
        """
        plant, site, edits = self._at(now_s, stirs=False), self.state.site, self.state.edits
        _reports.hear(plant, event)
        if type(event) is not models.Temperature or event.more is not None or edits != self._calm_edits:
            plant.calm_until_s = -math.inf
        self._calm_edits = -1 if site.is_stale else self.state.edits
        if event.more is not None:
            since_s = site.batch_s[0] if site.batch_s else now_s
            site.batch_s = (since_s, min(now_s + _BATCH_GAP_S, since_s + _LONGEST_BATCH_S)) if event.more else None

    def advance(self, now_s: float, *, charge: bool = True) -> None:
        """Issue the orders and alarms that are due. Without `charge`, only the floor fills the furnaces."""
        plant = self._at(now_s, stirs=False)
        # All of it is skipped or none, so an `advance` that the journal has is one that its replay does not skip.
        if now_s + EPSILON_S < plant.calm_until_s and (self.state.edits, charge) == (self._calm_edits, self._charges):
            self.next_wake_s = min(self.next_wake_s, plant.lay_out_s)  # what has come meanwhile is looked at then
            return
        plant.lay_out_s = math.inf
        self.next_wake_s = min(dispatch(plant, charge=charge), watch.watch(plant))
        plant.calm_until_s = min(self.next_wake_s, plant.lay_out_s, watch.next_survey_s(plant))
        self._calm_edits, self._charges = self.state.edits, charge

    def reconcile(self, now_s: float) -> None:
        """Only the first step of `advance`: cancel the orders that no longer hold."""
        _reconcile.reconcile(self._at(now_s))

    def resume(self, now_s: float) -> None:
        """Bring loaded state in line with the config, which may have changed since it was stored."""
        plant = self._at(now_s)
        if self.state.site.furnaces == () and self.state.placed:  # as stored by a release that kept no `due_s`
            unordered = (i.stay.out_s for i in self.state.placed.values() if not i.stay.discharge_order)
            self.state.site.due_s = self.state.site.due_s or min(filter(math.isfinite, unordered), default=None)
        self.outage(now_s)
        _config_change.fit_to_config(plant)
        _reconcile.assume_discharges(plant)
        _reconcile.retime(plant)

    def has_missed_orders(self, now_s: float) -> bool:
        """True if `advance` is so overdue that the orders which it would have issued have expired."""
        return _outage.has_missed_orders(self._plant, now_s)

    def outage(self, now_s: float) -> None:
        """If it has missed orders, the slots that they concern are in doubt."""
        if self.has_missed_orders(now_s):
            _outage.note_outage(self._at(now_s))

    def request_plan(self, now_s: float) -> PlanRequest:
        plant = self._at(now_s, stirs=False)
        seed = self.state.site.plan + 1
        return PlanRequest(build_problem(plant), plant.config.planning.policy, seed, self.state.advice)

    def adopt(self, advice: Advice | None, now_s: float) -> Snapshot | None:
        """Take a search's result, repaired for what happened meanwhile. None if the checker refuses it."""
        plant, site = self._at(now_s), self.state.site
        plan = {"advice": advice, "plan": site.plan + 1, "planned_s": now_s, "policy": plant.config.planning.policy}
        alarms = tuple(alarm for alarm in site.alarms.values() if alarm.kind != "solver")
        snapshot = replace(Snapshot.of(plant), alarms=alarms, **plan)  # type: ignore[arg-type]
        if len(self.state.yard) >= _head.LONG_QUEUE:  # the rest is vetted when its turn comes
            problem = build_problem(plant, head) if (head := _head.of_the_plan(plant, advice)) else snapshot.problem
            fault = lay_out(problem, snapshot.policy, advice, problem.now_s).fault
        else:
            fault = snapshot.layout.fault
        if fault:
            self.fail_plan(f"the checker refused its plan: {fault}", now_s)
            return None
        site.plan, site.planned_s = site.plan + 1, now_s
        if advice or self.state.advice:
            self.state.put_advice(advice)
        plant.condition("solver", "", None)
        return snapshot

    def fail_plan(self, cause: str, now_s: float) -> None:
        self.condition("solver", f"the search failed ({cause}); dispatch follows the {FALLBACK_POLICY} rule", now_s)

    def condition(self, kind: str, message: str | None, now_s: float) -> None:
        """Raise an alarm of the whole area, or clear it with None."""
        self._at(now_s).condition(kind, "", message)

    def undelivered(self, order_id: str, ingot_id: str, now_s: float) -> None:
        """An order expired before the broker was known to have it, so it cannot be taken as carried out."""
        _outage.undelivered(self._at(now_s), order_id, ingot_id)

    def delayed(self, order_id: str, ingot_id: str, now_s: float) -> None:
        """An order may be going out only now, after its time."""
        _outage.delayed(self._at(now_s), order_id, ingot_id)

    def clock_stepped(self, step_s: float, now_s: float) -> None:
        """The clock was set. Furnace times move with it, so that no ingot heats for longer or shorter than it must."""
        _clock_step.follow(self._at(now_s), step_s)
        self.resume(now_s)

    def snapshot(self, now_s: float) -> Snapshot:
        return Snapshot.of(self._at(now_s, stirs=False))

    def take_outputs(self) -> tuple[list[Order], list[Alarm]]:
        """The orders and alarms issued since the last call."""
        plant = self._plant
        outputs, plant.orders, plant.alarms = (plant.orders, plant.alarms), [], []
        return outputs

    def _at(self, now_s: float, *, stirs: bool = True) -> Area:
        if stirs:
            self._plant.calm_until_s = -math.inf
        self._plant.now_s = now_s
        return self._plant


Snapshot.forked_by = Engine.of
