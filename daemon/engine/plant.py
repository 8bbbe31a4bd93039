"""The plant's state with the moves that keep it consistent: place, revoke, finish and retime."""

import hashlib
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Literal

from daemon.config import FurnaceConfig, PlantConfig
from daemon.engine import _holding, _loads, _mill, _retime, _visits, downtime
from daemon.engine.heating import Heating
from daemon.engine.ingot import Ingot, Placement, as_charged_at
from daemon.engine.outputs import Action, Alarm, Order
from daemon.engine.state import State
from daemon.errors import Refusal
from daemon.times import iso
from scheduler.plant.problem import Span

EPSILON_S = downtime.EPSILON_S
_ORDERS_KEPT = 6  # of each ingot, for the board
_LONG_VALIDITY_S = 7 * 86_400  # a discharge or cancel stays true until it is carried out


class Plant:
    MILL = _mill.MILL  # names it in `stops`

    def __init__(self, config: PlantConfig, documents: Mapping[str, bytes]) -> None:
        self.config = config
        self.state = State(documents)
        self.heating = Heating(config, self.state.site.corrections)
        self.now_s = 0.0
        self.calm_until_s = -math.inf  # while only readings come that move no time, there is nothing to do before this
        self.lay_out_s = math.inf  # from when a reading may fill a slot that has been left empty
        self.orders: list[Order] = []
        self.alarms: list[Alarm] = []

    @property
    def assumes(self) -> bool:
        return self.config.planning.feedback == "assume"

    @property
    def has_mill(self) -> bool:
        return _mill.has_mill(self)

    def known(self, ingot_id: str) -> Ingot:
        if ingot := self.state.ingots.get(ingot_id):
            return ingot
        raise Refusal("ingot_id", f"{ingot_id} is unknown; send its arrival first")

    def known_furnace(self, name: str | None, ingot: Ingot | None = None) -> FurnaceConfig | None:
        furnace = None if name is None else self.config.furnace(name)
        # An ingot may still be inside a furnace that has since left the config.
        inside = (each.stay.furnace for each in self.state.placed.values())
        its_own = ingot and (name in self.state.site.most_slots or (ingot.placement and ingot.stay.furnace == name))
        if name is not None and furnace is None and not its_own and name not in inside:
            raise Refusal("furnace", f"{name} is not one of {', '.join(f.id for f in self.config.furnaces)}")
        return furnace

    def assumed_done(self) -> list[Ingot]:
        """Ingots that count as discharged although the plant has not said so."""
        return [ingot for ingot in self.state.ended.values() if ingot.placement and "discharged" not in ingot.stamps]

    def stops(self, furnace_id: str, notices: Iterable[downtime.Notice] | None = None) -> tuple[Span, ...]:
        """Under the stored notices, or those given."""
        unit = self.config.mill if furnace_id == self.MILL else self.config.furnace(furnace_id)
        planned = [(stop.from_s, stop.until_s) for stop in unit.downtime] if unit else []
        notices = self.state.site.notices.get(furnace_id, ()) if notices is None else notices
        own = downtime.stops(planned, notices) if planned or notices else ()
        if unit is None:  # it has left the config, and may be any of those that its ingots block
            others = {name for ingot in self.placed_in(furnace_id) for name in ingot.stay.blocks}
            return downtime.stops([*own, *(stop for name in others for stop in self.stops(name))], ())
        return own

    def placed_in(self, furnace_id: str) -> list[Ingot]:
        """In charging order."""
        inside = [ingot for ingot in self.state.placed.values() if ingot.stay.furnace == furnace_id]
        if len(inside) < 2:
            return inside
        inside.sort(key=lambda ingot: (ingot.stay.start_s, ingot.stay.turn))
        if (furnace := self.config.furnace(furnace_id)) and furnace.kind == "continuous":
            # A crane that is late still keeps to its orders, so one that it has not reported is behind earlier ones.
            reported = [i.stay for i in inside if i.stay.charge_confirmed and (i.stay.order_turn or not self.assumes)]

            def went_in_s(stay: Placement) -> tuple[float, bool]:
                ahead = () if stay.charge_confirmed else (s.start_s for s in reported if s.order_turn < stay.turn)
                return max([stay.start_s, *ahead]), not stay.charge_confirmed

            if reported:
                inside.sort(key=lambda ingot: went_in_s(ingot.stay))
        return inside

    def is_inside(self, stay: Placement) -> bool:
        return stay.charge_confirmed or (self.assumes and stay.start_s <= self.now_s + EPSILON_S)

    def notice(self, kind: str, subject: str, message: str) -> None:
        self._alarm(kind, subject, "notice", message)

    def condition(self, kind: str, subject: str, message: str | None) -> None:
        """Raise a lasting alarm, or clear it with None. Only a change is published."""
        active, key = self.state.site.alarms, f"{kind}:{subject}"
        if message is not None and key not in active:
            active[key] = self._alarm(kind, subject, "raised", message)
        elif message is None and key in active:
            self._alarm(kind, subject, "cleared", active.pop(key).message)

    def order(self, action: Action, ingot: Ingot, at_s: float, reason: str, **extra: Any) -> str:
        self.state.site.orders += 1
        stay, seq = ingot.stay, self.state.site.orders
        fields = {
            "seq": seq,
            "action": action,
            "ingot_id": ingot.id,
            "furnace": stay.furnace,
            "slot": stay.slot,
            "at": iso(at_s),
            "ready_at": iso(stay.ready_s if stay.ready_s < math.inf else stay.start_s + stay.heat_s),
            "expires_at": iso(stay.expires_s if action == "charge" else at_s + _LONG_VALIDITY_S),
            "reason": reason,
            "visit": ingot.visit,
            "load": stay.load,
            **extra,
        }
        # An id made from the content cannot return with another meaning, even after an old backup is restored.
        digest = hashlib.blake2b(repr(fields).encode(), digest_size=6).hexdigest()
        self.orders.append(Order(order_id=f"{seq}-{digest}", **fields))
        return self.orders[-1].order_id

    def restay(self, ingot: Ingot, **changes: Any) -> Ingot:
        if all(getattr(ingot.stay, name) == value for name, value in changes.items()):
            return ingot
        return self.state.put(replace(ingot, placement=replace(ingot.stay, **changes)))

    def place(self, ingot: Ingot, furnace: str, slot: int, start_s: float) -> Ingot:
        ingot, load = as_charged_at(ingot, start_s), _loads.load_for(self, ingot, furnace, start_s)
        site, piece = self.state.site, self.heating.piece(ingot)
        site.turns += 1
        site.last_charge_s[furnace] = max(min(start_s, self.now_s), site.last_charge_s.get(furnace, 0.0))
        heat_s, charge_c = piece.curve.heat_at(start_s), piece.curve.temperature_at(start_s)
        fuel_gj = piece.fuel_gj_per_c * max(0.0, self.config.thermal.target_c - charge_c)
        ready_s = start_s + heat_s
        stay = Placement(furnace, slot, site.turns, start_s, heat_s, ready_s, ready_s, charge_c, fuel_gj, load=load)
        if blocks := self.blocked_by(furnace, slot):
            stay = replace(stay, blocks=blocks)
        return self.state.put(replace(ingot, status="placed", placement=stay, ended_s=None))

    def issue(self, action: Action, ingot: Ingot, at_s: float, reason: str, **extra: Any) -> Ingot:
        """An order, which the ingot remembers."""
        order_id = self.order(action, ingot, at_s, reason, **extra)
        stay = ingot.stay if action == "cancel" else replace(ingot.stay, **{f"{action}_order": order_id})  # type: ignore[arg-type]
        return self.state.put(replace(ingot, placement=stay, orders=(*ingot.orders, self.orders[-1])[-_ORDERS_KEPT:]))

    def cancel_discharge(self, ingot: Ingot, reason: str) -> Ingot:
        if not ingot.stay.discharge_order:
            return ingot
        ingot = self.issue("cancel", ingot, self.now_s, reason, cancels=ingot.stay.discharge_order)
        return self.restay(ingot, discharge_order=None, out_s=math.inf)

    def revoke(self, ingot: Ingot, reason: str, *, known: bool = False) -> Ingot:
        """Cancel its orders and put it back in the yard. Unless its place is `known`, the floor is asked for it."""
        ingot = self.cancel_discharge(ingot, reason)
        if ingot.stay.charge_order:
            reason += "" if known or ingot.stay.start_s > self.now_s else "; report it if it has gone in"
            ingot = self.issue("cancel", ingot, self.now_s, reason, cancels=ingot.stay.charge_order)
        ingot = replace(ingot, status="waiting", placement=None, ended_s=None)
        if ingot.readings_inside:  # they may show the furnace's heat, so they count only if they show it colder
            choices = as_charged_at(ingot, math.inf), replace(ingot, readings_inside=())
            ingot = max(choices, key=lambda each: self.heating.piece(each).curve.heat_at(self.now_s))
        return self.state.put(ingot)

    def finish(self, ingot: Ingot, out_s: float) -> Ingot:
        site, name = self.state.site, ingot.stay.furnace
        ingot = self.state.put(ingot)
        _holding.share_fuel(self, ingot, out_s)
        ingot = self.state.ingots[ingot.id]
        stay = ingot.stay
        site.last_charge_s[name] = max(stay.start_s, site.last_charge_s.get(name, 0.0))
        _mill.take(self, ingot, out_s)
        if stay.load:
            _loads.depart(self, ingot, out_s)
        stay = replace(stay, start_s=min(stay.start_s, out_s), out_s=out_s, blocks=())
        return self.end_visit(replace(ingot, placement=stay))

    def end_visit(self, ingot: Ingot) -> Ingot:
        """If another visit of the ingot is waiting for that, it begins."""
        ingot = self.state.put(replace(ingot, status="done", ended_s=ingot.ended_s or self.now_s))
        if ingot.later:
            self.state.put(_visits.after(ingot, ingot.later[0]))
        return ingot

    def unfinish(self, ingot: Ingot, reason: str) -> Ingot:
        """It was taken to have left, and has not."""
        site, stay = self.state.site, ingot.stay
        if stay.furnace in site.departed:
            site.departed[stay.furnace] = tuple(each for each in site.departed[stay.furnace] if each.id != ingot.id)
        stay = replace(stay, displaced_by=None, blocks=self.blocked_by(stay.furnace, stay.slot))
        ingot = self.state.put(replace(ingot, status="placed", placement=stay, ended_s=None))
        _mill.give_back(self, ingot)
        return self.cancel_discharge(ingot, reason)

    def blocked_by(self, name: str, slot: int) -> tuple[str, ...]:
        """The furnaces that an ingot may really be in, if its place has left the config."""
        if (furnace := self.config.furnace(name)) is None:
            return self.state.site.successors.get(name, ())
        return (name,) if slot > furnace.slots else ()

    def assume_discharges(self) -> None:
        if not self.assumes:
            return
        ordered_out = (ingot for ingot in self.state.placed.values() if ingot.stay.discharge_order)
        for ingot in sorted(ordered_out, key=lambda ingot: (ingot.stay.out_s, ingot.stay.turn)):
            if ingot.stay.out_s <= self.now_s + EPSILON_S:
                self.finish(self.state.placed[ingot.id], ingot.stay.out_s)

    def retime(self, furnace_id: str | None = None) -> None:
        """Work out when each ingot leaves, and cancel the orders that can no longer be carried out.

        The mill ties the furnaces together, so all are worked out, whichever one is named.
        """
        self.calm_until_s = -math.inf
        _retime.retime(self)

    def _alarm(self, kind: str, subject: str, state: Literal["raised", "cleared", "notice"], message: str) -> Alarm:
        self.alarms.append(Alarm(kind=kind, subject=subject, state=state, message=message, at=iso(self.now_s)))
        return self.alarms[-1]
