"""From a dated event to the facts that it adds. It changes nothing, so a `Refusal` leaves no trace."""

import hashlib
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any, Literal, NamedTuple

from daemon.engine import _places, _steel
from daemon.engine._area import Area
from daemon.engine._facts import Charge, Command, Description, Discharge, Fact, Measurement, Undo, When
from daemon.engine.ingot import Ingot, Reading, Spec
from daemon.errors import Refusal
from daemon.events import models
from daemon.times import iso

_SPEC_FIELDS = tuple(field.name for field in fields(Spec) if field.name != "eta")
_MOST_VISITS_AHEAD = 20
_ACTIONS: dict[type, Literal["hold", "release", "pin", "unpin", "cancel"]] = {
    models.Hold: "hold",
    models.Release: "release",
    models.Pin: "pin",
    models.Unpin: "unpin",
    models.Cancel: "cancel",
}


class News(NamedTuple):
    """Empty for a repeat."""

    facts: Sequence[Fact] = ()
    reading: Reading | None = None
    refusal: Refusal | None = None  # the facts are kept all the same, as earlier news may be on its way


def news_in(plant: Area, event: models.IngotEvent, when: When) -> News:
    ingot = plant.state.ingots.get(event.ingot_id)
    if isinstance(event, models.Temperature):
        return _reading(plant, ingot, event, when)
    if ingot is None:
        return _of_unknown(plant, event, when)
    if when.turn_s < ingot.folded_s and isinstance(event, models.Moved | models.Undo):
        return News()
    if isinstance(event, models.Arrival):
        return _arrival(plant, ingot, event, when)
    if isinstance(event, models.Cancel) and ingot.status == "cancelled":
        return News()
    if isinstance(event, models.Undo) and when.said_s is None:
        _check_undo(plant, ingot, event)
    if isinstance(event, models.Update):
        _check_update(ingot, event, when)
    refusal = None if isinstance(event, models.Moved | models.Undo) else _why_too_late(plant, ingot, event, when)
    is_assumed = ingot.placement is not None and not ingot.stay.charge_confirmed and ingot.discharged_s is None
    if refusal and (is_assumed or not when.is_sure):
        raise refusal
    return _as_news(plant, ingot, ingot.facts, event, when)._replace(refusal=refusal)


def _as_news(plant: Area, ingot: Ingot | None, facts: Sequence[Fact], event: models.IngotEvent, when: When) -> News:
    same_time = [fact for fact in facts if when.said_s is not None and fact.when.said_s == when.said_s]
    if isinstance(event, models.Described):
        return _description(ingot, event, when)
    fact: Fact
    if isinstance(event, models.Charged):
        places = [(each.furnace, each.slot) for each in same_time if isinstance(each, Charge)]
        if any(event.furnace in (None, furnace) and event.slot in (None, slot) for furnace, slot in places):
            return News()
        furnace, slot, is_guess = _places.where(plant, ingot, event, when.latest_s)
        stay = ingot.placement if ingot else None
        is_after_draw = stay is not None and bool(stay.discharge_order) and stay.out_s <= plant.now_s
        fact = Charge(when, event.visit, furnace, slot, plant.state.site.turns + 1, is_guess, is_after_draw)
    elif isinstance(event, models.Discharged):
        plant.known_furnace(event.furnace, ingot)
        fact = Discharge(when, event.visit, bool(event.requeue))
    elif isinstance(event, models.Undo):
        fact = Undo(when, event.report)
    else:
        fact = Command(when, _visit_meant(ingot, when), _ACTIONS[type(event)])
    return News() if any(replace(each, when=when) == fact for each in same_time) else News([fact])


def _of_unknown(plant: Area, event: models.IngotEvent, when: When) -> News:
    """Its arrival may be on its way, so a dated event is kept for it. A charge closes the slot that it names."""
    state, name = plant.state, event.ingot_id
    refusal: Refusal | None = Refusal("ingot_id", f"{name} is unknown; send its arrival first")
    is_kept = when.is_sure and (name in state.early or len(state.early) < plant.config.limits.unknown_ingots)
    if isinstance(event, models.Arrival):
        _check_new(plant, event, needs_due=not is_kept)
        refusal, is_kept = (None, True) if event.due is not None else (Refusal("due", "is required"), is_kept)
    elif isinstance(event, models.Charged):
        is_kept = event.furnace is not None or event.slot is not None
    elif isinstance(event, models.Discharged | models.Undo) and name in state.site.strangers:
        refusal, is_kept = None, True
    if refusal and not is_kept:
        raise refusal
    early = state.early.get(name)
    return _as_news(plant, None, early.facts if early else (), event, when)._replace(refusal=refusal)


