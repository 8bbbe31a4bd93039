"""Second heats, and other ingots that are inside while the books say otherwise."""

import pytest

from daemon.errors import Refusal
from tests.support.bench import HOUR, T0, Bench

CONFIRM = {"feedback": "confirm"}
BOTH = pytest.mark.parametrize("feedback", ["assume", "confirm"])


def visits(bench):
    return [(order.action, order.visit) for order in bench.orders if order.ingot_id == "A"]


def test_each_visit_has_its_orders_and_counts_in_the_totals():
    bench = Bench()
    bench.arrive("A", due=HOUR)
    bench.run_to(2 * HOUR)
    for _ in range(2):  # delivered twice
        bench.arrive("A", visit=2, due=2 * HOUR, heat_s=1800)
    bench.restart()
    bench.run_to(9 * HOUR)
    tally = bench.engine.snapshot(T0).tally
    assert visits(bench) == [("charge", 1), ("discharge", 1), ("charge", 2), ("discharge", 2)]
    assert (tally.ingots, tally.second_heats, tally.furnace_time_s, tally.weighted_tardiness_s) == (2, 1, 5400, 1800)
    with pytest.raises(Refusal, match="visit: A is on visit 2 already"):
        bench.arrive("A", due=5)


def test_a_visit_that_is_sent_early_begins_when_the_last_has_ended():
    bench = Bench(slots=2)
    bench.arrive("A")
    bench.arrive("A", visit=2, heat_s=1000, rate=0.5)
    bench.run_to(9 * HOUR)
    assert bench.story[1:] == [("discharge", "A", HOUR), ("charge", "A", HOUR), ("discharge", "A", HOUR + 1000)]


def test_a_report_of_the_last_visit_does_not_end_this_one():
    bench = Bench()
    bench.arrive("A")
    bench.run_to(4000)
    bench.arrive("A", visit=2)
    bench.send("charged", "A")
    bench.arrive("B")
    bench.send("discharged", "A", ts=3700)
    bench.send("discharged", "A", visit=1)
    bench.run_to(9 * HOUR)
    assert bench.starts["B"] == 4000 + HOUR


@BOTH
@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize("place", [{}, {"furnace": "pit", "slot": 1}])
@pytest.mark.parametrize(("out_s", "visit"), [(HOUR, 2), (600, 1)])
def test_a_charge_after_a_discharge_takes_the_slot_and_heats_in_full(feedback, dated, place, out_s, visit):
    bench = Bench(planning={"feedback": feedback})
    bench.go_in("A")
    bench.run_to(out_s)
    bench.send("discharged", "A", ts=out_s if dated else None)
    bench.run_to(out_s + 300)
    bench.send("charged", "A", ts=bench.now if dated else None, **place)
    bench.arrive("B")
    bench.run_to(out_s + 300 + HOUR - 1)
    assert "B" not in bench.starts
    bench.run_to(bench.now + 1)
    assert (bench.outs["A"], visits(bench)[-1]) == (bench.now, ("discharge", visit))


@pytest.mark.parametrize("reported", [True, False])
@pytest.mark.parametrize("dated", [True, False])
def test_so_it_does_in_a_plant_that_never_reported_the_first_charge(reported, dated):
    bench = Bench()
    bench.arrive("A")
    bench.run_to(HOUR)
    if reported:
        bench.send("discharged", "A")
    bench.run_to(4000)
    bench.send("charged", "A", ts=4000 if dated else None)
    bench.arrive("B")
    bench.run_to(9 * HOUR)
    assert (bench.outs["A"], bench.starts["B"]) == (4000 + HOUR, 4000 + HOUR)


def test_a_charge_that_names_no_slot_goes_back_to_the_one_that_it_had():
    bench = Bench(slots=2, planning=CONFIRM)
    bench.arrive("A")
    bench.send("charged", "A", slot=2)
    bench.run_to(HOUR)
    bench.send("discharged", "A")
    bench.run_to(HOUR + 60)
    bench.send("charged", "A")
    assert bench.row("A").slot == 2


