"""From an ingot's facts to what is believed of it. The same facts give the same belief, in whatever order they came."""

import math
from bisect import bisect_right

from daemon.engine import _neighbours, _steel, downtime
from daemon.engine._area import Area
from daemon.engine._copying import replace
from daemon.engine._facts import Fact, Undo, in_turn, standing
from daemon.engine._life import Life, Phase, Spell, Visit
from daemon.engine.downtime import EPSILON_S
from daemon.engine.ingot import DOOR_S, Ingot, Occupation, Placement, Reading, Spec, Unsupported, with_reading
from scheduler.thermal import MAX_READINGS

NEARLY_HEATED = 0.9  # of the predicted heating time
_OPEN_VISITS = 3  # late reports count for so many of an ingot's visits; earlier ones are settled
_SETTLED_OCCUPATIONS = 8
_FULL_VISITS = 50  # settled visits keep their readings and orders only up to this many

_Last = tuple[Spec, Spell] | None


def derive(plant: Area, ingot: Ingot) -> Ingot:
    """Reads the ingot's facts and other ingots' occupations, and changes nothing.

    From the old belief it takes over what is no matter of reports: the timeline's times, fuel, and past orders.
    """
    around = _Surroundings(plant, ingot)
    life = Life(standing(ingot.facts, around.tolerance_s), around)
    olds = [*ingot.visits[ingot.folded :], *ingot.later]
    occupations = [each for each in ingot.occupations if each.end_s <= ingot.folded_s][-_SETTLED_OCCUPATIONS:]
    visits: list[Ingot] = []
    last: _Last = None
    for visit in (*life.visits, *life.later):
        old = next((each for each in olds if each.visit == visit.number), None)
        olds = [each for each in olds if each is not old]
        visits.append(_believed(plant, ingot, visit, last, old))
        for spell in (*visit.former, visit.spell):
            if spell.entry and (spell.out_s is None or spell.out_s > ingot.folded_s):
                occupations.append(_occupation(plant, ingot, visits[-1], visit, spell, last))
        last = visits[-1].spec, visit.spell
    now = len(life.visits) - 1
    believed = replace(
        visits[now],
        earlier=(*ingot.earlier[: ingot.folded], *visits[:now]),
        later=tuple(visits[now + 1 :]),
        facts=ingot.facts,
        heard=_thinned(ingot.heard, occupations),
        folded=ingot.folded,
        folded_s=ingot.folded_s,
        occupations=tuple(occupations),
        unsupported=tuple(life.unsupported),
        last_report=life.last_report,
    )
    return _folded(believed, life.visits[0], visits[1]) if now >= _OPEN_VISITS and not life.unsupported else believed


def with_plain_reading(plant: Area, ingot: Ingot, reading: Reading) -> Ingot | None:
    """What `derive` would give, for the floods of readings that change nothing else. None for any other."""
    stay, inside = ingot.placement, ingot.readings_inside
    is_newest = not ingot.heard or ingot.heard[-1] < reading
    if stay is not None and ingot.status == "done" and is_newest and reading[0] > stay.out_s:
        after = with_reading(ingot.readings_after, reading)
        before = ingot.heard[: bisect_right(ingot.heard, (stay.out_s, math.inf))]
        return replace(ingot, readings_after=after, heard=(*before, *after))
    if stay is not None and ingot.status == "placed" and is_newest and reading[0] > stay.start_s + DOOR_S:
        if len(inside) >= MAX_READINGS:
            return ingot
        return replace(ingot, readings_inside=(*inside, reading), heard=(*ingot.heard, reading))
    has_a_past = ingot.ended_s is not None or ingot.earlier or ingot.is_requeued or len(ingot.occupations) > bool(stay)
    if has_a_past or (ingot.readings is not ingot.heard and ingot.readings != ingot.heard):
        return None
    if stay and reading[0] > stay.start_s + DOOR_S:
        return None
    if stay and (plant.heating.depends_on_readings(ingot.spec) or not ingot.readings or reading < ingot.readings[0]):
        return None
    readings = with_reading(ingot.heard, reading)
    return replace(ingot, readings=readings, heard=readings)


