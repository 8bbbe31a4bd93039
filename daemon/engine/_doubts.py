"""Slots that may be full although the books say otherwise, because orders were not given or not heard in time."""

from daemon.engine.ingot import as_charged_at
from daemon.engine.plant import Plant
from daemon.times import duration, iso

_MOST_LISTED = 40


def has_missed_orders(plant: Plant, now_s: float) -> bool:
    due_s = plant.state.site.due_s
    return due_s is not None and now_s > due_s + plant.config.planning.order_valid_s


def note_outage(plant: Plant) -> None:
    """Lists the slots before the backlog of events changes the books. Their time runs once orders flow again."""
    site = plant.state.site
    for ingot in sorted(plant.state.placed.values(), key=lambda ingot: ingot.stay.turn):
        stay = ingot.stay
        if min(stay.ready_s, stay.out_s if plant.assumes or stay.charge_confirmed else stay.expires_s) <= plant.now_s:
            site.doubts.setdefault(stay.furnace, {})[stay.slot] = 0.0
            site.to_check.append(f"{ingot.id} in {stay.furnace}, slot {stay.slot}")
    site.missed_s, site.due_s = site.due_s, None


def review(plant: Plant) -> None:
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


def confirm(plant: Plant, furnace: str, slot: int) -> None:
    """The floor has said what is in the slot."""
    site = plant.state.site
    site.doubts.get(furnace, {}).pop(slot, None)
    site.strangers = {
        name: each for name, each in site.strangers.items() if (each.furnace, each.slot) != (furnace, slot)
    }


def undelivered(plant: Plant, order_id: str, ingot_id: str) -> None:
    ingot, reason = plant.state.ingots.get(ingot_id), "the order expired before it was delivered"
    if ingot is None or (stay := ingot.placement) is None or "discharged" in ingot.stamps:
        return
    if order_id == stay.charge_order and not stay.charge_confirmed:
        plant.revoke(ingot, reason)
    elif order_id != stay.discharge_order:
        return
    elif not stay.displaced_by:
        plant.unfinish(ingot, reason)
    place = f"{stay.furnace}, slot {stay.slot}"
    plant.notice("undelivered", ingot_id, f"an order for {ingot_id} expired before it was delivered; check {place}")
    plant.retime()


def delayed(plant: Plant, order_id: str, ingot_id: str) -> None:
    """Under `assume`, an ingot cannot have gone in before its order went out."""
    ingot = plant.state.ingots.get(ingot_id)
    if ingot is None or (stay := ingot.placement) is None or "discharged" in ingot.stamps:
        return
    if plant.assumes and order_id == stay.charge_order and not stay.charge_confirmed and stay.start_s < plant.now_s:
        ingot = plant.unfinish(ingot, "its charge order went out late") if ingot.status == "done" else ingot
        ingot = plant.state.put(as_charged_at(ingot, plant.now_s))
        heat_s = max(stay.heat_s, plant.heating.piece(ingot).curve.heat_at(plant.now_s))
        plant.restay(ingot, start_s=plant.now_s, heat_s=heat_s)
        plant.retime()
