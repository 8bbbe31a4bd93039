"""From a visit's descriptions and readings to the ingot as it waits in the yard, and to the heating that it needs."""

import math
from dataclasses import asdict, replace
from typing import Any

from daemon.engine._facts import Description, Measurement, When
from daemon.engine._life import Spell, Visit
from daemon.engine.heating import Heating
from daemon.engine.ingot import DOOR_S, Ingot, Reading, Spec, with_reading
from scheduler.thermal import MAX_READINGS, SENSOR_RANGE_C

TERMS = ("due", "priority", "not_before", "sequence", "mill_s", "family")  # the planner's, and not of the steel itself
_RETYPED_S = 1800.0  # within this time, a temperature that a person types replaces that person's last one


def inherited(spec: Spec) -> Spec:
    """What still holds of an ingot on its next visit, unless its arrival says otherwise."""
    return replace(spec, eta=None, not_before=None, sequence=None)


def spec_of(descriptions: list[Description], last: Spec | None) -> Spec:
    """The latest word on each field wins. But once the ingot is here, a forecast does not replace what was seen."""
    values: dict[str, Any] = {}
    is_here = False
    for each in descriptions:
        if is_here and each.eta is not None and not each.is_update:
            values |= {name: new for name, new in each.fields.items() if name in TERMS or values.get(name) is None}
        else:
            values |= each.fields
        is_here |= each.is_here
        values["eta"] = None if is_here else each.eta or values.get("eta")
    if last is None:
        return Spec(**{"due": 0.0} | values)
    own_curve = {"rate": None, "cold_heat_s": None} if descriptions and descriptions[0].fields.get("heat_s") else {}
    return replace(inherited(last), **own_curve | values)


def description_of(ingot: Ingot, when: When) -> Description:
    """One fact that gives the visit's fields and its arrival, in the turn of `when`."""
    values = {name: value for name, value in asdict(ingot.spec).items() if name != "eta"}
    is_here, when = ingot.status != "announced", when._replace(earliest_s=ingot.arrived_s, latest_s=ingot.arrived_s)
    return Description(when, ingot.visit, values, False, is_here, None if is_here else ingot.spec.eta)


def in_the_yard(heating: Heating, whole: Ingot, visit: Visit, spell: Spell, last: tuple[Spec, Spell] | None) -> Ingot:
    """The visit as it was before that spell. `last` is of the visit before."""
    spec = spec_of(visit.descriptions, last[0] if last else None)
    arrivals = [each for each in visit.descriptions if each.is_here]
    announcements = [each for each in visit.descriptions if each.eta is not None]
    if arrivals:
        announcements = [each for each in announcements if each.when.turn_s <= arrivals[0].when.turn_s]
    expected_s = announcements[-1].eta if announcements else None
    is_here = bool(arrivals or spell.charge or visit.former or not announcements)

    left_s = _left_s(last[1]) if last and last[1].out_s is not None else -math.inf
    if arrivals:
        arrived_s = min(each.when.earliest_s for each in arrivals)
    elif announcements and is_here:  # nobody said when it came, so it may have been cooling since its eta
        arrived_s = min(expected_s or math.inf, *(each.start_s for each in (*visit.former, spell)))
    else:
        arrived_s = announcements[0].when.earliest_s if announcements else left_s
    if arrivals and visit.is_sent_ahead and last:  # it was not back before it had left, as far as that time is known
        draw, discharge = last[1].draw, last[1].discharge
        was_inside = arrived_s < draw.at_s if draw else discharge is None or discharge.when.is_sure
        arrived_s = max(arrived_s, left_s) if was_inside else arrived_s

    forecasts = [each.surface_c for each in announcements if each.surface_c is not None]
    told = [*forecasts[-1:], *(each.surface_c for each in arrivals if each.surface_c is not None)]
    since_s = max(visit.revived_s, last[1].out_s or math.inf if last else -math.inf)
    outside, inside, after = _readings(whole.heard, visit, spell, since_s)
    ingot = Ingot(
        id=whole.id,
        number=whole.number,
        status="waiting" if is_here else "announced",
        spec=spec if not is_here or spec.eta is None else replace(spec, eta=None),
        arrived_s=arrived_s,
        arrivals=tuple(digest for each in visit.descriptions for digest in each.digests),
        readings=outside,
        readings_inside=inside,
        readings_after=after,
        held=visit.held,
        pinned_s=visit.pinned_s,
        visit=visit.number,
        announced_c=forecasts[-1] if forecasts and is_reading(forecasts[-1]) else None,
        known_s=whole.known_s,
        has_arrived=any(each.digests for each in arrivals),
        expected_s=expected_s,
        is_unmeasured=bool(told) and not is_reading(told[-1]),
        is_sent_ahead=visit.is_sent_ahead,
        lag_s=_lag_s(visit.measurements, outside, arrived_s if is_here else expected_s or arrived_s),
    )
    for former in visit.former:
        if former is spell:
            break
        if former.discharge and former.discharge.requeue:
            ingot = _sent_back(heating, ingot, former)
    return ingot


