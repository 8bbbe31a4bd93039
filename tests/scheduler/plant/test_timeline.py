import math
from dataclasses import replace

import numpy as np
import pytest

from scheduler.plant import Advice, _course, arrange, check, decoder, forecast, rules, search
from scheduler.plant._objective import PlantObjective
from scheduler.plant._timeline.follow import Course, follow
from scheduler.plant._timeline.records import columns, copied
from scheduler.plant._timeline.timeline import Timeline
from scheduler.plant.batch import Batch
from scheduler.plant.layout import Known
from scheduler.plant.problem import Furnace, Handling, Inside, Mill, Stay
from tests.support.problems import piece, problem, random_problem, random_works

HOUR = 3600.0
TWO_SLOTS = Furnace("a", (0.0, 0.0))
BATCH = Furnace("a", (0.0,) * 3, batch=True, capacity_kg=10_000, ramp_s=50, ramp_s_per_t=10)


def times(*pieces, furnace=TWO_SLOTS, mill=None, policy="fifo"):
    plant = replace(problem(*pieces, furnaces=(furnace,)), mill=mill)
    plan = forecast(plant, policy, None)
    assert check(plant, plan) == []
    return {stay.id: (stay.start_s, stay.ready_s, stay.out_s) for stay in plan.stays + plan.inside}


def test_a_ready_piece_keeps_its_slot_until_the_mill_takes_it():
    pieces = piece("A", handling=Handling(mill_s=70)), piece("B"), piece("C"), piece("D")
    assert times(*pieces, mill=Mill(100, ((260, 400),))) == {
        "A": (0, 100, 100),
        "B": (0, 100, 170),
        "C": (100, 200, 400),
        "D": (170, 270, 500),
    }


def test_of_two_ready_pieces_the_mill_takes_the_more_urgent():
    found = times(piece("idle", due_s=9000, weight=4), piece("late"), mill=Mill(60))
    assert (found["late"][2], found["idle"][2]) == (100, 160)


def test_a_piece_goes_in_just_in_time_for_the_end_of_a_long_stop():
    # It has gone cold by then, and needs 2 h. Through a stop of 2 h, it would soak instead.
    hot = piece("A", HOUR, rate=0.5)
    assert times(hot, mill=Mill(0, ((HOUR / 2, 50 * HOUR),)))["A"] == (48 * HOUR, 50 * HOUR, 50 * HOUR)
    assert times(hot, mill=Mill(0, ((HOUR / 2, 2.5 * HOUR),)))["A"] == (0, HOUR, 2.5 * HOUR)


def test_a_piece_that_the_mill_cannot_fit_in_before_the_weekend_stays_out():
    found = times(piece("A", HOUR), piece("B", HOUR), mill=Mill(HOUR, ((1.5 * HOUR, 50 * HOUR),)))
    assert (found["A"][0], found["B"][0]) == (0, 49 * HOUR)


def test_a_piece_that_the_mill_keeps_inside_until_a_stop_heats_again():
    furnace = replace(TWO_SLOTS, downtime_s=((150, 350),), recovery=0.25)
    assert times(piece("A"), piece("B"), furnace=furnace, mill=Mill(60))["B"] == (0, 400, 400)


def test_a_load_is_made_up_by_mass_and_recipe_and_is_ready_as_one():
    heavy, other = {"mass_kg": 4000}, Handling(recipe="R")
    pieces = piece("A", **heavy), piece("R", handling=other), piece("B", 200, **heavy), piece("C", **heavy)
    found = times(*pieces, furnace=BATCH)
    assert found["A"] == found["B"] == (0, 50 + 80 + 200, 330)
    assert (found["R"], found["C"]) == ((330, 480, 480), (480, 670, 670))


@pytest.mark.parametrize(("arrived_s", "expected"), [(10, (10, 160, 160)), (60, (150, 300, 300))])
def test_a_rule_adds_only_to_a_young_load(arrived_s, expected):
    assert times(piece("A"), piece("B", arrived_s=arrived_s), furnace=BATCH)["B"] == expected


def test_capacity_holds_in_a_pit_too():
    pieces = piece("A", mass_kg=6), piece("B", mass_kg=6), piece("C", 50, mass_kg=4)
    starts = {name: each[0] for name, each in times(*pieces, furnace=replace(TWO_SLOTS, capacity_kg=10)).items()}
    assert starts == {"A": 0, "C": 0, "B": 100}


def test_a_piece_is_not_ready_before_it_may_be():
    assert times(piece("A", rate=0.25, ready_from_s=350))["A"] == (200, 350, 350)


def test_the_last_place_is_kept_for_the_number_that_the_mill_waits_for():
    first = piece("1", arrived_s=500, announced=True, handling=Handling(sequence=1))
    found = times(first, *(piece(str(k), handling=Handling(sequence=k)) for k in (5, 3)))
    assert found == {"1": (500, 600, 600), "3": (0, 100, 600), "5": (600, 700, 700)}


@pytest.mark.parametrize("furnace", [Furnace("a", (0.0,)), Furnace("a", (0.0, 0.0), continuous=True)])
def test_the_mill_gives_up_on_a_number_that_higher_ones_keep_out(furnace):
    furnace = replace(furnace, inside=(Inside("9", 1, 0, 100, handling=Handling(sequence=9)),))
    plan = forecast(problem(piece("2", handling=Handling(sequence=2)), furnaces=(furnace,)), "edd", None)
    assert (plan.trapped, plan.inside[0].out_s, plan.stays[0].out_s < math.inf) == (("2",), 100, True)


