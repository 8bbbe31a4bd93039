import itertools
import json
import random
from dataclasses import replace

import pytest

from benchmarks.loop import Setup, run
from benchmarks.plants import PLANTS
from scheduler.plant import Advice, arrange, search
from scheduler.plant.problem import Furnace, Goals, Problem
from tests.support.problems import advice_for, piece, problem, random_problem


def first(problem, advice=None):
    return arrange(problem, "ieda", search(problem, 0, advice, effort=2000))[0].id


def busy_moment(seed):
    plant = PLANTS["heavy"]
    history = plant.stream(seed)[:120]
    now_s = history[-1].arrived_s + 1800
    furnaces = tuple(
        Furnace(f.id, tuple(now_s + 900 * (2 * k + n) for k in range(4))) for n, f in enumerate(plant.empty_furnaces())
    )
    return Problem(now_s, history[-14:], furnaces, history, Goals(min_gain_s=60))


@pytest.mark.parametrize("silence_s", [0, 200_000])
@pytest.mark.parametrize("seconds", [0.0, 0.005, 0.02, 5.0])
def test_the_effort_of_a_timed_search_repeats_it(seconds, silence_s):
    for seed in range(3):
        moment = busy_moment(seed)
        moment = replace(moment, now_s=moment.now_s + silence_s)
        earlier = search(replace(moment, pieces=moment.pieces[:-2]), seed, None, effort=100)
        timed = search(moment, seed, earlier, seconds=seconds)
        assert search(moment, seed, earlier, effort=timed.effort) == timed


def test_advice_survives_json():
    for drawn in (busy_moment(0), *map(random_problem, range(20))):
        advice = search(drawn, 1, None, effort=100)
        assert Advice.from_json(json.loads(json.dumps(advice.to_json(), allow_nan=False))) == advice


@pytest.mark.parametrize("data", [{}, {"version": 99}, Advice().to_json() | {"order": ["A"]}])
def test_broken_advice_is_refused(data):
    with pytest.raises(ValueError, match="advice"):
        Advice.from_json(data)


def test_after_a_long_silence_only_the_queue_counts():
    # L first makes nobody late. S first, which its weight and its cooling suggest, makes L 50 s late.
    pieces = piece("L", 300, due_s=300), piece("S", 50, due_s=420, weight=4, rate=0.5)
    history = [piece(f"H{k}", arrived_s=-1e6 + 150 * k) for k in range(30)]
    assert arrange(problem(*pieces), "cooling", None)[0].id == "S"
    assert first(problem(*pieces, history=history)) == "L"


def test_a_busy_plant_saves_furnace_time_for_pieces_still_to_come():
    # C first makes nobody in the queue late. H first makes C 20 s late, but saves 100 s of furnace time.
    pieces = piece("C", 100, due_s=180), piece("H", 100, due_s=1000, rate=1)
    heats = [piece(f"H{k}", due_s=-120 * k + 150, arrived_s=-120 * k, rate=0.3) for k in range(60, 0, -1)]
    long_ago = [replace(each, arrived_s=each.arrived_s - 1e6) for each in heats]
    assert first(problem(*pieces, history=heats)) == "H"
    assert first(problem(*pieces, history=long_ago)) == "C"


def test_the_slot_is_kept_short_for_an_announced_piece():
    # L first is 50 s better for the two that are here, but then the heavy A waits 250 s.
    here = piece("L", 300, due_s=300), piece("S", 50, due_s=2000)
    coming = piece("A", 50, due_s=100, weight=10, arrived_s=50, announced=True, earliest_s=50)
    quiet = [piece("H", arrived_s=-1e6)]
    assert first(problem(*here, history=quiet)) == "L"
    assert first(problem(*here, coming, history=quiet)) == "S"


def test_a_price_on_fuel_puts_the_hot_piece_first():
    # H first makes C 100 s late, and saves 290 degrees at 0.01 GJ each.
    pieces = piece("C", 100, due_s=100), piece("H", 100, due_s=1000, rate=0.5, fuel_gj_per_c=0.01)
    quiet = [piece("H", arrived_s=-1e6)]
    assert first(problem(*pieces, history=quiet, fuel_price_s_per_gj=30)) == "C"
    assert first(problem(*pieces, history=quiet, fuel_price_s_per_gj=40)) == "H"


