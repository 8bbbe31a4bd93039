"""Events about ingots that wait: arrivals, readings and operators' commands.

A handler makes all its checks before its first change, so a refused event leaves no trace in the state.
"""

import hashlib
from dataclasses import fields, replace
from typing import Any

from daemon.engine import _sequence, _visits
from daemon.engine.ingot import Ingot, Spec, as_charged_at, with_reading
from daemon.engine.plant import Plant
from daemon.engine.state import Early
from daemon.errors import Refusal
from daemon.events import models
from daemon.times import iso

_SPEC_FIELDS = tuple(field.name for field in fields(Spec))
_TERMS = ("due", "priority", "not_before", "sequence", "mill_s")
_MOST_VISITS_AHEAD = 20


def arrival(plant: Plant, event: models.Arrival, ts: float) -> None:
    state, known = plant.state, plant.state.ingots.get(event.ingot_id)
    content = event.model_dump_json(exclude_none=True, exclude={"more"}).encode()
    digest = hashlib.blake2b(content, digest_size=6).hexdigest()
    if known and known.status == "cancelled" and (digest in known.arrivals or _predates_cancel(known, event)):
        when = iso(known.stamps["cancelled"])
        raise Refusal(
            "ingot_id", f"{known.id} was cancelled at {when}; to bring it back, send an arrival with a later ts"
        )
    if known and _is_repeat(known, event, digest):
        return
    visit = event.visit or 1
    if known is None or known.status == "cancelled":
        ingot = _arrived(plant, _admit(plant, event, _given(event), ts), event, ts, digest)
        ingot = _sequence.turned_up(plant, ingot)
    elif visit > known.visit:
        _queue_visit(plant, known, event, ts, digest)
        return
    elif visit < known.visit:
        raise Refusal("visit", f"{known.id} is on visit {known.visit} already; name that, or a higher one")
    else:
        ingot = _arrived(plant, _told_again(known, event, ts), event, ts, digest)
        ingot = ingot if ingot.spec.sequence == known.spec.sequence else _sequence.turned_up(plant, ingot)
    if early := state.early.get(ingot.id):
        ingot = replace(ingot, readings=with_reading(ingot.readings, *early.readings))
        state.put_early(ingot.id, None)
    _store(plant, ingot)


def _given(event: models.Arrival) -> dict[str, Any]:
    return {name: value for name in _SPEC_FIELDS if (value := getattr(event, name)) is not None}


def _is_repeat(known: Ingot, event: models.Arrival, digest: str) -> bool:
    """An announcement may go back to an earlier version of itself."""
    if known.status == "announced" and event.eta is not None and event.ts is None and digest in known.arrivals:
        return digest == known.arrivals[-1]
    return any(digest in visit.arrivals for visit in (*known.visits, *known.later))


def _told_again(known: Ingot, event: models.Arrival, ts: float) -> Ingot:
    given = _given(event)
    if known.status == "announced":
        ingot = _amend(known, given | {"eta": event.eta}, event.ts, ts)
        return ingot if event.eta is not None else _here(ingot, known, ts)
    changed = [
        name for name, value in given.items() if getattr(known.spec, name) not in (None, value) and name != "eta"
    ]
    if event.eta is None and "arrival" in known.stamps:
        details = f"another {', '.join(changed)}" if changed else "other details"
        raise Refusal("ingot_id", f"{known.id} has already arrived with {details}; send an update to change them")
    # Its announcement came late or again, or it was charged before its arrival was reported. What is missing is filled
    # in and the planner's terms are taken, but a forecast of the steel itself does not replace what was seen.
    terms = {name: given[name] for name in changed if name in _TERMS or event.eta is None}
    if (
        known.ended_s is not None
        and event.eta is not None
        and (late := [n for n in terms if known.is_news(n, event.ts)])
    ):
        raise Refusal(late[0], f"cannot be changed, as {known.id} is done")
    missing = {name: value for name, value in given.items() if getattr(known.spec, name) is None}
    return _amend(replace(known, spec=replace(known.spec, **missing)), terms, event.ts, ts)


def _here(ingot: Ingot, announced: Ingot, ts: float) -> Ingot:
    expected = {} if announced.spec.eta is None else {"expected": announced.spec.eta}
    return replace(ingot, status="waiting", arrived_s=ts, stamps=ingot.stamps | expected)


def _arrived(plant: Plant, ingot: Ingot, event: models.Arrival, ts: float, digest: str) -> Ingot:
    stamps = ingot.stamps | ({"arrival": ts} if event.eta is None else {})
    return _described(plant, replace(ingot, arrivals=(*ingot.arrivals[-7:], digest), stamps=stamps), event, ts)


