"""Keeps facts, and has the belief derived anew for the ingots and furnaces that they concern."""

import math
from collections.abc import Iterable, Sequence

from daemon.engine import _belief, _effects, _loads, _places, _upgrade
from daemon.engine._area import Area
from daemon.engine._copying import replace
from daemon.engine._facts import Charge, Description, Fact, Move, in_turn, standing, trimmed
from daemon.engine.ingot import Ingot, Occupation, Reading, Spec, with_reading
from daemon.engine.state import Early, Stranger

_MOST_ROUNDS = 6  # in which one ingot's new belief changes another's; two suffice but for a chain of guessed slots


def keep(plant: Area, name: str, facts: Sequence[Fact], reading: Reading | None = None) -> None:
    state = plant.state
    ingot = state.ingots.get(name)
    if ingot and reading and not facts and (read := _belief.with_plain_reading(plant, ingot, reading)):
        if read.placement is None:
            state.put_reading(read, reading)
        elif read is not ingot:
            state.put(read)
        return
    for fact in facts:
        state.site.heard_s = max(state.site.heard_s, fact.when.heard_s)
        state.site.turns += isinstance(fact, Charge)
    readings = (reading,) if reading else ()
    if ingot is None and not any(isinstance(each, Description) and _introduces(each) for each in facts):
        _keep_early(plant, name, facts, readings)
    elif ingot is None:
        _believe(plant, _admitted(plant, name, facts, readings))
    elif facts or readings:
        ingot = ingot if ingot.facts else _upgrade.with_facts(ingot, plant.assumes)
        heard = tuple(sorted({*ingot.heard, *readings})) if readings else ingot.heard
        revise(plant, replace(ingot, heard=heard) if readings else ingot, (*ingot.facts, *facts))


def revise(plant: Area, ingot: Ingot, facts: Iterable[Fact]) -> Ingot:
    """Gives the ingot these facts in place of its own, and returns the new belief."""
    facts = trimmed(in_turn(facts), plant.config.planning.tolerance_s)
    described_s = (fact.when.earliest_s for fact in facts if isinstance(fact, Description) and not fact.is_update)
    known_s = min([math.inf if ingot.known_s is None else ingot.known_s, *described_s])
    _believe(plant, replace(ingot, facts=facts, known_s=known_s))
    return plant.state.ingots[ingot.id]


def review(plant: Area, names: Iterable[str]) -> None:
    """For ingots whose own facts are the same, but not their surroundings."""
    for name in names:
        _believe(plant, plant.state.ingots[name])


def _believe(plant: Area, ingot: Ingot) -> None:
    state, due = plant.state, [ingot]
    furnaces: dict[str, None] = {}
    for _ in range(_MOST_ROUNDS):
        moved: list[Occupation] = []
        for each in due:
            before, after = state.ingots.get(each.id), _belief.derive(plant, each)
            old = before.occupations if before else ()
            changed = [stay for stay in (*old, *after.occupations) if (stay in old) != (stay in after.occupations)]
            _effects.follow(plant, before, after)
            furnaces |= dict.fromkeys(stay.furnace for stay in changed)
            moved += (stay for stay in changed if stay.seen or stay.left)
        if not (due := _concerned(plant, moved)):
            break
    for name in furnaces:
        _loads.regroup(plant, name)


def _concerned(plant: Area, moved: list[Occupation]) -> list[Ingot]:
    """The other ingots whose belief these reported stays bear on. One whose slot was a guess may get another."""
    state = plant.state
    due = {name: state.ingots[name] for stay in moved for name in state.unsupported if name != stay.ingot_id}
    for stay in moved:
        for other in state.occupations(stay.furnace, stay.earliest_s):
            waits_for_load = plant.assumes and other.load is not None and other.seen is None
            if other.ingot_id != stay.ingot_id and other.left is None and (other.slot == stay.slot or waits_for_load):
                due[other.ingot_id] = state.ingots[other.ingot_id]
    for furnace in sorted({stay.furnace for stay in moved}):
        for stay, slot in _places.better_guesses(plant, furnace, min(each.earliest_s for each in moved)):
            ingot = due.get(stay.ingot_id) or state.ingots[stay.ingot_id]
            due[ingot.id] = replace(ingot, facts=tuple(_guessed_anew(each, stay, slot) for each in ingot.facts))
    return [due[name] for name in sorted(due)]


def _guessed_anew(fact: Fact, stay: Occupation, slot: int) -> Fact:
    if not isinstance(fact, Charge) or not fact.is_slot_guessed or stay.seen is None:
        return fact
    is_of_the_stay = fact.turn == stay.turn or stay.start_s <= fact.when.turn_s <= stay.seen.turn_s
    return replace(fact, slot=slot) if is_of_the_stay else fact


def _introduces(fact: Description) -> bool:
    return not fact.is_update and fact.fields.get("due") is not None


def _admitted(plant: Area, name: str, facts: Sequence[Fact], readings: tuple[Reading, ...]) -> Ingot:
    """A new ingot, with what was said of it before. Of that, what is older than it may be another's of that name."""
    state, first = plant.state, facts[0]
    assert isinstance(first, Description)
    if not first.when.is_sure:  # whatever else is said of it comes after this
        first = replace(first, when=first.when._replace(turn_s=0.0))
    kept: Iterable[Fact] = ()
    if early := state.early.get(name):
        is_its_own = state.site.strangers.pop(name, None) is not None or first.visit > 1
        since_s = -math.inf if is_its_own else facts[0].when.turn_s - plant.config.planning.tolerance_s
        kept = (each for each in early.facts if each.when.turn_s >= since_s or not isinstance(each, Move))
        readings = tuple(sorted({*readings, *early.readings}))
        state.put_early(name, None)
    state.site.ingots_seen += 1
    every, known_s = in_turn([first, *facts[1:], *kept]), first.when.earliest_s
    return Ingot(name, state.site.ingots_seen, "waiting", Spec(0.0), 0.0, facts=every, heard=readings, known_s=known_s)


def _keep_early(plant: Area, name: str, facts: Sequence[Fact], readings: tuple[Reading, ...]) -> None:
    """An unknown ingot whose last report is a charge has that slot, until another is reported there."""
    state, tolerance_s = plant.state, plant.config.planning.tolerance_s
    early = state.early.get(name) or Early(plant.now_s, ())
    every = trimmed(in_turn((*early.facts, *facts)), tolerance_s)
    state.put_early(name, Early(plant.now_s, with_reading(early.readings, *readings), every))
    if not facts:
        return
    state.site.strangers.pop(name, None)
    state.site.is_stale = True
    last = next((fact for fact in reversed(standing(every, tolerance_s)) if isinstance(fact, Move)), None)
    if not isinstance(last, Charge):
        return
    later = (each.seen for each in state.occupations(last.furnace, last.when.turn_s) if each.slot == last.slot)
    if not any(seen and seen.turn_s > last.when.turn_s for seen in later):
        _effects.learn_of_slot(plant, last.furnace, last.slot, math.inf)
        state.site.strangers[name] = Stranger(last.furnace, last.slot, last.when.latest_s)