def test_the_head_holds_against_a_small_gain():
    # B first saves 10 s.
    pieces = piece("A", 110), piece("B", 100)
    at_hand, quiet = Advice(("A", "B"), ((0, 1), (0, 1))), [piece("H", arrived_s=-1e6)]
    assert first(problem(*pieces, history=quiet, min_gain_s=11), at_hand) == "A"
    assert first(problem(*pieces, history=quiet, min_gain_s=9), at_hand) == "B"


def test_with_futures_too_the_head_changes_only_for_enough_gain():
    moment = busy_moment(0)
    ours = search(moment, 0, None)
    by_id = {each.id: each for each in moment.pieces}
    backwards = advice_for(*(by_id[name] for name in reversed(ours.order)))
    assert first(moment, backwards) != backwards.order[0]
    assert first(replace(moment, goals=Goals(min_gain_s=1e7)), backwards) == backwards.order[0]


def test_the_head_holds_still_while_nothing_happens():
    for seed in range(4):
        moment = busy_moment(seed)
        advice = search(moment, 0, None, effort=1000)
        for tick in range(1, 4):
            assert (
                search(replace(moment, now_s=moment.now_s - 30 * tick), tick, advice, effort=1000).order[0]
                == advice.order[0]
            )


def test_it_beats_the_rules_in_closed_loop():
    plant = replace(PLANTS["heavy"], days=2)
    told = Setup(effort=200, notice_s=8 * 3600, goals=Goals(min_gain_s=60, keep_slots_busy=False))
    with_notice, without, atc = (
        sum(run(plant.stream(seed), plant.empty_furnaces(), setup).tardiness_h for seed in range(2))
        for setup in (told, Setup(effort=300), Setup("atc"))
    )
    assert with_notice < 0.9 * without < 0.9 * atc


def tardiness_s(problem, advice):
    pieces = {each.id: each for each in problem.pieces}
    stays = arrange(problem, "ieda", advice)
    return sum(pieces[stay.id].weight * max(0, stay.out_s - pieces[stay.id].due_s) for stay in stays)


@pytest.mark.parametrize(
    "furnace", [Furnace("a", (50.0,)), Furnace("a", (0.0, 70.0)), Furnace("a", (0.0, 0.0, 0.0), True, gap_s=20)]
)
def test_a_single_batch_gets_the_best_of_all_orders(furnace):
    for seed in range(4):
        draw = random.Random(seed)
        pieces = [
            piece(name, draw.uniform(20, 200), draw.uniform(0, 400), weight=draw.randint(1, 4), rate=draw.random())
            for name in "ABCDEF"
        ]
        batch = problem(*pieces, furnaces=(furnace,), history=[piece("blocker", arrived_s=-600), *pieces])
        best_s = min(tardiness_s(batch, advice_for(*order)) for order in itertools.permutations(pieces))
        assert tardiness_s(batch, search(batch, seed, None)) == pytest.approx(best_s)


def may_wait(*pieces, **more):
    return problem(*pieces, history=[piece("H", arrived_s=-1e6)], keep_slots_busy=False, **more)


STOCK = piece("stock", 8000, due_s=1e7)
HOT = piece("hot", 3000, due_s=3700, weight=5, arrived_s=600, rate=0.5, announced=True, eta_s=600)


@pytest.mark.parametrize("planned", [(), (HOT,), (STOCK,), (STOCK, HOT), (STOCK, replace(HOT, weight=4))])
def test_a_slot_waits_for_an_announced_piece_even_before_the_next_search(planned):
    advice = search(may_wait(*planned), 0, None) if planned else None
    assert [(stay.id, stay.start_s) for stay in arrange(may_wait(STOCK, HOT), "ieda", advice)] == [
        ("hot", 600),
        ("stock", 3600),
    ]


def test_no_slot_waits_if_it_is_forbidden_or_the_piece_is_overdue():
    advice = search(may_wait(STOCK, HOT), 0, None)
    assert first(problem(STOCK, HOT), advice) == "stock"
    assert arrange(may_wait(STOCK, HOT), "atc", advice)[0].id == "stock"
    overdue = may_wait(STOCK, replace(HOT, overdue=True))
    assert arrange(overdue, "ieda", advice)[0].id == first(overdue, advice) == "stock"