def test_a_second_charge_that_overtakes_the_first_discharge_keeps_the_slot():
    bench = Bench(planning=CONFIRM)
    bench.go_in("A")
    bench.arrive("B")
    bench.run_to(4500)
    bench.send("charged", "A", visit=2)
    bench.send("discharged", "A", ts=3700)
    bench.run_to(9000)
    assert (bench.outs["A"], visits(bench)[-1], list(bench.starts)) == (4500 + HOUR, ("discharge", 2), ["A"])


def test_a_correction_that_overtakes_the_mistaken_discharge_keeps_the_slot():
    bench = Bench(planning=CONFIRM)
    bench.go_in("A")
    bench.run_to(300)
    bench.send("charged", "A", ts=200)
    with pytest.raises(Refusal, match="ts: is before A was charged"):
        bench.send("discharged", "A", ts=100)


def test_a_dated_charge_counts_after_an_undated_discharge_in_one_backlog():
    bench = Bench(planning=CONFIRM)
    bench.go_in("A")
    bench.run_to(9000)
    bench.send("discharged", "A")
    bench.send("charged", "A", ts=8000)
    bench.arrive("B")
    assert (bench.row("A").state, list(bench.starts)) == ("heating", ["A"])


def test_a_repeated_discharge_from_a_fast_clock_does_not_end_the_next_visit():
    bench = Bench(planning=CONFIRM)
    bench.go_in("A")
    bench.run_to(HOUR)
    bench.send("discharged", "A", ts=HOUR + 30)
    bench.run_to(2 * HOUR)
    bench.arrive("A", visit=2, not_before=9 * HOUR)
    bench.send("discharged", "A", ts=HOUR + 30)
    assert bench.row("A").state == "waiting"


def test_undo_of_a_discharge_does_not_silence_a_late_report_of_the_charge():
    bench = Bench(planning=CONFIRM)
    bench.arrive("A")
    bench.run_to(900)
    bench.send("discharged", "A")
    bench.send("undo", "A", ts=800)
    bench.send("charged", "A", ts=100)
    assert bench.row("A").state == "heating"


def test_a_visit_that_a_correction_began_does_not_swallow_the_real_one():
    bench = Bench(planning=CONFIRM)
    bench.go_in("A")
    for time, kind in ((HOUR, "discharged"), (HOUR + 60, "charged"), (2 * HOUR + 60, "discharged")):
        bench.run_to(time)
        bench.send(kind, "A")
    bench.run_to(3 * HOUR)
    bench.arrive("A", visit=2)
    assert (bench.starts["A"], visits(bench)[-1]) == (3 * HOUR, ("charge", 2))


def test_a_reading_between_two_heats_counts_for_the_second():
    def heat_s(*readings):
        bench = Bench(planning=CONFIRM)
        bench.go_in("A", heat_s=None, temperature_c=900)
        bench.run_to(9 * HOUR)
        bench.send("discharged", "A")
        bench.run_to(bench.now + 600)
        for reading in readings:
            bench.send("temperature", "A", temperature_c=reading)
        bench.send("charged", "A")
        return bench.row("A").heat_s

    assert heat_s(1000) < heat_s() < heat_s(20)


def test_undo_takes_back_a_discharge_that_began_the_next_visit():
    bench = Bench(planning=CONFIRM)
    bench.go_in("A")
    bench.arrive("A", visit=2)
    bench.run_to(600)
    bench.send("discharged", "A")
    bench.send("undo", "A", report="discharged")
    bench.run_to(HOUR)
    bench.send("discharged", "A")
    assert visits(bench) == [("charge", 1), ("charge", 2), ("cancel", 2), ("discharge", 1), ("charge", 2)]
    assert bench.outs == {"A": HOUR}


@BOTH
def test_undo_of_a_discharge_cancels_the_charge_into_that_slot(feedback):
    bench = Bench(planning={"feedback": feedback})
    bench.go_in("A")
    bench.arrive("B")
    bench.run_to(600)
    bench.send("discharged", "A")
    bench.send("undo", "A")
    assert bench.story[1:] == [("charge", "B", 600), ("cancel", "B", 600)]


@pytest.fixture
def stranger(request):
    bench = Bench(planning={"feedback": getattr(request, "param", "confirm")})
    with pytest.raises(Refusal, match="X is unknown"):
        bench.send("charged", "X", furnace="pit")
    bench.arrive("B")
    bench.restart()
    bench.run_to(HOUR)
    assert (bench.orders, bench.alarmed("unknown_ingot")) == ([], [("X", "raised")])
    return bench


