"""Gives and cancels orders. Each is kept as a fact of its ingot until it is cancelled."""

import hashlib
import math
from typing import Any

from daemon.engine import _heed, _keeping
from daemon.engine._area import Area
from daemon.engine._copying import replace
from daemon.engine._facts import Ordered
from daemon.engine.downtime import EPSILON_S
from daemon.engine.ingot import Ingot
from daemon.engine.outputs import Action, Order
from daemon.times import iso

_ORDERS_KEPT = 6  # of each visit, for the board
_LONG_VALIDITY_S = 7 * 86_400  # a discharge or cancel stays true until it is carried out


def in_force(ingot: Ingot) -> list[Ordered]:
    return [fact for fact in ingot.facts if isinstance(fact, Ordered)]


def current(ingot: Ingot, action: Action) -> Ordered | None:
    """The order that its placement rests on."""
    own = (each for each in reversed(in_force(ingot)) if (each.action, each.visit) == (action, ingot.visit))
    return next(own, None) if ingot.placement else None


def propose_charge(plant: Area, ingot: Ingot, furnace: str, slot: int, at_s: float) -> Ingot:
    """Gives it the place. Nobody hears of that until `publish_charge`."""
    heat_s, band = plant.heating.curve(ingot).heat_at(at_s), plant.heating.barred_s(ingot)
    ends_s = [at_s + _heed.validity_s(plant, ingot, furnace)]
    if band and band[0] > at_s:
        ends_s.append(max(band[0], at_s + 1))
    valid_s = plant.config.planning.order_valid_s
    ends_s += (max(at_s + valid_s, from_s - heat_s) for from_s, _ in plant.stops(furnace) if from_s > at_s)
    load = _load_for(plant, furnace, at_s)
    when, turn = plant.this_moment(ingot), _next_turn(plant)
    order = Ordered(when, ingot.visit, furnace, slot, turn, "charge", at_s, at_s, heat_s, load, min(ends_s))
    _keeping.keep(plant, ingot.id, [replace(order, is_assumed=plant.assumes)])
    return plant.state.ingots[ingot.id]


def publish_charge(plant: Area, ingot: Ingot, reason: str, **extra: Any) -> Ingot:
    proposed = current(ingot, "charge")
    assert proposed is not None
    order = publish(plant, "charge", ingot, proposed, proposed.at_s, reason, **extra)
    facts = tuple(replace(proposed, order_id=order.order_id) if fact is proposed else fact for fact in ingot.facts)
    stay, ordered_s = replace(ingot.stay, charge_order=order.order_id), ingot.ordered_s or plant.now_s
    return plant.state.put(replace(_remembering(ingot, order), facts=facts, placement=stay, ordered_s=ordered_s))


def publish_discharge(plant: Area, ingot: Ingot, at_s: float, reason: str, **extra: Any) -> Ingot:
    stay, when = ingot.stay, plant.this_moment(ingot)
    place = ingot.visit, stay.furnace, stay.slot, _next_turn(plant)
    fact = Ordered(when, *place, "discharge", at_s, stay.start_s, stay.heat_s, stay.load)
    order = publish(plant, "discharge", ingot, fact, at_s, reason, **extra)
    fact = replace(fact, order_id=order.order_id, is_assumed=plant.assumes and at_s <= plant.now_s + EPSILON_S)
    plant.state.put(_remembering(ingot, order))
    _keeping.keep(plant, ingot.id, [fact])
    return plant.state.ingots[ingot.id]


def publish_cancel(plant: Area, ingot: Ingot, order: Ordered, reason: str) -> Ingot:
    return _remembering(ingot, publish(plant, "cancel", ingot, order, plant.now_s, reason, cancels=order.order_id))


def amend(plant: Area, ingot: Ingot, order: Ordered, **changes: Any) -> Ingot:
    """For news of what became of it."""
    return _keeping.revise(plant, ingot, (replace(order, **changes) if fact == order else fact for fact in ingot.facts))


def publish(plant: Area, action: Action, ingot: Ingot, about: Ordered, at_s: float, reason: str, **extra: Any) -> Order:
    plant.state.site.orders += 1
    seq, stay = plant.state.site.orders, ingot.placement
    is_current = stay is not None and (ingot.visit, stay.furnace, stay.slot) == (about.visit, about.furnace, about.slot)
    ready_s = stay.ready_s if stay and is_current and stay.ready_s < math.inf else about.start_s + about.heat_s
    fields = {
        "seq": seq,
        "action": action,
        "ingot_id": ingot.id,
        "furnace": about.furnace,
        "slot": about.slot,
        "at": iso(at_s),
        "ready_at": iso(ready_s),
        "expires_at": iso(about.expires_s if action == "charge" else at_s + _LONG_VALIDITY_S),
        "reason": reason,
        "visit": about.visit,
        "load": about.load,
        **extra,
    }
    # An id made from the content cannot return with another meaning, even after an old backup is restored.
    digest = hashlib.blake2b(repr(fields).encode(), digest_size=6).hexdigest()
    plant.orders.append(Order(order_id=f"{seq}-{digest}", **fields))
    return plant.orders[-1]


def _remembering(ingot: Ingot, order: Order) -> Ingot:
    return replace(ingot, orders=(*ingot.orders, order)[-_ORDERS_KEPT:])


def _next_turn(plant: Area) -> int:
    plant.state.site.turns += 1
    return plant.state.site.turns


def _load_for(plant: Area, name: str, start_s: float) -> str | None:
    """That of the ingots that are inside at that time, or a new one."""
    if (furnace := plant.config.furnace(name)) is None or furnace.kind != "batch":
        return None
    for stay in (other.stay for other in plant.placed_in(name)):
        if stay.load and not (plant.assumes and stay.discharge_order and stay.out_s <= start_s + EPSILON_S):
            return stay.load
    plant.state.site.loads += 1
    return f"{name}-{plant.state.site.loads}"