def heat_s(heating: Heating, ingot: Ingot, visit: Visit, spell: Spell, last: Spec | None, start_s: float) -> float:
    """What was learnt during the heating, or may have been, can lengthen it and does not shorten it."""
    assert spell.entry is not None
    versions, when = [ingot], spell.entry.when
    outside_s = start_s if when.is_sure or not spell.order else min(start_s, spell.order.at_s)
    sure = tuple(reading for reading in ingot.readings if reading[0] <= outside_s)
    if sure != ingot.readings and (sure or ingot.announced_c is not None):
        versions.append(replace(ingot, readings=sure))
    earlier = [each for each in visit.descriptions if each.when.turn_s <= when.turn_s or each.is_here]
    if earlier != visit.descriptions and (earlier or last):
        versions.append(replace(ingot, spec=spec_of(earlier, last)))
    ordered_s = spell.order.heat_s if spell.order and not spell.charge else 0.0
    return max(ordered_s, *(heating.curve(each).heat_at(start_s) for each in versions))


def is_reading(surface_c: float) -> bool:
    """False for a sensor's fault value."""
    return SENSOR_RANGE_C[0] <= surface_c <= SENSOR_RANGE_C[1]


def _left_s(spell: Spell) -> float:
    """From when it may have been cooling."""
    out_s = spell.out_s or 0.0
    if spell.discharge and spell.discharge.when.is_sure:
        return out_s
    if spell.draw:
        return min(out_s, spell.draw.at_s)
    return max(spell.discharge.when.earliest_s, min(spell.start_s, out_s)) if spell.discharge else out_s


def _readings(heard: tuple[Reading, ...], visit: Visit, spell: Spell, since_s: float) -> list[tuple[Reading, ...]]:
    """Those from the yard, from inside the furnace and from after the discharge."""
    if not (visit.measurements or visit.former or spell.entry) and since_s == -math.inf and spell.out_s is None:
        return [heard if len(heard) <= MAX_READINGS else with_reading((), *heard), (), ()]
    every = {reading for reading in heard if reading[0] >= since_s}
    for k, each in enumerate(visit.measurements):
        if each.surface_c is not None and not _is_retyped(each, visit.measurements[k + 1 :]):
            every.add((each.when.earliest_s, each.surface_c))
    for former in (each for each in visit.former if each.charge and each is not spell):
        every = {reading for reading in every if not former.start_s + DOOR_S < reading[0] < (former.out_s or 0.0)}
    out_s = math.inf if spell.out_s is None else spell.out_s
    door_s, in_turn = min(spell.start_s + DOOR_S, out_s), sorted(every)
    return [
        with_reading((), *(reading for reading in in_turn if reading[0] <= door_s)),
        tuple(reading for reading in in_turn if door_s < reading[0] <= out_s)[:MAX_READINGS],
        with_reading((), *(reading for reading in in_turn if out_s < reading[0])),
    ]


def _is_retyped(old: Measurement, later: list[Measurement]) -> bool:
    """To make an ingot hotter than it arrived, a person has to type the same twice."""
    own = (each for each in later if old.typist and each.typist == old.typist)
    typed_c = [each.surface_c or 0.0 for each in own if each.when.turn_s - old.when.turn_s <= _RETYPED_S]
    if not typed_c or old.visit is None:
        return bool(typed_c)
    return typed_c[-1] < (old.surface_c or 0.0) or typed_c[-2:-1] == typed_c[-1:]


def _lag_s(measurements: list[Measurement], readings: tuple[Reading, ...], arrival_s: float) -> float:
    """A temperature that may be either is a reading for the heating time, and also a forecast for the band."""
    lags_s = [each.when.latest_s - each.when.earliest_s for each in measurements]
    if readings and readings[-1][0] < arrival_s:
        lags_s += (arrival_s - each.when.earliest_s for each in measurements if each.may_be_forecast)
    return max(lags_s, default=0.0)


def _sent_back(heating: Heating, ingot: Ingot, spell: Spell) -> Ingot:
    """Until the next reading it has the default temperature, or, if it may be unheated and was colder, its old one."""
    out_s = spell.out_s or 0.0
    since = tuple(reading for reading in ingot.readings if reading[0] >= out_s)
    old = replace(ingot, is_requeued=True)
    fresh = replace(old, arrived_s=_left_s(spell), readings=since, announced_c=None, is_unmeasured=False)
    if spell.was_heated or (since and spell.charge and ingot.spec.heat_s is None):
        return fresh
    colder = max(fresh, old, key=lambda each: heating.curve(each).heat_at(out_s))
    band, old_band = heating.barred_s(colder), heating.barred_s(old)
    if band and old_band and band[1] < old_band[1] and not spell.charge:  # if it never went in, its old band holds
        return replace(colder, lag_s=colder.lag_s + old_band[1] - band[1])
    return colder
