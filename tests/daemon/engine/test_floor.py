import math

import pytest

from daemon.engine.downtime import Notice, stops
from tests.support.bench import HOUR, Bench, since_start

CONFIRM = {"feedback": "confirm"}


@pytest.mark.parametrize("feedback", ["assume", "confirm"])
def test_an_ingot_charged_out_of_turn_displaces_the_ordered_one(feedback):
    bench = Bench(planning={"feedback": feedback})
    bench.arrive("A")
    bench.arrive("B")
    bench.run_to(60)
    bench.send("charged", "B")
    bench.run_to(3660)
    bench.send("discharged", "B")
    assert bench.story == [("charge", "A", 0), ("cancel", "A", 60), ("discharge", "B", 3660), ("charge", "A", 3660)]
    assert bench.alarmed("out_of_turn") == [("B", "notice")]


def test_an_ingot_charged_into_another_slot_frees_the_ordered_one():
    bench = Bench(slots=2, planning=CONFIRM)
    bench.arrive("A")
    ordered = bench.orders[0].slot
    bench.send("charged", "A", furnace="pit", slot=3 - ordered)
    bench.arrive("B")
    assert [(o.action, o.ingot_id, o.slot) for o in bench.orders[1:]] == [
        ("cancel", "A", ordered),
        ("charge", "B", ordered),
    ]
    assert bench.alarmed("wrong_slot") == [("A", "notice")]


def test_two_ingots_that_swapped_slots_are_both_found():
    bench = Bench(slots=2, planning=CONFIRM)
    bench.arrive("A")
    bench.arrive("B")
    for order in list(bench.orders):
        bench.send("charged", order.ingot_id, slot=3 - order.slot)
    assert {(row.ingot_id, row.slot, row.state) for row in bench.schedule.in_furnace} == {
        (order.ingot_id, 3 - order.slot, "heating") for order in bench.orders[:2]
    }
    assert [(order.ingot_id, order.slot) for order in bench.charges] == [("B", bench.row("B").slot)]


def test_a_late_charge_is_heated_for_longer_and_holds_up_the_next():
    bench = Bench()
    bench.arrive("A", rate=0.5)
    bench.arrive("B")
    bench.run_to(400)
    bench.send("charged", "A")
    bench.run_to(2 * HOUR)
    assert bench.story[1:3] == [("discharge", "A", 400 + 3800), ("charge", "B", 4200)]


def test_a_late_discharge_cancels_and_reissues_the_charge_that_counted_on_the_slot():
    bench = Bench()
    for name in "AB":
        bench.arrive(name)
    bench.run_to(HOUR + 1200)
    bench.arrive("urgent", due=0, priority=9)
    bench.send("discharged", "A")
    assert bench.story[2:] == [("charge", "B", HOUR), ("cancel", "B", 4800), ("charge", "B", 4800)]
    assert bench.alarmed("late_discharge") == [("A", "notice")]


def test_a_slightly_late_discharge_only_moves_the_next_ingots_ready_time():
    bench = Bench()
    for name in "AB":
        bench.arrive(name)
    bench.run_to(HOUR + 100)
    bench.send("discharged", "A")
    bench.run_to(3 * HOUR)
    assert bench.story[2:] == [("charge", "B", HOUR), ("discharge", "B", 2 * HOUR + 100)]


def test_an_early_discharge_frees_the_slot_with_a_warning():
    bench = Bench()
    for name in "AB":
        bench.arrive(name)
    bench.run_to(1000)
    bench.send("discharged", "A")
    assert (bench.story[1:], bench.alarmed("underheated")) == ([("charge", "B", 1000)], [("A", "notice")])


def test_an_order_never_confirmed_is_cancelled_when_it_expires():
    bench = Bench(planning=CONFIRM | {"order_valid_s": 600})
    bench.arrive("A")
    bench.run_to(700)
    assert bench.story == [("charge", "A", 0), ("cancel", "A", 600), ("charge", "A", 600)]
    assert (since_start(bench.orders[0].expires_at), bench.alarmed("unconfirmed")) == (600, [("A", "notice")])


def test_a_discharge_that_overtook_its_charge_report():
    bench = Bench(planning=CONFIRM)
    bench.arrive("A", heat_s=600)
    bench.run_to(900)
    bench.send("discharged", "A", ts=800)
    bench.send("charged", "A", ts=100)
    tally = bench.engine.snapshot(0).tally
    assert (tally.ingots, tally.furnace_time_s, bench.schedule.in_furnace) == (1, 700, [])