def _described(plant: Plant, ingot: Ingot, event: models.Described, ts: float) -> Ingot:
    """A temperature that comes with an `eta` is a forecast for the arrival, and means nothing after that."""
    if event.eta is None:
        return _measured(plant, ingot, event.surface_c, ts)
    is_forecast = ingot.status == "announced" and event.surface_c is not None and ingot.is_news("eta", event.ts)
    return replace(ingot, announced_c=event.surface_c) if is_forecast else ingot


def _queue_visit(plant: Plant, known: Ingot, event: models.Arrival, ts: float, digest: str) -> None:
    """It begins now, or as soon as the visit before has ended."""
    if len(plant.state.yard) >= plant.config.limits.queue or len(known.later) >= _MOST_VISITS_AHEAD:
        raise Refusal("visit", f"the queue is full, or {known.id} has {_MOST_VISITS_AHEAD} visits waiting already")
    visit = next((each for each in known.later if each.visit == event.visit), None)
    if visit is None:
        visit = replace(_visits.next_visit(known, ts), visit=event.visit or 1, status="announced")
        if event.heat_s is not None:
            visit = replace(visit, spec=replace(visit.spec, rate=None, cold_heat_s=None))
    visit = _arrived(plant, _told_again(visit, event, ts), event, ts, digest)
    if known.status == "done":
        plant.state.put(_sequence.turned_up(plant, _visits.after(known, visit)))
        return
    later = sorted([visit, *(each for each in known.later if each.visit != visit.visit)], key=lambda each: each.visit)
    plant.state.put(replace(known, later=tuple(later)))
    if event.eta is None:
        message = f"{known.id} has arrived for visit {visit.visit} before visit {known.visit} has ended"
        plant.notice("early_visit", known.id, f"{message}; it joins the queue once that is discharged")


def temperature(plant: Plant, event: models.Temperature, ts: float) -> None:
    state, surface_c = plant.state, event.surface_c
    assert surface_c is not None
    if ingot := state.ingots.get(event.ingot_id):
        if (measured := _measured(plant, ingot, surface_c, ts)).readings != ingot.readings:
            _store(plant, measured)
        elif measured is not ingot:
            state.put(measured)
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
    old, ingot = ingot, _amend(ingot, given, event.ts, ts)
    if ingot.status == "announced" and ingot.spec.eta is None:
        ingot = _here(ingot, old, ts)
    if ingot.spec.sequence != old.spec.sequence:
        ingot = _sequence.turned_up(plant, ingot)
    _store(plant, _described(plant, ingot, event, ts))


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
    spec, earlier = _checked(Spec(**given)), state.ingots.get(event.ingot_id)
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
        | ({"cancelled": earlier.stamps["cancelled"]} if earlier else {})
        | {"known": earlier.stamps.get("known", 0.0) if earlier else ts},
        visit=event.visit or 1,
    )


def _amend(ingot: Ingot, given: dict[str, Any], own_ts: float | None, ts: float) -> Ingot:
    newer = {name: value for name, value in given.items() if ingot.is_news(name, own_ts)}
    spec = _checked(replace(ingot.spec, **newer))
    return replace(ingot, spec=spec, stamps=ingot.stamps | dict.fromkeys(newer, own_ts or ts))


def _checked(spec: Spec) -> Spec:
    if spec.heat_s is None and (spec.rate is not None or spec.cold_heat_s is not None):
        raise Refusal("heat_s", "is required with rate or cold_heat_s")
    if spec.heat_s is not None and spec.cold_heat_s is not None and spec.cold_heat_s < spec.heat_s:
        raise Refusal("cold_heat_s", "is below heat_s, but a cold ingot cannot heat faster than a hot one")
    return spec


def _measured(plant: Plant, ingot: Ingot, surface_c: float | None, ts: float) -> Ingot:
    if surface_c is None or ingot.status == "cancelled" or "discharged" in ingot.stamps or ts < _visits.left_s(ingot):
        return ingot
    if ingot.placement and plant.is_inside(ingot.stay):
        return as_charged_at(ingot, ingot.stay.start_s, (ts, surface_c))
    return replace(ingot, readings=with_reading(ingot.readings, (ts, surface_c)))


def _store(plant: Plant, ingot: Ingot) -> None:
    plant.state.put(ingot)
    if ingot.status == "placed":
        # News may lengthen a heating that was ordered, but never cuts it short: the order named its ready time.
        heat_s = plant.heating.piece(ingot).curve.heat_at(ingot.stay.start_s)
        plant.restay(ingot, heat_s=max(heat_s, ingot.stay.heat_s))
        plant.retime()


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
    plant.retime()
    return ingot
