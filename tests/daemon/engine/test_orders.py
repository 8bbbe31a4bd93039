"""Orders change no more than they must."""

import pytest

from tests.support.bench import HOUR, T0, Bench

CONFIRM = {"feedback": "confirm", "policy": "edd"}
CAR = {"id": "pit", "kind": "batch", "slots": 4, "ramp_s": 600}


def tasks(bench):
    return sorted((order.action, order.ingot_id, order.slot) for order in bench.engine.snapshot(T0 + bench.now).orders)


@pytest.mark.parametrize("feedback", ["assume", "confirm"])
@pytest.mark.parametrize("lead_s", [0, 300])
@pytest.mark.parametrize("furnace", [{"id": "pit", "slots": 2}, CAR | {"slots": 2}], ids=["pit", "batch"])
@pytest.mark.parametrize("name", "AC")
def test_the_orders_that_a_wrong_report_displaced_come_back_with_its_undo(feedback, lead_s, furnace, name):
    bench = Bench(furnaces=[furnace], planning={"feedback": feedback, "lead_time_s": lead_s})
    bench.arrive("A")
    bench.arrive("B")
    bench.arrive("C", due=0, priority=9)
    before = tasks(bench)
    bench.run_to(30)
    bench.send("charged", name, slot=bench.row("B").slot)
    assert tasks(bench) != before
    bench.restart()
    bench.run_to(60)
    bench.send("undo", name)
    assert tasks(bench) == before == [("charge", "A", 1), ("charge", "B", 2)]


@pytest.mark.parametrize("kind", ["charged", "discharged"])
def test_an_order_outlasts_a_report_that_it_was_done_and_the_undo_of_that(kind):
    bench = Bench(planning=CONFIRM)
    (bench.arrive if kind == "charged" else bench.go_in)("A")
    bench.run_to(60 if kind == "charged" else HOUR)
    orders = list(bench.orders)
    bench.send(kind, "A")
    bench.send("undo", "A")
    assert (bench.orders, bench.engine.snapshot(T0 + bench.now).orders) == (orders, (orders[-1],))


def test_news_that_is_taken_back_within_one_batch_cancels_nothing():
    bench = Bench(planning=CONFIRM)
    bench.arrive("A")
    bench.arrive("B")
    for kind, name in (("hold", "A"), ("charged", "B"), ("release", "A"), ("undo", "B")):
        bench.apply(kind, name)
    bench.run_to(60)
    assert bench.story == [("charge", "A", 0)]


def test_an_ingot_that_leaves_before_the_time_of_its_order_has_that_cancelled():
    bench = Bench(planning=CONFIRM | {"lead_time_s": 600})
    bench.go_in("A")
    bench.run_to(HOUR - 300)
    bench.send("discharged", "A")
    assert bench.story[1:] == [("discharge", "A", HOUR), ("cancel", "A", HOUR - 300)]


@pytest.mark.parametrize("furnace", [{"id": "pit", "slots": 4}, CAR], ids=["pit", "batch"])
def test_a_crew_that_answers_nothing_gets_few_orders_and_all_again_once_it_follows_one(furnace):
    bench = Bench(furnaces=[furnace], planning=CONFIRM)
    for k in range(20):
        bench.arrive(f"I{k}", more=k < 19)
    bench.run_to(7 * 24 * HOUR)
    assert len(bench.orders) <= 2 * (3 * 4 + 11)  # three full rounds, then one at a time and ever more seldom
    ((_, name, _),) = tasks(bench)
    bench.send("charged", name)
    assert len(tasks(bench)) == 3


def test_a_crew_that_loads_as_it_likes_gets_less_than_one_charge_order_for_each_heating():
    bench = Bench(furnaces=[CAR], planning=CONFIRM)
    for k in range(60):
        bench.arrive(f"I{k}", due=k * HOUR, recipe="ab"[k // 4 % 2], more=k < 59)
    for first in range(56, 16, -4):
        for kind, wait_s in (("charged", 3 * HOUR), ("discharged", HOUR)):
            for k in range(first, first + 4):
                bench.run_to(bench.now + 60)
                bench.send(kind, f"I{k}", furnace="pit")
            bench.run_to(bench.now + wait_s)
    assert bench.engine.snapshot(T0).tally.ingots == 40
    assert sum(order.action == "charge" for order in bench.orders) < 25


def test_a_late_reading_that_brings_the_band_forward_ends_the_order_when_it_begins():
    bench = Bench(planning=CONFIRM, grades={"NB": {"forbidden_c": [600, 750]}})
    bench.arrive("A", heat_s=None, grade="NB", temperature_c=850, thickness_mm=300)
    bench.run_to(120)
    bench.send("temperature", "A", temperature_c=800)
    begins = bench.engine.snapshot(T0).heating.barred_s(bench.engine.state.ingots["A"])[0] - T0
    bench.run_to(begins + 1)
    assert bench.story == [("charge", "A", 0), ("cancel", "A", pytest.approx(begins, abs=0.01))]