@pytest.mark.parametrize("rows", [(0, 1), (1, 0)])
def test_a_pinned_piece_that_cannot_join_a_load_does_not_hold_up_the_number_that_has_to(rows):
    inside = (Inside("5", 1, 0, 100, handling=Handling(sequence=5), load="L"),)
    pieces = piece("2", handling=Handling(sequence=2)), piece("pinned", pinned_s=0.0)
    plant = problem(*pieces, furnaces=(Furnace("a", (0.0, 0.0), batch=True, inside=inside),))
    timeline = Timeline.of(plant)
    run = timeline.follow(*_course.marked(timeline, list(map(_course.Entry, rows))))
    assert [timeline.name_of(row) for row in run.rows] == ["2", "pinned"]


def test_every_plan_is_sound_and_none_deadlocks():
    trapped = loads = 0
    for seed in range(250):
        plant = random_works(seed)
        stale = search(replace(plant, pieces=plant.pieces[::2]), 0, None, effort=0)
        for policy, advice in (("atc", None), ("ieda", stale), ("ieda", search(plant, seed, stale, effort=40))):
            plan = forecast(plant, policy, advice)
            assert check(plant, plan) == [], seed
            assert {stay.id for stay in plan.stays} == {each.id for each in plant.pieces if each.furnaces}, seed
            assert all(stay.out_s < math.inf for stay in plan.stays + plan.inside), seed
            assert check(plant, forecast(plant, policy, advice, until_s=plant.now_s), whole=False) == [], seed
            trapped, loads = trapped + len(plan.trapped), loads + sum(bool(stay.load) for stay in plan.stays)
    assert min(trapped, loads) > 50


def test_a_run_can_be_resumed_from_any_place():
    for seed in range(60):
        timeline = Timeline.of(random_works(seed))
        if len(timeline.claims) or len(timeline.pieces) < 4:
            continue
        order, marks = _course.marked(timeline, _course.carried(timeline, Advice())[0])
        state, stays, place = timeline.fresh_state(), copied(timeline.blank_stays), seed % (len(order) - 1)
        follow(timeline.plant, state, stays, Course(order, marks, timeline.claims), 0, place)
        order[place:] = order[place:][::-1]
        follow(timeline.plant, state, stays, Course(order, marks, timeline.claims), place, len(order))
        whole = timeline.follow(order, marks)
        assert (state.progress[0].cost, columns(stays).tolist()) == (whole.cost, columns(whole.stays).tolist())


def test_the_cost_of_a_search_is_that_of_the_plan_that_it_gives():
    for seed in range(40):
        plant = random_works(seed, most=25)
        goals = replace(plant.goals, fuel_price_s_per_gj=0, max_wait_s=math.inf, keep_slots_busy=False)
        pieces = (replace(p, pinned_s=None, handling=replace(p.handling, sequence=None)) for p in plant.pieces)
        furnaces = tuple(replace(furnace, inside=()) for furnace in plant.furnaces)
        plant = replace(plant, pieces=tuple(p for p in pieces if p.furnaces), furnaces=furnaces, goals=goals)
        plant = replace(plant, history=(piece("H", arrived_s=plant.now_s - 1e6),))
        if plant.pieces:
            advice, by_id = search(plant, seed, None, effort=400), {each.id: each for each in plant.pieces}
            stays = arrange(plant, "ieda", advice)
            late_s = sum(by_id[stay.id].weight * max(0, stay.out_s - by_id[stay.id].due_s) for stay in stays)
            assert late_s <= advice.cost_s + 1 <= advice.carried_cost_s + 1, seed


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"mill": Mill(60)}, "while the mill is busy"),
        ({"mill": Mill(0, ((90, 110),))}, "while the mill stands"),
        ({"furnaces": (replace(TWO_SLOTS, capacity_kg=1),)}, "beyond its capacity"),
        ({"furnaces": (replace(TWO_SLOTS, batch=True),)}, "A leaves before its load is ready"),
        ({"b": {"handling": Handling(sequence=1)}}, "A leaves before B, which has a lower number"),
        ({"b": {"ready_from_s": 130}}, "too long before it is due"),
    ],
)
def test_the_checker_names_each_new_violation(change, fault):
    a, b = piece("A", mass_kg=1, handling=Handling(sequence=2)), piece("B", mass_kg=1, **change.pop("b", {}))
    plant = replace(problem(a, b, furnaces=(TWO_SLOTS,)), **change)
    (found,) = check(plant, (Stay("A", "a", 1, 0, 100, 100), Stay("B", "a", 2, 20, 120, 120)))
    assert fault in found


def test_the_tables_and_their_decoder_give_the_timelines_results():
    for drawn in filter(lambda each: each.pieces, map(random_problem, range(60))):
        known, count = Known.of(drawn), len(drawn.pieces)
        stays = known.run(rules.ATC, rules.NO_TRAITS, {}, 0)
        found = [(known.pieces[int(row[decoder.JOB])].id, row[decoder.START]) for row in stays.tolist()]
        assert found == [(stay.id, pytest.approx(stay.start_s, abs=1e-3)) for stay in arrange(drawn, "atc", None)]
        direct = PlantObjective(Timeline.of(drawn), count).cost(np.arange(count))
        assert Batch(drawn, known.tables).cost(np.arange(count)) == pytest.approx(direct, rel=1e-6, abs=1)
