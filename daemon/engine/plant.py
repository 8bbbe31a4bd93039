"""The plant's state with the moves that keep it consistent: place, revoke, finish and retime."""

import hashlib
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Literal

from daemon.config import FurnaceConfig, PlantConfig
from daemon.engine import _mill, _retime, _visits, downtime
from daemon.engine.heating import Heating
from daemon.engine.ingot import Ingot, Placement, as_charged_at
from daemon.engine.outputs import Action, Alarm, Order
from daemon.engine.state import State
from daemon.errors import Refusal
from daemon.times import iso
from scheduler.plant.problem import Inside, Span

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
        if name is not None and furnace is None and not (ingot and ingot.placement and ingot.stay.furnace == name):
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
        inside = (ingot for ingot in self.state.placed.values() if ingot.stay.furnace == furnace_id)
        return sorted(inside, key=lambda ingot: (ingot.stay.start_s, ingot.stay.turn))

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
        stay = replace(ingot.stay, **changes)
        return ingot if stay == ingot.stay else self.state.put(replace(ingot, placement=stay))

    def place(self, ingot: Ingot, furnace: str, slot: int, start_s: float) -> Ingot:
        ingot, load = as_charged_at(ingot, start_s), self._load_for(ingot, furnace, start_s)
        site, piece = self.state.site, self.heating.piece(ingot)
        site.turns += 1
        site.last_charge_s[furnace] = max(min(start_s, self.now_s), site.last_charge_s.get(furnace, 0.0))
        heat_s, charge_c = piece.curve.heat_at(start_s), piece.curve.temperature_at(start_s)
        fuel_gj = piece.fuel_gj_per_c * max(0.0, self.config.thermal.target_c - charge_c)
        ready_s = start_s + heat_s
        stay = Placement(furnace, slot, site.turns, start_s, heat_s, ready_s, ready_s, charge_c, fuel_gj, load=load)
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

    def revoke(self, ingot: Ingot, reason: str) -> Ingot:
        """Cancel its orders and put it back in the yard."""
        ingot = self.cancel_discharge(ingot, reason)
        if ingot.stay.charge_order:
            ingot = self.issue("cancel", ingot, self.now_s, reason, cancels=ingot.stay.charge_order)
        ingot = as_charged_at(ingot, math.inf)
        return self.state.put(replace(ingot, status="waiting", placement=None, ended_s=None))

    def finish(self, ingot: Ingot, out_s: float) -> Ingot:
        """If another visit of the ingot is waiting for that, it begins."""
        site, name = self.state.site, ingot.stay.furnace
        ingot = self.state.put(ingot)
        if ingot.status == "placed":
            self._share_holding_fuel(name, out_s)
            ingot = self.state.ingots[ingot.id]
        stay, spec = ingot.stay, ingot.spec
        site.last_charge_s[name] = max(stay.start_s, site.last_charge_s.get(name, 0.0))
        if self.has_mill or spec.mill_s:
            free_s = (
                site.last_drawn[0] + _mill.needs_s(self.config, site.last_drawn[1]) if site.last_drawn else -math.inf
            )
            site.last_drawn = (out_s, spec) if out_s + _mill.needs_s(self.config, spec) >= free_s else site.last_drawn
        if ingot.awaited is not None:
            site.rolled = max(site.rolled or 0, ingot.awaited)
        if stay.load:
            self._depart(ingot, out_s)
        stay = replace(stay, start_s=min(stay.start_s, out_s), out_s=out_s, blocks=())
        ingot = self.state.put(replace(ingot, status="done", placement=stay, ended_s=ingot.ended_s or self.now_s))
        if ingot.later:
            self.state.put(_visits.after(ingot, ingot.later[0]))
        return ingot

    def unfinish(self, ingot: Ingot, reason: str) -> Ingot:
        """It was taken to have left, and has not."""
        site, name = self.state.site, ingot.stay.furnace
        if name in site.departed:
            site.departed[name] = tuple(each for each in site.departed[name] if each.id != ingot.id)
        ingot = replace(ingot, status="placed", placement=replace(ingot.stay, displaced_by=None), ended_s=None)
        return self.cancel_discharge(self.state.put(ingot), reason)

    def _depart(self, ingot: Ingot, out_s: float) -> None:
        """The rest of its load keeps the ready time that it had with it, and takes no more."""
        site, stay = self.state.site, ingot.stay
        loads = {other.stay.load for other in self.placed_in(stay.furnace) if other.id != ingot.id}
        mass_kg = self.heating.mass_kg(ingot.spec)
        gone = Inside(ingot.id, 0, stay.start_s, stay.heat_s, mass_kg=mass_kg, load=stay.load, drawn_s=out_s)
        others = (each for each in site.departed.get(stay.furnace, ()) if each.id != ingot.id)
        site.departed[stay.furnace] = tuple(each for each in (*others, gone) if each.load in loads)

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
        _retime.retime(self)

    def _load_for(self, ingot: Ingot, name: str, start_s: float) -> str | None:
        """That of the ingots that are inside at that time, or a new one."""
        furnace, site = self.config.furnace(name), self.state.site
        if furnace is None or furnace.kind != "batch":
            return None
        if ingot.placement and ingot.stay.furnace == name and ingot.stay.load:
            return ingot.stay.load
        for other in self.placed_in(name):
            gone = self.assumes and other.stay.discharge_order and other.stay.out_s <= start_s + EPSILON_S
            if other.id != ingot.id and other.stay.load and not gone:
                return other.stay.load
        site.loads += 1
        return f"{name}-{site.loads}"

    def _share_holding_fuel(self, name: str, until_s: float) -> None:
        """A furnace is hot while it has an ingot and is not down. Its ingots share the fuel by their time inside."""
        furnace, site = self.config.furnace(name), self.state.site
        if furnace is None or not furnace.holding_gj_per_h:
            return
        inside = [ingot for ingot in self.placed_in(name) if ingot.stay.start_s < until_s]
        starts_s = [max(ingot.stay.start_s, site.held_hot_s.get(name, -math.inf)) for ingot in inside]
        if (from_s := min(starts_s, default=until_s)) >= until_s:
            return
        down_s = sum(max(0.0, min(b, until_s) - max(a, from_s)) for a, b in self.stops(name))
        per_s = furnace.holding_gj_per_h * (until_s - from_s - down_s) / 3600 / sum(until_s - s for s in starts_s)
        for ingot, start_s in zip(inside, starts_s, strict=True):
            stay, share_gj = ingot.stay, per_s * (until_s - start_s)
            self.restay(ingot, holding_gj=stay.holding_gj + share_gj, fuel_gj=stay.fuel_gj + share_gj)
        site.held_hot_s[name] = until_s

    def _alarm(self, kind: str, subject: str, state: Literal["raised", "cleared", "notice"], message: str) -> Alarm:
        self.alarms.append(Alarm(kind=kind, subject=subject, state=state, message=message, at=iso(self.now_s)))
        return self.alarms[-1]