class _Surroundings:
    def __init__(self, plant: Area, ingot: Ingot) -> None:
        self._plant, self._ingot = plant, ingot
        self.tolerance_s, self.assumes = plant.config.planning.tolerance_s, plant.assumes

    def is_heated(self, visits: list[Visit], at_s: float) -> bool:
        ready_s, heat_s = self._ready_s(visits)
        return at_s >= ready_s - (1 - NEARLY_HEATED) * heat_s

    def was_drawn(self, visits: list[Visit]) -> bool:
        spell, notices = visits[-1].spell, self._plant.state.site.notices.get(self._plant.MILL, ())
        assert spell.draw is not None and spell.entry is not None
        if notices and any(a < spell.draw.at_s < b for a, b in downtime.stops((), notices)):
            return False
        if spell.draw.load and _neighbours.has_been_joined(self._plant, self._ingot.id, spell.draw):
            return False
        start_s = spell.charge.when.latest_s if spell.charge else spell.order.at_s if spell.order else 0.0
        return start_s <= spell.draw.start_s + EPSILON_S or self._ready_s(visits)[0] <= spell.draw.at_s + EPSILON_S

    def verdict(self, visits: list[Visit]) -> Occupation | Unsupported | float | None:
        spell, name = visits[-1].spell, self._ingot.id
        if spell.seen:
            return _neighbours.successor(self._plant, name, spell.seen)
        return _neighbours.verdict_on_order(self._plant, name, spell, lambda at_s: self.is_heated(visits, at_s))

    def _ready_s(self, visits: list[Visit]) -> tuple[float, float]:
        """When the last visit would be ready if it were alone, and its heating. With no charge, as soon as can be."""
        plant, last = self._plant, None
        for visit in visits[:-1]:
            last = _steel.spec_of(visit.descriptions, last[0] if last else None), visit.spell
        visit, spell = visits[-1], visits[-1].spell
        ingot = _steel.in_the_yard(plant.heating, self._ingot, visit, spell, last)
        if spell.entry is None:
            start_s = max(ingot.arrived_s, spell.out_s or 0.0, last[1].out_s or 0.0 if last else 0.0)
            heat_s = plant.heating.curve(ingot).heat_at(start_s)
            return start_s + heat_s, heat_s
        heat_s = _steel.heat_s(plant.heating, ingot, visit, spell, last[0] if last else None, spell.start_s)
        name = spell.entry.furnace
        ramp_s, ramp_s_per_t = plant.state.site.ramps.get(name, (0.0, 0.0))
        heat_s += ramp_s + ramp_s_per_t * plant.heating.mass_kg(ingot.spec) / 1000
        recovery = furnace.recovery if (furnace := plant.config.furnace(name)) else 0.0
        return downtime.heated_through(spell.start_s, heat_s, plant.stops(name), recovery), heat_s


def _believed(plant: Area, whole: Ingot, visit: Visit, last: _Last, old: Ingot | None) -> Ingot:
    spell = visit.spell
    ingot = _steel.in_the_yard(plant.heating, whole, visit, spell, last)
    status = "cancelled" if visit.cancelled_s is not None else ingot.status
    status = "done" if spell.phase is Phase.OUT else "placed" if spell.entry else status
    is_ended = status in ("done", "cancelled")
    discharged_s = spell.out_s if spell.discharge else None
    stamps = {"discharged": discharged_s, "cancelled": visit.cancelled_s, "known": whole.known_s}
    return replace(
        ingot,
        status=status,
        placement=_placement(plant, ingot, visit, last, old) if spell.entry else None,
        ended_s=(old.ended_s if old and old.ended_s is not None else plant.now_s) if is_ended else None,
        discharged_s=discharged_s,
        cancelled_s=visit.cancelled_s if status == "cancelled" else None,
        stamps={name: at_s for name, at_s in stamps.items() if at_s is not None},
        out_of_sequence=old is not None and old.out_of_sequence,
        unanswered=old.unanswered if old and not spell.charge else 0,
        orders=old.orders if old else (),
        ordered_s=old.ordered_s if old else None,
    )


def _placement(plant: Area, ingot: Ingot, visit: Visit, last: _Last, old: Ingot | None) -> Placement:
    spell, entry = visit.spell, visit.spell.entry
    assert entry is not None
    order, draw, start_s = spell.order, spell.draw, _start_s(ingot, spell)
    was = old.placement if old and old.placement and old.stay.furnace == entry.furnace else None
    holding_gj = was.holding_gj if was else 0.0
    stay = was if was and abs(was.start_s - start_s) < EPSILON_S else None
    if not (stay and old and _is_same_steel(ingot, old, spell.charge is not None)):  # else it outlasts a new model
        heat_s = _steel.heat_s(plant.heating, ingot, visit, spell, last[0] if last else None, start_s)
        charge_c = plant.heating.curve(ingot).temperature_at(start_s)
        fuel_gj = plant.heating.fuel_gj_per_c(ingot.spec) * max(0.0, plant.config.thermal.target_c - charge_c)
        ready_s = start_s + heat_s
        stay = stay or Placement(entry.furnace, entry.slot, 0, start_s, heat_s, ready_s, ready_s, 0.0, 0.0)
        stay = replace(stay, heat_s=heat_s, charge_c=charge_c, fuel_gj=fuel_gj + holding_gj)
        stay = stay if stay.ready_s >= ready_s else replace(stay, ready_s=ready_s, out_s=ready_s)
    out_s = draw.at_s if draw else stay.ready_s if old and old.status == "done" else stay.out_s
    is_inside = spell.charge is not None or (plant.assumes and start_s <= plant.now_s + EPSILON_S)
    return replace(
        stay,
        slot=entry.slot,
        turn=entry.turn,
        order_turn=order.turn if order and spell.charge else 0,
        out_s=out_s if spell.out_s is None else spell.out_s,
        charge_order=order.order_id if order else None,
        expires_s=order.expires_s if order else 0.0,
        charge_confirmed=spell.charge is not None,
        discharge_order=draw.order_id if draw else None,
        displaced_by=spell.displaced_by,
        load=was.load if was and was.turn == entry.turn else order.load if order else None,
        holding_gj=holding_gj,
        blocks=plant.blocked_by(entry.furnace, entry.slot) if is_inside and spell.out_s is None else (),
    )


