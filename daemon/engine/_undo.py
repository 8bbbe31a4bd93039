"""The `undo` event: the floor takes back its last report of an ingot."""

import math
from dataclasses import replace

from daemon.engine import _reports, _slots, _strangers, _visits
from daemon.engine.ingot import Ingot, Placement
from daemon.engine.plant import Plant
from daemon.errors import Refusal
from daemon.events import models


def undo(plant: Plant, event: models.Undo, ts: float) -> None:
    if event.report != "discharged" and _strangers.drop(plant, event.ingot_id):
        return
    ingot = plant.known(event.ingot_id)
    if (report := ingot.undoable) is None or event.report not in (None, report):
        raise Refusal("ingot_id", f"the last word on {ingot.id} is no {event.report or 'floor'} report to take back")
    went_on = report == "discharged" and ingot.status != "done"  # the report began its next visit
    reported = ingot.earlier[-1] if went_on else ingot
    if not (reported.is_news(report, event.ts) or (report == "discharged" and _reports.left_undated(reported))):
        return
    if report == "discharged" and reported.placement:
        _check_still_free(plant, reported.stay)
    if went_on:
        ingot = _visits.before(plant.revoke(ingot, "it has not left yet", known=True) if ingot.placement else ingot)
    stamps = {name: at_s for name, at_s in ingot.stamps.items() if name not in (report, "said out")}
    stamps[f"undone {report}"] = ts
    (_undo_charge if report == "charged" else _undo_discharge)(plant, replace(ingot, stamps=stamps))
    plant.retime()


def _check_still_free(plant: Plant, stay: Placement) -> None:
    for other in plant.placed_in(stay.furnace):
        if other.stay.charge_confirmed and (other.stay.slot == stay.slot or other.stay.load not in (None, stay.load)):
            raise Refusal("ingot_id", f"{other.id} has gone into {stay.furnace} since; take that back first")


def _undo_discharge(plant: Plant, ingot: Ingot) -> None:
    if ingot.placement is None:
        plant.state.put(replace(ingot, status="waiting", ended_s=None))
    else:
        ingot = replace(ingot, placement=replace(ingot.stay, out_s=math.inf), readings_after=())
        plant.unfinish(ingot, "its discharge was reported by mistake")


def _undo_charge(plant: Plant, ingot: Ingot) -> None:
    was_ordered = ingot.stay.charge_order is not None
    ingot = plant.revoke(ingot, "its charge was reported by mistake", known=True)
    _slots.undo_displacement(plant, ingot)
    if "arrival" in ingot.stamps or was_ordered:
        return
    if "cancelled" in ingot.stamps:
        plant.state.put(replace(ingot, status="cancelled", ended_s=plant.now_s))
    elif ingot.earlier and not ingot.arrivals:  # only that report began this visit
        plant.state.put(replace(ingot.earlier[-1], earlier=ingot.earlier[:-1], later=ingot.later))
    elif ingot.spec.eta is not None:
        plant.state.put(replace(ingot, status="announced"))
