"""Slots that may be full although the books say otherwise, because orders were not given or not heard in time."""

from daemon.engine import _orders
from daemon.engine._area import Area
from daemon.engine._facts import Ordered
from daemon.engine.ingot import Ingot
from daemon.times import duration, iso

_MOST_LISTED = 40


def has_missed_orders(plant: Area, now_s: float) -> bool:
    due_s = plant.state.site.due_s
    return due_s is not None and now_s > due_s + plant.config.planning.order_valid_s


def note_outage(plant: Area) -> None:
    """Lists the slots before the backlog of events changes the books. Their time runs once orders flow again."""
    site = plant.state.site
    for ingot in sorted(plant.state.placed.values(), key=lambda ingot: ingot.stay.turn):
        stay = ingot.stay
        if min(stay.ready_s, stay.out_s if plant.assumes or stay.charge_confirmed else stay.expires_s) <= plant.now_s:
            site.doubts.setdefault(stay.furnace, {})[stay.slot] = 0.0
            site.to_check.append(f"{ingot.id} in {stay.furnace}, slot {stay.slot}")
    site.missed_s, site.due_s = site.due_s, None


def review(plant: Area) -> None:
    """Starts and ends the doubts after an outage."""
    site = plant.state.site
    if site.missed_s is not None:
        until_s = plant.now_s + plant.config.planning.doubt_s
        site.doubts = {name: dict.fromkeys(slots, until_s) for name, slots in site.doubts.items() if slots}
        places = site.to_check[:_MOST_LISTED] + ["and more"] * (len(site.to_check) > _MOST_LISTED)
        message = (
            f"no orders went out for {duration(plant.now_s - site.missed_s)}, so the plan may not have been followed. "
            f"Check {'; '.join(places)}. Report what has left or gone in; "
            f"otherwise those slots are used from {iso(until_s)}"
        )
        plant.condition("outage", "", None)
        plant.condition("outage", "", message if site.doubts else None)
        site.missed_s, site.to_check = None, []
    if site.doubts:
        lasting = ((name, {k: s for k, s in slots.items() if s > plant.now_s}) for name, slots in site.doubts.items())
        site.doubts = {name: slots for name, slots in lasting if slots}
    if site.strangers:
        site.strangers = {name: s for name, s in site.strangers.items() if s.until_s(plant.assumes) > plant.now_s}
    if not site.doubts:
        plant.condition("outage", "", None)


def undelivered(plant: Area, order_id: str, ingot_id: str) -> None:
    if found := _unanswered(plant, order_id, ingot_id):
        order = found[1]
        _orders.amend(plant, *found, is_undelivered=True)
        message = f"an order for {ingot_id} expired before it was delivered; check {order.furnace}, slot {order.slot}"
        plant.notice("undelivered", ingot_id, message)


def delayed(plant: Area, order_id: str, ingot_id: str) -> None:
    """Under `assume`, an ingot cannot have gone in before its order went out."""
    if plant.assumes and (found := _unanswered(plant, order_id, ingot_id)) and found[1].at_s < plant.now_s:
        _orders.amend(plant, *found, at_s=plant.now_s)


def _unanswered(plant: Area, order_id: str, ingot_id: str) -> tuple[Ingot, Ordered] | None:
    """The order, if no report shows what became of it."""
    ingot = plant.state.ingots.get(ingot_id)
    if ingot is None or (stay := ingot.placement) is None or ingot.discharged_s is not None:
        return None
    is_answered = stay.charge_confirmed if order_id == stay.charge_order else bool(stay.displaced_by)
    orders = (each for each in _orders.in_force(ingot) if each.order_id == order_id and not is_answered)
    return next(((ingot, order) for order in orders if order.visit == ingot.visit), None)
