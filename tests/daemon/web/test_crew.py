"""What Do now is given to show."""

import json

from daemon.web.board import board_json
from tests.support.bench import HOUR, T0, Bench

CONFIRM = {"feedback": "confirm", "policy": "edd"}


def shown(bench):
    return json.loads(board_json(bench.engine.snapshot(T0 + bench.now)))


def tasks(bench):
    return [(order["action"], order["ingot_id"], order["after"]) for order in shown(bench)["orders"]]


def test_under_assume_a_charge_waits_for_the_discharge_from_its_slot():
    bench = Bench()
    bench.arrive("A")
    bench.arrive("B")
    bench.run_to(HOUR)
    assert tasks(bench) == [("discharge", "A", None), ("charge", "B", "A")]


def test_a_crew_that_is_behind_still_feeds_the_mill_one_at_a_time():
    bench = Bench(slots=2, mill={"takt_s": 300}, planning=CONFIRM | {"lead_time_s": 600})
    for name in "AB":
        bench.arrive(name)
        bench.send("charged", name)
    bench.run_to(HOUR + 400)
    assert tasks(bench) == [("discharge", "A", None), ("discharge", "B", "A")]


def test_a_cancel_that_the_crews_own_report_caused_is_not_struck_out():
    bench = Bench(slots=3, planning=CONFIRM)
    bench.arrive("moved")
    bench.arrive("held")
    bench.send("hold", "held")
    bench.send("charged", "moved", slot=3)
    assert [order.ingot_id for order in bench.orders if order.cancels] == ["held", "moved"]
    assert [order["ingot_id"] for order in shown(bench)["cancelled"]] == ["held"]


def test_silence_leaves_one_alarm_and_no_pile_of_cards():
    bench = Bench(planning=CONFIRM)
    bench.arrive("A")
    bench.run_to(6 * HOUR)
    board = shown(bench)
    assert [alarm["kind"] for alarm in board["schedule"]["alarms"]] == ["unconfirmed"]
    assert (tasks(bench), board["cancelled"]) == ([("charge", "A", None)], [])


def test_each_heat_is_drawn_and_counted_once():
    bench = Bench()
    for visit in (1, 2):
        bench.arrive("A", visit=visit)
        bench.run_to(2 * visit * HOUR)
    board = shown(bench)
    assert ([stay["visit"] for stay in board["done"]], board["day"]["ingots"]) == ([1, 2], 2)


def test_a_discharge_that_begins_the_next_heat_can_be_undone():
    bench = Bench(planning=CONFIRM)
    bench.arrive("A")
    bench.arrive("A", visit=2)
    bench.send("charged", "A")
    bench.run_to(HOUR)
    bench.send("discharged", "A")
    assert [(report["kind"], report["at_s"]) for report in shown(bench)["reports"]] == [("discharged", T0 + HOUR)]


def test_the_undo_of_a_wrong_slot_leaves_the_cards_as_they_were():
    bench = Bench(slots=2, planning=CONFIRM | {"lead_time_s": 300})
    for name in "AB":
        bench.arrive(name)
    before = shown(bench)["orders"]
    bench.run_to(30)
    bench.send("charged", "A", slot=2)
    bench.send("undo", "A")
    board = shown(bench)
    assert [order | {"order_id": ""} for order in board["orders"]] == [order | {"order_id": ""} for order in before]
    assert [(card["ingot_id"], card["slot"]) for card in board["cancelled"]] == [("B", 1)]  # given in between
