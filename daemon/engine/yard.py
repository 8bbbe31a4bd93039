"""Events about ingots that wait: arrivals, readings and operators' commands.

A handler makes all its checks before its first change, so a refused event leaves no trace in the state.
"""

from dataclasses import replace

from daemon.engine import _facts, _sequence
from daemon.engine._arrivals import arrival as arrival
from daemon.engine.ingot import Ingot, with_reading
from daemon.engine.plant import Plant
from daemon.engine.state import Early
from daemon.errors import Refusal
from daemon.events import models


def temperature(plant: Plant, event: models.Temperature, ts: float) -> None:
    state, surface_c = plant.state, event.surface_c
    assert surface_c is not None
    if ingot := state.ingots.get(event.ingot_id):
        if (measured := _facts.measured(plant, ingot, surface_c, ts)) is ingot:
            return
        if ingot.id in state.yard and measured.lag_s == ingot.lag_s and "discharged" not in ingot.stamps:
            state.put_reading(measured, (ts, surface_c))
        elif measured.readings != ingot.readings:
            _facts.store(plant, measured)
        else:
            state.put(measured)
        return
    early, limit = state.early.get(event.ingot_id), plant.config.limits.unknown_ingots
    if early is None and len(state.early) >= limit:
        raise Refusal("ingot_id", f"is unknown, and readings are already kept for the limit of {limit} unknown ingots")
    state.put_early(event.ingot_id, Early(plant.now_s, with_reading(early.readings if early else (), (ts, surface_c))))


def update(plant: Plant, event: models.Update, ts: float) -> None:
    ingot = _unfinished(plant, event.ingot_id)
    given = {name: getattr(event, name) for name in _facts.SPEC_FIELDS if name in event.model_fields_set}
    if given.get("due", 0) is None:
        raise Refusal("due", "cannot be cleared")
    if event.eta is not None and ingot.status != "announced":
        raise Refusal("eta", f"{ingot.id} is here already")
    old, ingot = ingot, _facts.amend(ingot, given, event.ts, ts)
    if ingot.status == "announced" and ingot.spec.eta is None:
        ingot = _facts.here(ingot, old, ts)
    if ingot.spec.sequence != old.spec.sequence:
        ingot = _sequence.turned_up(plant, ingot)
    _facts.store(plant, _facts.described(plant, ingot, event, ts))


def cancel(plant: Plant, event: models.Cancel, ts: float) -> None:
    known = plant.known(event.ingot_id)
    before_its_return = event.ts is not None and event.ts <= known.stamps.get("cancelled", -1)
    if known.status != "cancelled" and not before_its_return:
        ingot = _recall(plant, _unfinished(plant, event.ingot_id), "the ingot was cancelled")
        stamps = ingot.stamps | {"cancelled": event.ts or ts}
        plant.state.put(replace(ingot, status="cancelled", ended_s=plant.now_s, stamps=stamps))


def hold(plant: Plant, event: models.Hold | models.Release, ts: float) -> None:
    ingot, held = _unfinished(plant, event.ingot_id), isinstance(event, models.Hold)
    if ingot.is_news("held", event.ts):
        ingot = _recall(plant, ingot, "the ingot was put on hold") if held else ingot
        changed = replace(ingot, held=held, stamps=ingot.stamps | {"held": event.ts or ts})
        plant.state.put(_sequence.turned_up(plant, changed) if ingot.held and not held else changed)


def pin(plant: Plant, event: models.Pin | models.Unpin, ts: float) -> None:
    ingot = _unfinished(plant, event.ingot_id)
    if ingot.is_news("pinned", event.ts):
        pinned_s = (ts if ingot.pinned_s is None else ingot.pinned_s) if isinstance(event, models.Pin) else None
        plant.state.put(replace(ingot, pinned_s=pinned_s, stamps=ingot.stamps | {"pinned": event.ts or ts}))


def _unfinished(plant: Plant, ingot_id: str) -> Ingot:
    ingot = plant.known(ingot_id)
    if ingot.ended_s is not None:
        raise Refusal("ingot_id", f"{ingot_id} " + ("was cancelled" if ingot.status == "cancelled" else "is done"))
    return ingot


def _recall(plant: Plant, ingot: Ingot, reason: str) -> Ingot:
    """Take back its charge order, which is possible until the charge is reported or the order has expired."""
    if (stay := ingot.placement) is None:
        return ingot
    if stay.charge_confirmed or (plant.assumes and plant.now_s > stay.expires_s):
        raise Refusal("ingot_id", f"{ingot.id} is in {stay.furnace}, slot {stay.slot}; report its discharge instead")
    ingot = plant.revoke(
        ingot, reason + ("; take it out if it has gone in" if plant.is_inside(stay) else ""), known=plant.assumes
    )
    plant.retime()
    return ingot
