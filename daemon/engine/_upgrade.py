"""Formats 1 and 1.1 stored an ingot's belief and no facts. This makes up the facts that give that belief."""

import math
from collections.abc import Iterator
from dataclasses import asdict, replace

from daemon.engine import _belief, _steel
from daemon.engine._area import Area
from daemon.engine._facts import (
    TICK_S,
    Charge,
    Command,
    Description,
    Discharge,
    Fact,
    Measurement,
    Ordered,
    When,
    in_turn,
)
from daemon.engine.ingot import Ingot, Occupation
from daemon.engine.state import Early

_RECENT_S = 6 * 3600  # a discharge that was assumed before that is settled


def upgrade(plant: Area) -> None:
    state, site = plant.state, plant.state.site
    old = [each for each in state.ingots.values() if not each.facts]
    for ingot in sorted(old, key=lambda each: each.status != "placed"):  # first those that displaced others
        stay = ingot.placement
        is_settled = (ingot.ended_s or math.inf) < site.surveyed_s - _RECENT_S
        is_settled |= stay is not None and stay.displaced_by not in (None, *state.placed)
        ingot = with_facts(
            replace(ingot, occupations=tuple(_gone_from_loads(plant, ingot))), plant.assumes, is_settled=is_settled
        )
        state.put(_belief.derive(plant, ingot))
        site.heard_s = max(site.heard_s, site.surveyed_s)
    for name, stranger in site.strangers.items():
        if not (early := state.early.get(name, Early(stranger.since_s, ()))).facts:
            site.turns += 1
            charge = Charge(_at(stranger.since_s), None, stranger.furnace, stranger.slot, site.turns)
            state.put_early(name, replace(early, facts=(charge,)))
    for name, (said_s, taken_s) in site.redated_stops.items():
        notices = site.notices.get(name, ())
        site.notices[name] = tuple(replace(each, said_s=said_s) if each.ts == taken_s else each for each in notices)
    site.redated_stops = {}


def with_facts(ingot: Ingot, assumes: bool, *, is_settled: bool = False) -> Ingot:
    """Its last two visits stay open, as a report of the one before can still be taken back."""
    facts: list[Fact] = []
    for visit in (*ingot.earlier[-1:], ingot):
        for fact in _story(visit, is_settled or visit is not ingot, assumes):
            turn_s = max(fact.when.turn_s, facts[-1].when.turn_s + TICK_S) if facts else 0.0
            facts.append(replace(fact, when=fact.when._replace(turn_s=turn_s)))
    if (
        "queued" in ingot.stamps and ingot.earlier[-1].visit != ingot.visit
    ):  # it was described before the last visit ended
        k = next(k for k, fact in enumerate(facts) if k and isinstance(fact, Description))
        facts[k] = replace(facts[k], when=facts[k].when._replace(turn_s=TICK_S))
    last_s = max(fact.when.turn_s for fact in facts) + TICK_S
    facts += (replace(f, when=f.when._replace(turn_s=last_s)) for v in ingot.later for f in _story(v, False, assumes))
    for name, value in asdict(ingot.spec).items():  # so that an older update cannot undo these
        if name != "eta" and ingot.stamps.get(name, 0.0) > ingot.arrived_s:
            facts.append(Description(_at(ingot.stamps[name]), ingot.visit, {name: value}, is_update=True))
    settled_s = [ingot.stamps.get(name, -math.inf) for name in ("requeued", "undone charged", "undone discharged")]
    own = ingot.readings if ingot.visit == 1 else ()
    return replace(
        ingot,
        facts=in_turn(facts),
        heard=tuple(sorted({*own, *ingot.readings_inside, *ingot.readings_after})),
        known_s=min(ingot.stamps.get("known", math.inf), *(_first_s(each) for each in ingot.visits)),
        ordered_s=ingot.stamps.get("ordered"),
        folded=max(0, len(ingot.earlier) - 1),
        folded_s=max([*settled_s, *(each.end_s for each in ingot.occupations)]),
    )


def _story(visit: Ingot, is_settled: bool, assumes: bool) -> Iterator[Fact]:
    """In the order in which it happened."""
    stamps, stay, number, arrived = visit.stamps, visit.placement, visit.visit, _at(visit.arrived_s)
    described = _steel.description_of(visit, arrived)
    if described.is_here and (visit.announced_c is not None or "expected" in stamps):
        yield replace(
            described, is_here=False, eta=stamps.get("expected", visit.arrived_s), surface_c=visit.announced_c
        )
    yield replace(described, digests=visit.arrivals, surface_c=None if described.is_here else visit.announced_c)
    for at_s, surface_c in visit.readings if number > 1 else ():
        yield Measurement(_at(at_s)._replace(turn_s=0.0), surface_c, number)
    if lag_s := max(visit.lag_s, visit.arrived_s - stamps.get("foretold", math.inf)):
        yield Measurement(arrived._replace(latest_s=visit.arrived_s + lag_s), None, number)
    if visit.held or "held" in stamps:
        yield Command(_at(stamps.get("held", visit.arrived_s)), number, "hold" if visit.held else "release")
    if visit.pinned_s is not None:
        yield Command(_at(visit.pinned_s), number, "pin")
    if visit.status == "cancelled":
        yield Command(_at(stamps.get("cancelled", visit.arrived_s)), number, "cancel")
    if stay:
        start, place = _at(stay.start_s), (number, stay.furnace, stay.slot)
        heating = stay.start_s, stay.heat_s, stay.load
        if stay.charge_order or not stay.charge_confirmed:
            given = _at(min(stay.start_s, stamps.get("ordered", math.inf)))._replace(heard_s=stay.turn)
            turn = stay.order_turn or stay.turn
            order = Ordered(given, *place, turn, "charge", stay.start_s, *heating, stay.expires_s, stay.charge_order)
            yield replace(order, is_assumed=assumes)
        if stay.charge_confirmed:
            yield Charge(start._replace(said_s=stamps.get("charged"), heard_s=stay.turn), None, *place[1:], stay.turn)
        if stay.discharge_order:
            is_assumed, given = (
                visit.status == "done" and "discharged" not in stamps and not stay.displaced_by,
                _at(0.0),
            )
            yield Ordered(
                given, *place, -stay.turn, "discharge", stay.out_s, *heating, 0.0, stay.discharge_order, is_assumed
            )
    is_explained = stay is not None and bool(stay.discharge_order or stay.displaced_by) and not is_settled
    if visit.status == "done" and ("discharged" in stamps or not is_explained):
        out = _at(stay.out_s if stay else stamps.get("discharged", visit.arrived_s))
        yield Discharge(out._replace(said_s=said_s if (said_s := stamps.get("said out", -1.0)) > 0 else None), None)


def _gone_from_loads(plant: Area, ingot: Ingot) -> Iterator[Occupation]:
    """Its part in a load that is under way, if its placements do not show that."""
    starts_s = [visit.stay.start_s for visit in ingot.visits if visit.placement]
    for furnace, departed in plant.state.site.departed.items():
        for each in departed:
            if each.id == ingot.id and each.drawn_s is not None and each.start_s not in starts_s:
                times = 0.0, each.start_s, each.start_s, each.drawn_s
                yield Occupation(ingot.id, furnace, 0, 0, *times, each.heat_s, each.mass_kg, each.load)


def _first_s(visit: Ingot) -> float:
    return min(visit.arrived_s, visit.stay.start_s if visit.placement else math.inf)


def _at(time_s: float) -> When:
    return When(time_s, time_s, time_s, time_s)