def _reading(plant: Area, ingot: Ingot | None, event: models.Temperature, when: When) -> News:
    early, limit = plant.state.early, plant.config.limits.unknown_ingots
    if ingot is None and event.ingot_id not in early and len(early) >= limit:
        raise Refusal("ingot_id", f"is unknown, and readings are already kept for the limit of {limit} unknown ingots")
    return _measured(ingot, event, when, None)


def _measured(ingot: Ingot | None, event: models.Measured, when: When, visit: int | None) -> News:
    """`visit` is that of an arrival."""
    surface_c, typist = event.surface_c, event.typist
    surface_c = surface_c if surface_c is not None and _steel.is_reading(surface_c) else None
    may_be_forecast = isinstance(event, models.Update) and ingot is not None and ingot.status == "announced"
    if surface_c is not None and (typist or may_be_forecast or (visit or 1) > 1):
        fact = Measurement(when, surface_c, visit, typist, may_be_forecast)
        same_time = (each for each in (ingot.facts if ingot else ()) if when.said_s and each.when.said_s == when.said_s)
        is_repeat = any(replace(each, when=when) == fact for each in same_time)
        return News([] if is_repeat else [fact])
    adds_lag = when.latest_s - when.earliest_s > (ingot.lag_s if ingot and visit is None else 0.0)
    reading = None if surface_c is None else (when.earliest_s, surface_c)
    return News([Measurement(when, None, visit)] if adds_lag else (), reading)


def _description(ingot: Ingot | None, event: models.Described, when: When) -> News:
    if isinstance(event, models.Arrival):
        visit, is_here = event.visit or 1, event.eta is None
        fact = Description(when, visit, _given(event), False, is_here, event.eta, event.surface_c, (_digest(event),))
    else:
        visit, is_here = None, "eta" in event.model_fields_set and event.eta is None
        is_here &= ingot is None or ingot.status == "announced" or when.turn_s < ingot.arrived_s
        fact = Description(when, _visit_meant(ingot, when), _given(event), True, is_here, event.eta, event.surface_c)
    if event.eta is not None:
        return News([fact])
    news = _measured(ingot, event, when, visit)
    return news._replace(facts=[fact, *news.facts])


def _arrival(plant: Area, ingot: Ingot, event: models.Arrival, when: When) -> News:
    name, number, digest = ingot.id, event.visit or 1, _digest(event)
    if ingot.status == "cancelled":
        cancelled_s = ingot.cancelled_s or 0.0
        is_resent = event.eta is not None and event.due == ingot.spec.due and ingot.has_arrived
        if digest in ingot.arrivals or (when.turn_s <= cancelled_s if when.is_sure else is_resent):
            cause = f"{name} was cancelled at {iso(cancelled_s)}"
            raise Refusal("ingot_id", f"{cause}; to bring it back, send an arrival with a later ts")
        _check_new(plant, event, needs_due=False)
        return _description(ingot, event, when)
    if ingot.status == "announced" and event.eta is not None and event.ts is None and digest in ingot.arrivals[:-1]:
        return _description(ingot, event, when)  # an announcement may go back to an earlier version of itself
    visits = (*ingot.visits, *ingot.later)
    if any(digest in each.arrivals for each in visits):
        return News()
    visit = next((each for each in reversed(visits) if each.visit == number), None)
    is_older_news = when.is_sure and when.turn_s < ingot.arrived_s and not ingot.folded
    is_described = visit is not None and visit.has_arrived and event.eta is None
    if number < ingot.visit and (is_described or not is_older_news) and not (visit and not visit.arrivals):
        raise Refusal("visit", f"{name} is on visit {ingot.visit} already; name that, or a higher one")
    if visit is None and (len(plant.state.yard) >= plant.config.limits.queue or len(ingot.later) >= _MOST_VISITS_AHEAD):
        raise Refusal("visit", f"the queue is full, or {name} has {_MOST_VISITS_AHEAD} visits waiting already")
    given = _given(event)
    changed = [key for key, new in given.items() if visit and getattr(visit.spec, key) not in (None, new)]
    if is_described and visit is ingot:
        details = f"another {', '.join(changed)}" if changed else "other details"
        raise Refusal("ingot_id", f"{name} has already arrived with {details}; send an update to change them")
    terms = [key for key in changed if key in _steel.TERMS]
    if terms and event.eta is not None and visit and visit.ended_s is not None and not is_older_news:
        raise Refusal(terms[0], f"cannot be changed, as {name} is done")
    is_new_curve = visit is None and event.heat_s is not None
    _check_curve(
        replace((visit or ingot).spec, **({"rate": None, "cold_heat_s": None} if is_new_curve else {}) | given)
    )
    return _description(ingot, event, when)