@pytest.mark.parametrize("kind", ["discharged", "undo"])
def test_an_unknown_ingot_keeps_its_slot_until_it_is_reported_out(stranger, kind):
    stranger.send(kind, "X")
    assert (stranger.starts, stranger.alarmed("unknown_ingot")[-1]) == ({"B": HOUR}, ("X", "cleared"))


def test_an_unknown_ingot_whose_arrival_follows_is_inside_and_heats_from_then(stranger):
    stranger.arrive("X")
    stranger.run_to(3 * HOUR)
    assert stranger.story == [("discharge", "X", 2 * HOUR)]


@pytest.mark.parametrize("stranger", ["assume"], indirect=True)
def test_under_assume_an_unknown_ingots_slot_is_used_again_after_a_day(stranger):
    stranger.run_to(30 * HOUR)
    assert (stranger.starts, stranger.alarmed("unknown_ingot")[-1]) == ({"B": 24 * HOUR}, ("X", "cleared"))


def test_a_forgotten_ingot_that_goes_in_again_cancels_the_order_for_its_slot():
    bench = Bench(planning=CONFIRM)
    bench.go_in("A")
    bench.send("discharged", "A")
    bench.run_to(8 * 24 * HOUR)
    bench.arrive("B")
    with pytest.raises(Refusal, match="A is unknown"):
        bench.send("charged", "A", slot=1)
    bench.run_to(bench.now + 3 * 24 * HOUR)
    assert [action for action, name, _ in bench.story if name == "B"] == ["charge", "cancel"]


def test_a_discharge_that_is_reported_again_does_not_end_the_next_visit():
    bench = Bench(planning={"feedback": "confirm"})
    bench.go_in("A")
    bench.run_to(HOUR)
    bench.send("discharged", "A", ts=HOUR)
    bench.arrive("A", visit=2, not_before=2 * HOUR)
    bench.run_to(HOUR + 120)
    bench.send("discharged", "A", ts=bench.now)
    bench.run_to(2 * HOUR)
    assert [order.visit for order in bench.charges] == [1, 2]


def test_a_misdated_arrival_is_heard_although_a_charge_alone_has_used_its_number():
    bench = Bench(planning={"feedback": "confirm"})
    bench.go_in("A", heat_s=1000)
    for at, kind in ((1000, "discharged"), (1100, "charged"), (2100, "discharged")):
        bench.run_to(at)
        bench.send(kind, "A", ts=at)
    bench.run_to(4000)
    bench.arrive("A", heat_s=1000, visit=2, ts=4000 - HOUR)
    assert bench.starts["A"] == 4000


def test_an_arrival_that_overtakes_the_discharge_of_a_visit_that_a_charge_alone_began_is_kept():
    bench = Bench(planning={"feedback": "confirm"})
    bench.go_in("A", heat_s=1000)
    for at, kind in ((1000, "discharged"), (1100, "charged")):
        bench.run_to(at)
        bench.send(kind, "A", ts=at)
    bench.run_to(2200)
    bench.arrive("A", heat_s=1000, visit=2, ts=2200)
    bench.send("discharged", "A", ts=2110)
    assert bench.starts["A"] == 2200


@pytest.mark.parametrize("dated", [True, False])
def test_a_discharge_that_names_no_visit_does_not_end_one_that_never_began(dated):
    bench = Bench(planning=CONFIRM)
    bench.go_in("A")
    bench.run_to(HOUR)
    bench.send("discharged", "A")
    bench.arrive("A", visit=2, not_before=9 * HOUR)
    bench.run_to(5 * HOUR)
    bench.send("discharged", "A", ts=bench.now if dated else None)
    assert bench.row("A").state == "waiting"


def test_an_undated_discharge_that_a_second_charge_has_overtaken_frees_no_slot():
    bench = Bench(planning=CONFIRM)
    bench.go_in("A")
    bench.arrive("B")
    for time, kind in ((HOUR + 300, "charged"), (HOUR + 600, "discharged")):
        bench.run_to(time)
        bench.send(kind, "A")
    assert (bench.row("A").state, bench.row("A").visit, bench.queue) == ("heating", 2, ["B"])
