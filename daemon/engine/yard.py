"""Events about ingots that wait: arrivals, readings and operators' commands.

A handler makes all its checks before its first change, so a refused event leaves no trace in the state.
"""

import hashlib
from dataclasses import fields, replace
from typing import Any

from daemon.engine.ingot import Ingot, Spec, with_reading
from daemon.engine.plant import Plant
from daemon.engine.state import Early
from daemon.errors import Refusal
from daemon.events import models
from daemon.times import iso

_SPEC_FIELDS = tuple(field.name for field in fields(Spec))
_YEAR_2000_S = 946_684_800
_DOOR_S = 120  # a reading this soon after a charge was taken at the door; a later one shows the furnace's heat


def arrival(plant: Plant, event: models.Arrival, ts: float) -> None:
    state, known = plant.state, plant.state.ingots.get(event.ingot_id)
    digest = hashlib.blake2b(event.model_dump_json(exclude_none=True).encode(), digest_size=6).hexdigest()
    if known and known.status == "cancelled" and (digest in known.arrivals or _predates_cancel(known, event)):
        when = iso(known.stamps["cancelled"])
        raise Refusal(
            "ingot_id", f"{known.id} was cancelled at {when}; to bring it back, send an arrival with a later ts"
        )
    if known and digest in known.arrivals:
        return
    given = {name: value for name in _SPEC_FIELDS if (value := getattr(event, name)) is not None}
    if known is None or known.status == "cancelled":
        ingot = _admit(plant, event, given, ts)
    elif known.status == "announced":
        ingot = _amend(known, given | {"eta": event.eta}, event.ts, ts)
        ingot = ingot if event.eta is not None else replace(ingot, status="waiting", arrived_s=ts)
    elif event.eta is not None or "arrival" not in known.stamps:
        # Its announcement came late, or it was charged before its arrival was reported: fill in what is missing.
        missing = {name: value for name, value in given.items() if getattr(known.spec, name) is None}
        ingot = replace(known, spec=_checked(replace(known.spec, **missing), ts))
    else:
        raise Refusal("ingot_id", f"{known.id} has already arrived with other details; send an update to change them")
    stamps = ingot.stamps | ({"arrival": ts} if event.eta is None else {})
    ingot = replace(ingot, arrivals=(*ingot.arrivals[-7:], digest), stamps=stamps)
    if early := state.early.get(ingot.id):
        ingot = replace(ingot, readings=with_reading(ingot.readings, *early.readings))
        state.put_early(ingot.id, None)
    _store(plant, _measured(plant, ingot, event.surface_c, ts))


def temperature(plant: Plant, event: models.Temperature, ts: float) -> None:
    state, surface_c = plant.state, event.surface_c
    assert surface_c is not None
    if ingot := state.ingots.get(event.ingot_id):
        if (measured := _measured(plant, ingot, surface_c, ts)).readings != ingot.readings:
            _store(plant, measured)
        return
    early, limit = state.early.get(event.ingot_id), plant.config.limits.unknown_ingots
    if early is None and len(state.early) >= limit:
        raise Refusal("ingot_id", f"is unknown, and readings are already kept for the limit of {limit} unknown ingots")
    state.put_early(event.ingot_id, Early(plant.now_s, with_reading(early.readings if early else (), (ts, surface_c))))


def update(plant: Plant, event: models.Update, ts: float) -> None:
    ingot = _unfinished(plant, event.ingot_id)
    given = {name: getattr(event, name) for name in _SPEC_FIELDS if name in event.model_fields_set}
    if given.get("due", 0) is None:
        raise Refusal("due", "cannot be cleared")
    if event.eta is not None and ingot.status != "announced":
        raise Refusal("eta", f"{ingot.id} is here already")
    ingot = _amend(ingot, given, event.ts, ts)
    if ingot.status == "announced" and ingot.spec.eta is None:
        ingot = replace(ingot, status="waiting", arrived_s=ts)
    _store(plant, _measured(plant, ingot, event.surface_c, ts))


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
        plant.state.put(replace(ingot, held=held, stamps=ingot.stamps | {"held": event.ts or ts}))