def _start_s(ingot: Ingot, spell: Spell) -> float:
    """A charge that is dated before the ingot was known counts from when it was heard."""
    start_s, known_s = spell.start_s, ingot.known_s or -math.inf
    if start_s < known_s - EPSILON_S and spell.charge:
        start_s = max(known_s, spell.charge.when.heard_s)
    return min(start_s, math.inf if spell.out_s is None else spell.out_s)


def _is_same_steel(ingot: Ingot, old: Ingot, is_confirmed: bool) -> bool:
    is_same_cooling = (ingot.arrived_s, ingot.readings, ingot.announced_c) == (
        old.arrived_s,
        old.readings,
        old.announced_c,
    )
    return is_same_cooling and ingot.spec == old.spec and is_confirmed == old.stay.charge_confirmed


def _occupation(plant: Area, whole: Ingot, ingot: Ingot, visit: Visit, spell: Spell, last: _Last) -> Occupation:
    entry, order, start_s = spell.entry, spell.order, _start_s(ingot, spell)
    assert entry is not None
    if spell is visit.spell:
        heat_s, load = ingot.stay.heat_s, ingot.stay.load
    else:
        heat_s = plant.heating.curve(_steel.in_the_yard(plant.heating, whole, visit, spell, last)).heat_at(start_s)
        load = next((each.load for each in whole.occupations if each.turn == entry.turn), None)
    went_in_before = order is not None and any(
        (each.out_s or 0.0) > order.when.turn_s for each in visit.former if each is not spell
    )
    earliest_s = spell.charge.when.earliest_s if spell.charge else start_s
    if not entry.when.is_sure:  # an ordered charge is where its load is; and it was not in two furnaces at once
        outs_s = [each.out_s or 0.0 for each in (*visit.former, *(last[1:] if last else ())) if each is not spell]
        earliest_s = start_s if order else max([earliest_s, *outs_s])
    return Occupation(
        ingot_id=whole.id,
        furnace=entry.furnace,
        slot=entry.slot,
        turn=entry.turn,
        heard_s=(entry if order is None or went_in_before else order).when.heard_s,
        earliest_s=min(earliest_s, start_s),
        start_s=start_s,
        end_s=math.inf if spell.out_s is None else spell.out_s,
        heat_s=heat_s,
        mass_kg=plant.heating.mass_kg(ingot.spec),
        load=load,
        seen=spell.seen.when if spell.seen else None,
        left=spell.discharge.when if spell.discharge else None,
        is_slot_guessed=spell.charge is not None and spell.charge.is_slot_guessed,
        draw_s=spell.draw.at_s if spell.draw else None,
    )


def _thinned(heard: tuple[Reading, ...], occupations: list[Occupation]) -> tuple[Reading, ...]:
    """Each time in the yard or in a furnace keeps its own share of the readings."""
    if len(heard) <= MAX_READINGS:
        return heard
    cuts_s = sorted(at_s for each in occupations for at_s in (each.start_s + DOOR_S, each.end_s))
    stretches = zip([-math.inf, *cuts_s], [*cuts_s, math.inf], strict=True)
    return tuple(each for a, b in stretches for each in with_reading((), *(r for r in heard if a < r[0] <= b)))


def _folded(ingot: Ingot, oldest: Visit, second: Ingot) -> Ingot:
    """Settles the oldest open visit. The next one gets a description that stands without it."""
    end = oldest.spell.discharge
    until_s = end.when.turn_s if end else oldest.spell.out_s or 0.0
    summary = _steel.description_of(second, ingot.facts[0].when)

    def is_still_open(fact: Fact) -> bool:
        if isinstance(fact, Undo) or fact.visit is None:
            return fact.when.turn_s > until_s
        return fact.visit >= second.visit and fact not in oldest.descriptions

    earlier = list(ingot.earlier)
    if ingot.folded >= _FULL_VISITS:
        earlier[ingot.folded] = replace(earlier[ingot.folded], readings=(), readings_inside=(), orders=())
    return replace(
        ingot,
        earlier=tuple(earlier),
        facts=in_turn([summary, *filter(is_still_open, ingot.facts)]),
        heard=tuple(reading for reading in ingot.heard if reading[0] > until_s),
        folded=ingot.folded + 1,
        folded_s=until_s,
    )