def test_an_ingot_sent_back_to_the_yard_is_heated_again_under_one_order():
    bench = Bench()
    bench.arrive("A")
    bench.run_to(1000)
    for _ in range(2):  # delivered twice
        bench.send("discharged", "A", requeue=True, ts=1000)
    assert bench.story == [("charge", "A", 0), ("cancel", "A", 1000), ("charge", "A", 1000)]


def test_a_sudden_stop_pauses_the_ingot_inside_and_cancels_the_orders_that_are_out():
    bench = Bench(planning={"lead_time_s": 300})
    for name in "AB":
        bench.arrive(name)
    bench.run_to(3700)
    bench.send("furnace", furnace="pit", state="down")
    assert bench.story[3:] == [("cancel", "A", 3700), ("cancel", "B", 3700)]
    assert (bench.row("A").ready_at, bench.row("B").state) == (None, "unschedulable")
    bench.restart()
    bench.run_to(7700)
    bench.send("furnace", furnace="pit", state="up")
    bench.run_to(4 * HOUR)
    # A had 200 s to go, and needs a quarter of the 4000 s stop on top.
    assert bench.story[5:7] == [("discharge", "A", 8900), ("charge", "B", 8900)]
    assert bench.alarmed("furnace_down") == [("pit", "raised"), ("pit", "cleared")]


def test_work_moves_to_the_furnace_that_is_up():
    bench = Bench(furnaces=[{"id": "a"}, {"id": "b"}], planning=CONFIRM)
    bench.arrive("A")
    first = bench.orders[0].furnace
    bench.run_to(10)
    bench.send("furnace", furnace=first, state="down")
    assert [order.furnace != first for order in bench.charges] == [True]


def test_a_stop_announced_ahead_is_planned_around():
    bench = Bench()
    bench.send("furnace", furnace="pit", state="down", from_=1800, until=5000)
    bench.arrive("A")
    bench.run_to(2 * HOUR)
    assert bench.starts == {"A": 5000}


def test_a_gateway_that_repeats_the_state_does_not_grow_the_record():
    bench = Bench()
    for second in range(50):
        bench.run_to(second)
        bench.send("furnace", furnace="pit", state="up" if second < 25 else "down")
    assert len(bench.engine.state.site.notices["pit"]) <= 4
    assert since_start(bench.schedule.furnaces[0].downtime[0].from_at) == 25


@pytest.mark.parametrize(
    ("notices", "expected"),
    [
        ([Notice(5, False, 5, None), Notice(1, True, 1, None)], [(1, 5), (100, 200)]),
        ([Notice(1, True, 1, None), Notice(2, True, 2, 9)], [(1, 9), (100, 200)]),
        ([Notice(1, True, 1, None), Notice(2, True, 50, 60)], [(1, math.inf)]),
        ([Notice(1, True, 1, 90), Notice(2, True, 2, 9)], [(1, 9), (100, 200)]),
        ([Notice(1, True, 100, 150)], [(100, 150)]),
        ([Notice(150, False, 150, None)], [(100, 150)]),
        ([Notice(1, False, 90, 210)], []),
        ([Notice(150, True, 150, None)], [(100, math.inf)]),
    ],
)
def test_notices_change_the_configured_stops(notices, expected):
    assert list(stops([(100, 200)], notices)) == expected


def test_neither_heartbeats_nor_history_push_out_a_planned_stop():
    bench = Bench()
    bench.send("furnace", furnace="pit", state="down", from_=9000, until=9900)
    for second in range(1, 500):
        bench.run_to(second)
        bench.send(
            "furnace",
            furnace="pit",
            **{"state": "up", "from_": 0} if second < 250 else {"state": "up" if second % 2 else "down"},
        )
    assert [since_start(stop.from_at) for stop in bench.schedule.furnaces[0].downtime] == [9000]
    assert len(bench.engine.state.site.notices["pit"]) <= 200


def inside(bench):
    return {row.ingot_id: row.slot for row in bench.schedule.in_furnace if row.state == "heating"}


@pytest.fixture
def two_slots():
    bench = Bench(slots=2, planning=CONFIRM)
    for name in "ABC":
        bench.arrive(name)
    bench.run_to(100)
    return bench


def test_correcting_a_mistyped_slot_brings_back_the_ingot_that_it_displaced(two_slots):
    for name, slot in (("A", 1), ("B", 1), ("B", 2)):
        two_slots.send("charged", name, slot=slot)
    assert (inside(two_slots), two_slots.queue) == ({"A": 1, "B": 2}, ["C"])
    two_slots.run_to(2 * HOUR)
    assert sorted(name for action, name, _ in two_slots.story if action == "discharge") == ["A", "B"]