def pin(plant: Plant, event: models.Pin | models.Unpin, ts: float) -> None:
    ingot = _unfinished(plant, event.ingot_id)
    if ingot.is_news("pinned", event.ts):
        pinned_s = (ts if ingot.pinned_s is None else ingot.pinned_s) if isinstance(event, models.Pin) else None
        plant.state.put(replace(ingot, pinned_s=pinned_s, stamps=ingot.stamps | {"pinned": event.ts or ts}))


def _predates_cancel(ingot: Ingot, event: models.Arrival) -> bool:
    """Old news must not bring a cancelled ingot back."""
    its_announcement = event.eta is not None and event.due == ingot.spec.due and "arrival" in ingot.stamps
    return its_announcement if event.ts is None else event.ts <= ingot.stamps["cancelled"]


def _admit(plant: Plant, event: models.Arrival, given: dict[str, Any], ts: float) -> Ingot:
    state, limit = plant.state, plant.config.limits.queue
    if event.due is None:
        raise Refusal("due", "is required")
    if len(state.yard) >= limit:
        raise Refusal("ingot_id", f"the queue is full at its limit of {limit} ingots")
    spec, earlier = _checked(Spec(**given), ts), state.ingots.get(event.ingot_id)
    if earlier:
        state.forget(earlier.id)
    state.site.ingots_seen += 1
    return Ingot(
        id=event.ingot_id,
        number=state.site.ingots_seen,
        status="waiting" if event.eta is None else "announced",
        spec=spec,
        arrived_s=ts,
        arrivals=earlier.arrivals if earlier else (),
        stamps=(dict.fromkeys(given, event.ts) if event.ts else {})
        | ({"cancelled": earlier.stamps["cancelled"]} if earlier else {}),
    )


def _amend(ingot: Ingot, given: dict[str, Any], own_ts: float | None, ts: float) -> Ingot:
    newer = {name: value for name, value in given.items() if ingot.is_news(name, own_ts)}
    spec = _checked(replace(ingot.spec, **newer), ts)
    return replace(ingot, spec=spec, stamps=ingot.stamps | dict.fromkeys(newer, own_ts or ts))


def _checked(spec: Spec, ts: float) -> Spec:
    for name, time_s in (("due", spec.due), ("eta", spec.eta)):
        if time_s is not None and time_s < _YEAR_2000_S < ts:
            raise Refusal(name, f"reads as {iso(time_s)}; give a point in time, not a duration")
    if spec.heat_s is None and (spec.rate is not None or spec.cold_heat_s is not None):
        raise Refusal("heat_s", "is required with rate or cold_heat_s")
    if spec.heat_s is not None and spec.cold_heat_s is not None and spec.cold_heat_s < spec.heat_s:
        raise Refusal("cold_heat_s", "is below heat_s, but a cold ingot cannot heat faster than a hot one")
    return spec


def _measured(plant: Plant, ingot: Ingot, surface_c: float | None, ts: float) -> Ingot:
    if surface_c is None or ingot.ended_s is not None:
        return ingot
    if ingot.placement and plant.is_inside(ingot.stay) and ts > ingot.stay.start_s + _DOOR_S:
        return ingot
    return replace(ingot, readings=with_reading(ingot.readings, (ts, surface_c)))


def _store(plant: Plant, ingot: Ingot) -> None:
    plant.state.put(ingot)
    if ingot.status == "placed":
        # News may lengthen a heating that was ordered, but never cuts it short: the order named its ready time.
        heat_s = plant.heating.piece(ingot).curve.heat_at(ingot.stay.start_s)
        plant.restay(ingot, heat_s=max(heat_s, ingot.stay.heat_s))
        plant.retime(ingot.stay.furnace)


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
    ingot = plant.revoke(ingot, reason + ("; take it out if it has gone in" if plant.is_inside(stay) else ""))
    plant.retime(stay.furnace)
    return ingot
