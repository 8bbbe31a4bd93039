"""The plant's state with the moves that keep it consistent: place, revoke, finish and retime."""

import hashlib
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Literal

from daemon.config import FurnaceConfig, PlantConfig
from daemon.engine import downtime
from daemon.engine.heating import Heating
from daemon.engine.ingot import Ingot, Placement
from daemon.engine.outputs import Action, Alarm, Order
from daemon.engine.state import State
from daemon.errors import Refusal
from daemon.times import iso
from scheduler.plant.problem import Span

EPSILON_S = 1e-4  # above the rounding error of epoch seconds, below what an order can show
_LONG_VALIDITY_S = 7 * 86_400  # a discharge or cancel stays true until it is carried out


class Plant:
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
        furnace = self.config.furnace(furnace_id)
        planned = [(stop.from_s, stop.until_s) for stop in furnace.downtime] if furnace else []
        return downtime.stops(planned, self.state.site.notices.get(furnace_id, ()) if notices is None else notices)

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
        site, piece = self.state.site, self.heating.piece(ingot)
        site.turns += 1
        site.last_charge_s[furnace] = max(min(start_s, self.now_s), site.last_charge_s.get(furnace, 0.0))
        heat_s, charge_c = piece.curve.heat_at(start_s), piece.curve.temperature_at(start_s)
        fuel_gj = piece.fuel_gj_per_c * max(0.0, self.config.thermal.target_c - charge_c)
        ready_s = start_s + heat_s
        stay = Placement(furnace, slot, site.turns, start_s, heat_s, ready_s, ready_s, charge_c, fuel_gj)
        return self.state.put(replace(ingot, status="placed", placement=stay, ended_s=None))

    def cancel_discharge(self, ingot: Ingot, reason: str) -> Ingot:
        if ingot.stay.discharge_order:
            self.order("cancel", ingot, self.now_s, reason, cancels=ingot.stay.discharge_order)
        return self.restay(ingot, discharge_order=None)

    def revoke(self, ingot: Ingot, reason: str) -> Ingot:
        """Cancel its orders and put it back in the yard."""
        ingot = self.cancel_discharge(ingot, reason)
        if ingot.stay.charge_order:
            self.order("cancel", ingot, self.now_s, reason, cancels=ingot.stay.charge_order)
        return self.state.put(replace(ingot, status="waiting", placement=None, ended_s=None))

    def finish(self, ingot: Ingot, out_s: float) -> Ingot:
        stay, site = ingot.stay, self.state.site
        site.last_charge_s[stay.furnace] = max(stay.start_s, site.last_charge_s.get(stay.furnace, 0.0))
        stay = replace(stay, start_s=min(stay.start_s, out_s), out_s=out_s)
        return self.state.put(replace(ingot, status="done", placement=stay, ended_s=ingot.ended_s or self.now_s))

    def assume_discharges(self) -> None:
        if not self.assumes:
            return
        ordered_out = (ingot for ingot in self.state.placed.values() if ingot.stay.discharge_order)
        for ingot in sorted(ordered_out, key=lambda ingot: ingot.stay.turn):
            if ingot.stay.out_s <= self.now_s + EPSILON_S:
                self.finish(ingot, ingot.stay.out_s)

    def retime(self, furnace_id: str) -> None:
        """Work out when each ingot in the furnace leaves, and cancel the orders that can no longer be carried out."""
        self.assume_discharges()
        furnace, stops = self.config.furnace(furnace_id), self.stops(furnace_id)
        slot_free_s: dict[int, float] = {}
        ahead: Placement | None = None
        for ingot in self.placed_in(furnace_id):
            stay = ingot.stay
            if cause := self._obstacle(ingot, stops, slot_free_s.get(stay.slot, -math.inf), ahead):
                self.revoke(ingot, cause)
                continue
            ready_s = downtime.heated_through(stay.start_s, stay.heat_s, stops, furnace.recovery if furnace else 0)
            out_s = max(ready_s, ahead.out_s) if ahead and furnace and furnace.kind == "continuous" else ready_s
            if stay.discharge_order and out_s > stay.out_s + EPSILON_S:
                ingot = self.cancel_discharge(ingot, "it will be ready later than ordered")
            elif stay.discharge_order:
                out_s = stay.out_s
            ahead = self.restay(ingot, ready_s=ready_s, out_s=out_s).stay
            slot_free_s[stay.slot] = out_s

    def _obstacle(self, ingot: Ingot, stops: tuple[Span, ...], free_s: float, ahead: Placement | None) -> str | None:
        """Why the ingot's charge order cannot be carried out."""
        stay, furnace = ingot.stay, self.config.furnace(ingot.stay.furnace)
        if stay.charge_confirmed:
            return None
        if downtime.stop_at(stops, stay.start_s):
            return f"{stay.furnace} is down"
        if free_s > stay.start_s + EPSILON_S:
            return f"slot {stay.slot} of {stay.furnace} is still taken"
        if self.is_inside(stay):
            return None
        if furnace is None or stay.slot > furnace.slots:
            return "its slot is no longer in the config"
        if any(a < max(stay.start_s, self.now_s) + stay.heat_s - EPSILON_S and b > stay.start_s for a, b in stops):
            return f"{stay.furnace} stops before it would be ready"
        if ahead and stay.start_s > self.now_s and stay.start_s < ahead.start_s + furnace.min_gap_s - EPSILON_S:
            return f"it would follow another charge into {stay.furnace} too closely"
        band = self.heating.piece(ingot).barred_s
        if band and band[0] <= max(stay.start_s, self.now_s) < band[1]:
            return "its surface is in the forbidden band of its grade"
        return self.heating.misfit(ingot.spec, furnace)

    def _alarm(self, kind: str, subject: str, state: Literal["raised", "cleared", "notice"], message: str) -> Alarm:
        self.alarms.append(Alarm(kind=kind, subject=subject, state=state, message=message, at=iso(self.now_s)))
        return self.alarms[-1]
