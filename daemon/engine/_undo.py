"""The `undo` event: the floor takes back its last report of an ingot."""

import math
from dataclasses import replace

from daemon.engine import floor
from daemon.engine.ingot import Ingot
from daemon.engine.plant import Plant
from daemon.errors import Refusal
from daemon.events import models


def undo(plant: Plant, event: models.Undo, ts: float) -> None:
    ingot = plant.known(event.ingot_id)
    if ingot.undoable is None or event.report not in (None, ingot.undoable):
        raise Refusal("ingot_id", f"the last word on {ingot.id} is no {event.report or 'floor'} report to take back")
    if not ingot.is_news(ingot.undoable, event.ts):
        return
    stamps = {name: at_s for name, at_s in ingot.stamps.items() if name != ingot.undoable} | {"undone": ts}
    (_undo_charge if ingot.undoable == "charged" else _undo_discharge)(plant, replace(ingot, stamps=stamps))
    plant.retime()


def _undo_charge(plant: Plant, ingot: Ingot) -> None:
    was_ordered = ingot.stay.charge_order is not None
    ingot = plant.revoke(ingot, "its charge was reported by mistake")
    floor._undo_displacement(plant, ingot)
    if "arrival" in ingot.stamps or was_ordered:
        return
    if "cancelled" in ingot.stamps:
        plant.state.put(replace(ingot, status="cancelled", ended_s=plant.now_s))
    elif ingot.earlier:  # only that report began this visit
        plant.state.put(replace(ingot.earlier[-1], earlier=ingot.earlier[:-1], later=ingot.later))
    elif ingot.spec.eta is not None:
        plant.state.put(replace(ingot, status="announced"))


def _undo_discharge(plant: Plant, ingot: Ingot) -> None:
    if (stay := ingot.placement) is None:
        plant.state.put(replace(ingot, status="waiting", ended_s=None))
        return
    for other in plant.placed_in(stay.furnace):
        if other.stay.charge_confirmed and (other.stay.slot == stay.slot or other.stay.load not in (None, stay.load)):
            raise Refusal("ingot_id", f"{other.id} has gone into {stay.furnace} since; take that back first")
    plant.unfinish(replace(ingot, placement=replace(stay, out_s=math.inf)), "its discharge was reported by mistake")
