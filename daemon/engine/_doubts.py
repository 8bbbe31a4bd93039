"""Slots that may be full although the books say otherwise: after an outage, or after a furnace was renamed."""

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
        if min(stay.out_s, stay.out_s if plant.assumes or stay.charge_confirmed else stay.expires_s) < plant.now_s:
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
    if not site.doubts:
        plant.condition("outage", "", None)


def confirm(plant: Plant, furnace: str, slot: int) -> None:
    """The floor has said what is in the slot."""
    plant.state.site.doubts.get(furnace, {}).pop(slot, None)


def fit_to_config(plant: Plant) -> None:
    """An ingot whose place has left the config is still somewhere. No furnace that may hold it is charged meanwhile."""
    config, site = plant.config, plant.state.site
    known = site.furnaces or tuple(site.last_charge_s)
    new = tuple(furnace.id for furnace in config.furnaces if furnace.id not in known)
    for ingot in list(plant.state.placed.values()):
        stay, furnace = ingot.stay, config.furnace(ingot.stay.furnace)
        if furnace is None:
            blocks = tuple(dict.fromkeys(name for name in (*stay.blocks, *new) if config.furnace(name)))
        else:
            blocks = (furnace.id,) if stay.slot > furnace.slots else ()
        ingot = plant.restay(ingot, blocks=blocks if plant.is_inside(stay) else ())
        if stay.load and (furnace is None or furnace.kind != "batch"):  # it keeps the firing that its load needs
            fired_s = stay.ready_s - stay.start_s
            plant.restay(ingot, load=None, heat_s=max(stay.heat_s, fired_s if fired_s < float("inf") else 0.0))
    site.furnaces = tuple(furnace.id for furnace in config.furnaces)
