"""The `arrival` event: an ingot is announced, comes, is told of again, or comes back for another heat."""

import hashlib
from dataclasses import replace
from typing import Any

from daemon.engine import _clocks, _facts, _sequence, _strangers, _visits, floor
from daemon.engine.ingot import Ingot, Spec, with_reading
from daemon.engine.plant import Plant
from daemon.errors import Refusal
from daemon.events import models
from daemon.times import iso

_TERMS = ("due", "priority", "not_before", "sequence", "mill_s", "family")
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
    elif visit > known.visit or _was_miscounted(known, event, ts + _clocks.possible_lag_s(plant, known, ts)):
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
    _facts.store(plant, ingot)
    if stranger := _strangers.drop(plant, ingot.id):  # its charge was reported first
        slot = min(stranger.slot, state.site.most_slots.get(stranger.furnace, 1))  # its furnace may have been renamed
        report = models.Charged(ingot_id=ingot.id, furnace=stranger.furnace, slot=slot)
        floor.charged(plant, report, stranger.since_s)


def _was_miscounted(known: Ingot, event: models.Arrival, ts: float) -> bool:
    """Only a `charged` began the visit of that number, perhaps to take back a discharge, and it is over."""
    stay = known.placement
    is_over = stay is not None and (known.status == "done" or bool(stay.discharge_order)) and ts > stay.out_s
    return is_over and event.visit == known.visit > 1 and not known.arrivals


def _given(event: models.Arrival) -> dict[str, Any]:
    return {name: value for name in _facts.SPEC_FIELDS if (value := getattr(event, name)) is not None}


def _is_repeat(known: Ingot, event: models.Arrival, digest: str) -> bool:
    """An announcement may go back to an earlier version of itself."""
    if known.status == "announced" and event.eta is not None and event.ts is None and digest in known.arrivals:
        return digest == known.arrivals[-1]
    return any(digest in visit.arrivals for visit in (*known.visits, *known.later))


def _told_again(known: Ingot, event: models.Arrival, ts: float) -> Ingot:
    given = _given(event)
    if known.status == "announced":
        ingot = _facts.amend(known, given | {"eta": event.eta}, event.ts, ts)
        return ingot if event.eta is not None else _facts.here(ingot, known, ts)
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
    missing = {n: value for n, value in given.items() if getattr(known.spec, n) is None and known.is_news(n, event.ts)}
    if event.eta is None:  # it has been cooling for longer, if this is the word that it came
        known = replace(known, arrived_s=min(known.arrived_s, ts))
    return _facts.amend(replace(known, spec=replace(known.spec, **missing)), terms, event.ts, ts)


def _arrived(plant: Plant, ingot: Ingot, event: models.Arrival, ts: float, digest: str) -> Ingot:
    stamps = ingot.stamps | ({"arrival": ts} if event.eta is None else {})
    return _facts.described(plant, replace(ingot, arrivals=(*ingot.arrivals[-7:], digest), stamps=stamps), event, ts)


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
    spec, earlier = _facts.checked(Spec(**given)), state.ingots.get(event.ingot_id)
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