def _check_new(plant: Area, event: models.Arrival, *, needs_due: bool) -> None:
    if needs_due and event.due is None:
        raise Refusal("due", "is required")
    if len(plant.state.yard) >= (limit := plant.config.limits.queue):
        raise Refusal("ingot_id", f"the queue is full at its limit of {limit} ingots")
    _check_curve(Spec(**{"due": 0.0} | _given(event)))


def _check_update(ingot: Ingot, event: models.Update, when: When) -> None:
    if "due" in event.model_fields_set and event.due is None:
        raise Refusal("due", "cannot be cleared")
    if event.eta is not None and ingot.status != "announced" and when.turn_s >= ingot.arrived_s:
        raise Refusal("eta", f"{ingot.id} is here already")
    _check_curve(replace(ingot.spec, **_given(event)))


def _why_too_late(plant: Area, ingot: Ingot, event: models.IngotEvent, when: When) -> Refusal | None:
    """For an operator's event. A charge order can be taken back until it is reported done or has expired."""
    if ingot.ended_s is not None:
        if when.is_sure and when.turn_s < (ingot.discharged_s or ingot.cancelled_s or 0.0):
            return None
        return Refusal("ingot_id", f"{ingot.id} " + ("was cancelled" if ingot.status == "cancelled" else "is done"))
    if not isinstance(event, models.Hold | models.Cancel) or (stay := ingot.placement) is None:
        return None
    if when.turn_s >= stay.start_s if stay.charge_confirmed else plant.assumes and plant.now_s > stay.expires_s:
        return Refusal("ingot_id", f"{ingot.id} is in {stay.furnace}, slot {stay.slot}; report its discharge instead")
    return None


def _check_undo(plant: Area, ingot: Ingot, event: models.Undo) -> None:
    """For one that has no time of its own, and so cannot be ahead of the report that it takes back."""
    if ingot.undoable is None or event.report not in (None, ingot.undoable):
        raise Refusal("ingot_id", f"the last word on {ingot.id} is no {event.report or 'floor'} report to take back")
    left = [each for each in ingot.occupations if ingot.last_report and each.left == ingot.last_report.when]
    reports = [fact for fact in ingot.facts if isinstance(fact, Discharge)]
    for own in (each for each in left if sum(fact.when.latest_s >= each.start_s for fact in reports) == 1):
        for other in plant.placed_in(own.furnace):
            if other.stay.charge_confirmed and (other.stay.slot == own.slot or other.stay.load not in (None, own.load)):
                raise Refusal("ingot_id", f"{other.id} has gone into {own.furnace} since; take that back first")


def _check_curve(spec: Spec) -> None:
    if spec.heat_s is None and (spec.rate is not None or spec.cold_heat_s is not None):
        raise Refusal("heat_s", "is required with rate or cold_heat_s")
    if spec.heat_s is not None and spec.cold_heat_s is not None and spec.cold_heat_s < spec.heat_s:
        raise Refusal("cold_heat_s", "is below heat_s, but a cold ingot cannot heat faster than a hot one")


def _visit_meant(ingot: Ingot | None, when: When) -> int:
    """The one in force, unless the event is from before that began. Then 0, and its time alone decides."""
    if ingot is None or not ingot.earlier:
        return 0
    last = ingot.earlier[-1]
    return ingot.visit if when.turn_s >= (last.stay.out_s if last.placement else last.discharged_s or 0.0) else 0


def _given(event: models.Described) -> dict[str, Any]:
    """An update clears a field with null."""
    names = event.model_fields_set if isinstance(event, models.Update) else ()
    return {name: value for name in _SPEC_FIELDS if (value := getattr(event, name)) is not None or name in names}


def _digest(event: models.Arrival) -> str:
    content = event.model_dump_json(exclude_none=True, exclude={"more", "by", "source"}).encode()
    return hashlib.blake2b(content, digest_size=6).hexdigest()
