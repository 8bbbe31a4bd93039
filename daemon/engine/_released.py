"""Names from earlier releases that the engine itself no longer uses. Each calls the code that has taken its place."""

from collections.abc import Mapping
from typing import Any

from daemon.config import PlantConfig
from daemon.engine import _keeping, _orders, _reconcile, _reports, _upgrade
from daemon.engine._area import Area
from daemon.engine._facts import Discharge, Ordered
from daemon.engine.ingot import Ingot
from daemon.engine.outputs import Action
from daemon.events import Event


def handle(plant: Area, event: Event, ts: float) -> None:
    """Takes any event as having happened at `ts`, and cancels the orders that it overtakes."""
    when = plant.this_moment(None)
    if event.ts is not None or ts < plant.now_s:
        when = when._replace(turn_s=ts, said_s=ts)
    _reports.take(plant, event, when._replace(earliest_s=ts, latest_s=ts))
    _reconcile.reconcile(plant)


class Plant(Area):
    def __init__(self, config: PlantConfig, documents: Mapping[str, bytes]) -> None:
        super().__init__(config, documents)
        _upgrade.upgrade(self)

    def assumed_done(self) -> list[Ingot]:
        return [each for each in self.state.ended.values() if each.placement and each.discharged_s is None]

    def order(self, action: Action, ingot: Ingot, at_s: float, reason: str, **extra: Any) -> str:
        stay = ingot.stay
        place = ingot.visit, stay.furnace, stay.slot, stay.turn
        about = Ordered(
            self.this_moment(ingot), *place, "charge", at_s, stay.start_s, stay.heat_s, stay.load, stay.expires_s
        )
        return _orders.publish(self, action, ingot, about, at_s, reason, **extra).order_id

    def place(self, ingot: Ingot, furnace: str, slot: int, start_s: float) -> Ingot:
        return _orders.propose_charge(self, self.state.put(ingot), furnace, slot, start_s)

    def issue(self, action: Action, ingot: Ingot, at_s: float, reason: str, **extra: Any) -> Ingot:
        if action == "charge":
            return _orders.publish_charge(self, ingot, reason, **extra)
        if action == "discharge":
            return _orders.publish_discharge(self, ingot, at_s, reason, **extra)
        is_discharge = extra.get("cancels") == ingot.stay.discharge_order
        return _reconcile.withdraw(self, ingot.id, "discharge" if is_discharge else "charge", reason)

    def cancel_discharge(self, ingot: Ingot, reason: str) -> Ingot:
        return _reconcile.withdraw(self, ingot.id, "discharge", reason)

    def revoke(self, ingot: Ingot, reason: str, *, known: bool = False) -> Ingot:
        ingot = _reconcile.withdraw(self, ingot.id, "charge", reason, is_place_known=known)
        while ingot.placement and (report := ingot.last_report):
            ingot = _keeping.revise(self, ingot, (fact for fact in ingot.facts if fact != report))
        return ingot

    def finish(self, ingot: Ingot, out_s: float) -> Ingot:
        when = self.this_moment(ingot)._replace(earliest_s=out_s, latest_s=out_s)
        _keeping.keep(self, ingot.id, [Discharge(when, ingot.visit)])
        return next(each for each in reversed(self.state.ingots[ingot.id].visits) if each.visit == ingot.visit)

    def end_visit(self, ingot: Ingot) -> Ingot:
        return self.finish(ingot, ingot.stay.out_s if ingot.placement else self.now_s)

    def unfinish(self, ingot: Ingot, reason: str) -> Ingot:
        if isinstance(report := ingot.last_report, Discharge):
            ingot = _keeping.revise(self, ingot, (fact for fact in ingot.facts if fact != report))
        return self.cancel_discharge(ingot, reason)

    def assume_discharges(self) -> None:
        _reconcile.assume_discharges(self)

    def retime(self, furnace_id: str | None = None) -> None:
        _reconcile.assume_discharges(self)
        _reconcile.retime(self)