def test_a_displaced_ingot_that_is_reported_again_is_inside(two_slots):
    two_slots.send("charged", "A", slot=1, ts=10)
    two_slots.send("charged", "B", slot=1, ts=20)
    two_slots.send("charged", "A", slot=1, ts=30)
    assert inside(two_slots) == {"A": 1}


def test_a_stale_charge_report_does_not_override_a_newer_one(two_slots):
    for name, slot, ts in (("A", 2, 60), ("B", 1, 90), ("A", 1, 30)):
        two_slots.send("charged", name, slot=slot, ts=ts)
    assert (inside(two_slots), two_slots.queue) == ({"A": 2, "B": 1}, ["C"])


def test_an_ingot_with_no_order_whose_discharge_overtook_its_charge_stays_done(two_slots):
    two_slots.send("discharged", "C", ts=90)
    two_slots.send("charged", "C", slot=1, ts=20)
    snapshot = two_slots.engine.snapshot(0)
    assert (snapshot.ingots["C"].status, snapshot.tally.furnace_time_s, len(two_slots.orders)) == ("done", 70, 2)


@pytest.fixture
def one_after_another():
    bench = Bench()
    for name in "AB":
        bench.arrive(name)
    bench.run_to(HOUR + 60)
    return bench


def test_a_late_charge_reported_after_its_discharge_order_takes_that_order_back(one_after_another):
    bench = one_after_another
    bench.send("charged", "A", ts=2400)
    bench.run_to(6000)
    assert bench.story[3:] == [
        ("cancel", "A", 3660),
        ("cancel", "B", 3660),
        ("discharge", "A", 6000),
        ("charge", "B", 6000),
    ]


def test_a_stop_reported_after_an_assumed_discharge_warns_of_that_ingot(one_after_another):
    one_after_another.send("furnace", furnace="pit", state="down", ts=1800)
    assert one_after_another.alarmed("underheated") == [("A", "notice")]
    assert one_after_another.story[-1] == ("cancel", "B", 3660)


@pytest.mark.parametrize(("fields", "start"), [({"ts": 7800}, 7800), ({}, HOUR)])
def test_a_discharge_later_than_the_next_ingots_whole_stay(one_after_another, fields, start):
    one_after_another.run_to(7800)
    one_after_another.send("discharged", "A", **fields)
    assert (one_after_another.alarmed("late_discharge"), one_after_another.starts["B"]) == ([("B", "notice")], start)


def learnt_factor(report):
    bench = Bench(planning=CONFIRM)
    for k in range(25):
        bench.send("arrival", f"I{k}", due=bench.now + 9 * HOUR, temperature_c=700)
        bench.send("charged", f"I{k}")
        model_s = bench.row(f"I{k}").heat_s if k == 0 else model_s  # noqa: F821
        stay_s, fields = report(model_s)
        bench.run_to(bench.now + stay_s)
        bench.send("discharged", f"I{k}", **fields)
    bench.restart()
    bench.send("arrival", "next", due=bench.now, temperature_c=700)
    assert [row.factor for row in bench.schedule.corrections] == [
        pytest.approx(bench.row("next").heat_s / model_s, 1e-3)
    ]
    return bench.schedule.corrections[0].factor


def test_reported_heating_times_teach_a_bounded_correction_but_waiting_for_the_mill_does_not():
    assert 1.12 < learnt_factor(lambda model_s: (2 * model_s, {"heated_s": 1.2 * model_s})) < 1.21
    assert learnt_factor(lambda model_s: (9 * model_s, {"heated_s": 9 * model_s})) <= 1.6
    assert learnt_factor(lambda model_s: (2 * model_s, {})) == 1


def test_an_undo_with_no_time_still_counts_when_an_older_report_follows_it():
    bench = Bench(planning=CONFIRM)
    bench.arrive("A")
    bench.arrive("B")
    bench.run_to(500)
    bench.send("discharged", "A")
    bench.send("undo", "A", report="discharged")
    bench.send("charged", "A", ts=20)
    assert (inside(bench), bench.queue) == ({"A": 1}, ["B"])


def test_a_gateway_that_repeats_charged_until_the_discharge_starts_no_second_heat():
    bench = Bench(planning=CONFIRM)
    bench.arrive("A")
    for time in range(0, HOUR + 600, 300):
        bench.run_to(time)
        bench.send("charged", "A")
    bench.send("discharged", "A")
    assert (bench.story, bench.schedule.in_furnace) == ([("charge", "A", 0), ("discharge", "A", HOUR)], [])