def test_a_load_waits_for_the_piece_that_fills_it():
    furnace = Furnace("a", (0.0, 0.0), batch=True, ramp_s=1000)
    plant = may_wait(piece("A", 1000, 4600), replace(HOT, due_s=4600), furnaces=(furnace,))
    assert [stay.out_s for stay in arrange(plant, "ieda", search(plant, 0, None))] == [4600, 4600]


def test_the_search_chooses_the_furnace_that_burns_less():
    furnaces = tuple(Furnace(name, (0.0,), holding_gj_per_h=gj) for name, gj in (("a", 9), ("b", 1)))
    pieces = (piece(name, due_s=9000, furnaces=("a", "b")) for name in "AB")
    plant = may_wait(*pieces, furnaces=furnaces, fuel_price_s_per_gj=400)
    assert [stay.furnace for stay in arrange(plant, "ieda", search(plant, 0, None))] == ["b", "b"]


def test_the_model_learns_and_the_next_search_starts_where_this_one_ended():
    moment = busy_moment(0)
    told = tuple(replace(each, told_s=each.arrived_s - 8 * 3600) for each in moment.history)
    coming = (
        replace(each, announced=True, told_s=each.arrived_s - 8 * 3600) for each in PLANTS["heavy"].stream(0)[120:135]
    )
    moment = replace(moment, pieces=(*told[-14:], *coming), history=told, goals=Goals(keep_slots_busy=False))
    cold = search(moment, 0, None, effort=3000)
    assert cold.generations > 1
    assert len(set(cold.memory.spread)) > 3
    assert any(name not in cold.order for name in cold.memory.ids), "there are no stand-ins"
    assert search(moment, 1, cold, effort=0).cost_s == pytest.approx(cold.cost_s) != cold.carried_cost_s


@pytest.mark.parametrize(("error_s", "goes_first"), [(300, "hot"), (3000, "stock")])
def test_announcements_that_have_been_far_off_are_ignored(error_s, goes_first):
    past = [piece(f"H{k}", 3000, arrived_s=-1e6, eta_s=-1e6 + error_s * (-1) ** k) for k in range(20)]
    plant = problem(STOCK, HOT, history=past, keep_slots_busy=False)
    assert first(plant) == first(plant, search(replace(plant, pieces=(HOT,)), 0, None)) == goes_first
    assert arrange(plant, "ieda", search(replace(plant, pieces=(HOT,)), 0, None))[0].id == goes_first


def test_with_fuel_priced_a_furnace_stays_cold_until_its_whole_load_is_here():
    furnace = Furnace("a", (0.0,) * 3, batch=True, ramp_s=1000, holding_gj_per_h=4)
    pieces = (
        piece(name, 3000, 1e5, arrived_s=at_s, announced=at_s > 0)
        for name, at_s in zip("ABC", (0, 5000, 14_000), strict=True)
    )
    plant = may_wait(*pieces, furnaces=(furnace,), fuel_price_s_per_gj=400)
    assert [stay.start_s for stay in arrange(plant, "ieda", search(plant, 0, None))] == [14_000] * 3


def test_a_piece_that_was_overdue_is_placed_by_its_merits_when_it_comes():
    advice = search(may_wait(STOCK, replace(HOT, overdue=True)), 0, None)
    assert arrange(may_wait(STOCK, replace(HOT, announced=False), now_s=1500), "ieda", advice)[0].id == "hot"


def test_while_more_is_expected_a_load_does_not_leave_pieces_to_cool_for_a_slight_gain():
    # A alone is on time, and 30 s late with B. But B would then wait and cool, and hold up those to come.
    pieces = piece("A", 1000, 1000), piece("B", 1030, 1e6, rate=0.5)
    heats = [piece(f"H{k}", 1000, arrived_s=-1500 * k) for k in range(30, 0, -1)]
    for history, start_s in ((heats, 0), ([piece("H", arrived_s=-1e6)], 1000)):
        furnaces = (Furnace("a", (0.0, 0.0), batch=True),)
        plant = problem(*pieces, furnaces=furnaces, history=history, keep_slots_busy=False)
        assert {stay.id: stay.start_s for stay in arrange(plant, "ieda", search(plant, 0, None))}["B"] == start_s
