"""A changed config, an outage, and orders that events have overtaken."""

import pytest

from tests.support.bench import HOUR, T0, Bench

CONFIRM = {"feedback": "confirm"}
BOTH = pytest.mark.parametrize("feedback", ["assume", "confirm"])
CAR = {"id": "pit", "kind": "batch", "slots": 2, "ramp_s": 1000}


def full_pit(feedback, **furnace):
    bench = Bench(furnaces=[{"id": "pit", "slots": 2} | furnace], planning={"feedback": feedback})
    bench.go_in("A")
    bench.go_in("B", heat_s=2 * HOUR)
    bench.arrive("C")
    bench.run_to(600)
    return bench


@BOTH
@pytest.mark.parametrize(
    "configs",
    [
        [[{"id": "new", "slots": 2}]],
        [[{"id": "pit", "slots": 1}]],
        [[{"id": "new", "slots": 2}], [{"id": "newer", "slots": 2}]],
        [[{"id": "east"}, {"id": "west"}]],
        [[{"id": "other", "grades": ["X"]}], [{"id": "other", "grades": ["X"]}, {"id": "new"}]],
    ],
)
def test_a_furnace_that_may_be_the_full_one_gets_no_charge_until_that_is_empty(feedback, configs):
    bench = full_pit(feedback)
    for furnaces in configs:
        bench.restart(furnaces=furnaces, planning={"feedback": feedback})
    bench.restart()
    for name, time in (("A", HOUR), ("B", 2 * HOUR)):
        bench.run_to(time)
        bench.send("discharged", name)
    assert (bench.outs, bench.starts["C"]) == ({"A": HOUR, "B": 2 * HOUR}, 2 * HOUR)
    assert ("B", "raised") in bench.alarmed("misplaced")


def test_reporting_the_ingots_into_the_new_name_opens_its_free_slots():
    bench = full_pit("confirm")
    bench.restart(furnaces=[{"id": "new", "slots": 3}], planning=CONFIRM)
    for slot, name in enumerate("AB", 1):
        bench.send("charged", name, furnace="new", slot=slot)
    assert [(order.ingot_id, order.furnace, order.slot) for order in bench.charges] == [("C", "new", 3)]


@BOTH
def test_a_charge_that_is_reported_under_the_old_name_after_a_rename_closes_the_new_one(feedback):
    bench = Bench(planning={"feedback": feedback})
    bench.arrive("A")
    bench.arrive("B")
    bench.restart(furnaces=[{"id": "new"}], planning={"feedback": feedback})
    bench.send("charged", "A", furnace="pit", slot=1)
    bench.run_to(HOUR - 1)
    assert [order for order in bench.charges if order.furnace == "new"] == []


def test_removing_a_furnace_leaves_the_others_in_use():
    bench = Bench(furnaces=[{"id": "a", "grades": ["X"]}, {"id": "b", "grades": ["Y"]}])
    bench.arrive("A", grade="X")
    bench.restart(furnaces=[{"id": "b"}])
    bench.arrive("B")
    bench.run_to(HOUR)
    assert (bench.starts, bench.outs) == ({"A": 0, "B": 0}, {"A": HOUR, "B": HOUR})


def test_a_furnace_that_is_renamed_while_it_is_down_stays_down():
    bench = Bench()
    bench.send("furnace", furnace="pit", state="down")
    bench.restart(furnaces=[{"id": "new"}])
    bench.arrive("A")
    bench.run_to(HOUR)
    bench.send("furnace", furnace="new", state="up")
    assert bench.starts == {"A": HOUR}


@pytest.mark.parametrize(("furnaces", "name"), [([{"id": "b"}, {"id": "new"}], "new"), ([{"id": "b"}], "a")])
def test_an_ingot_gets_out_of_a_furnace_that_left_the_config_while_it_was_down(furnaces, name):
    bench = Bench(furnaces=[{"id": "a"}, {"id": "b", "grades": ["X"]}])
    bench.arrive("A")
    bench.run_to(600)
    bench.send("furnace", furnace="a", state="down")
    bench.restart(furnaces=furnaces)
    bench.run_to(1000)
    bench.send("furnace", furnace=name, state="up")
    bench.run_to(9000)
    assert bench.outs == {"A": HOUR + 500}


@pytest.mark.parametrize("furnaces", [[{"id": "a"}], [{"id": "new"}], [{"id": "b"}]])
def test_a_planned_stop_that_leaves_the_config_still_counts_for_what_sat_through_it(furnaces):
    stop = {"from": T0 + 1000, "until": T0 + 1400}
    bench = Bench(furnaces=[{"id": "a", "downtime": [stop]}, {"id": "b"}])
    bench.arrive("A", not_before=9 * HOUR)
    bench.send("charged", "A", furnace="a")
    bench.run_to(2000)
    bench.restart(furnaces=furnaces)
    bench.run_to(9000)
    assert bench.outs == {"A": HOUR + 500}


def test_a_change_to_confirm_does_not_take_what_is_inside_for_never_charged():
    bench = Bench()
    bench.arrive("A")
    bench.arrive("B")
    bench.run_to(3000)
    bench.restart(furnaces=[{"id": "pit"}], planning=CONFIRM)
    bench.run_to(2 * HOUR)
    assert bench.story == [("charge", "A", 0), ("discharge", "A", HOUR)]


def test_a_load_keeps_its_firing_when_its_furnace_stops_being_a_batch_furnace():
    bench = full_pit("assume", **CAR)
    bench.send("furnace", furnace="pit", state="down")
    bench.restart(furnaces=[{"id": "pit", "slots": 2}])
    bench.run_to(1000)
    bench.send("furnace", furnace="pit", state="up")
    bench.run_to(9000)
    assert bench.outs == dict.fromkeys("AB", 1000 + 2 * HOUR + 500)


def test_what_is_inside_becomes_a_load_when_its_furnace_becomes_a_batch_furnace():
    bench = full_pit("assume")
    bench.restart(furnaces=[CAR])
    bench.run_to(9000)
    assert (bench.outs, bench.starts["C"]) == (dict.fromkeys("AB", 8200), 8200)


def test_a_stop_cancels_the_discharge_of_a_ready_ingot_which_heats_again():
    bench = Bench(planning=CONFIRM)
    bench.go_in("A")
    bench.run_to(4000)
    bench.send("furnace", furnace="pit", state="down")
    bench.run_to(12 * HOUR)
    assert bench.outs == {}
    bench.send("furnace", furnace="pit", state="up")
    bench.run_to(20 * HOUR)
    assert bench.outs == {"A": 13 * HOUR}


def test_so_does_a_planned_stop_that_begins_before_the_crane_has_come():
    bench = Bench(furnaces=[{"downtime": [{"from": T0 + 4000, "until": T0 + 6000}]}], planning=CONFIRM)
    bench.go_in("A")
    bench.run_to(9000)
    assert bench.story[1:] == [("discharge", "A", HOUR), ("cancel", "A", 4000), ("discharge", "A", 6500)]


def after_62_hours(feedback, **config):
    bench = full_pit(feedback)
    bench.now = 62 * HOUR
    bench.restart(**config)
    (alarm,) = (alarm for alarm in bench.alarms if alarm.kind == "outage")
    assert "Check A in pit, slot 1; B in pit, slot 2" in alarm.message
    assert "C" not in bench.starts
    return bench


@pytest.mark.parametrize("config", [{}, {"furnaces": [{"id": "new", "slots": 2}]}])
def test_after_an_outage_no_slot_in_doubt_is_given_until_the_stated_time(config):
    bench = after_62_hours("assume", **config)
    bench.restart()
    bench.run_to(70 * HOUR)
    assert (bench.starts["C"], bench.alarmed("outage")) == (63 * HOUR, [("", "raised"), ("", "cleared")])


@BOTH
def test_after_an_outage_the_floors_word_frees_a_slot_at_once(feedback):
    bench = after_62_hours(feedback)
    bench.send("discharged", "B")
    assert (bench.charges[-1].ingot_id, bench.charges[-1].slot, bench.starts["C"]) == ("C", 2, 62 * HOUR)


def test_after_an_outage_an_unconfirmed_charge_may_have_been_carried_out():
    bench = Bench(planning=CONFIRM)
    bench.arrive("A")
    bench.now = 62 * HOUR
    bench.restart()
    assert bench.charges == []
    bench.run_to(63 * HOUR)
    assert bench.starts == {"A": 63 * HOUR}


def test_a_short_break_is_no_outage():
    bench = full_pit("assume")
    bench.now = HOUR + 900
    bench.restart()
    assert (bench.starts["C"], bench.alarms) == (HOUR + 900, [])


def test_an_ingot_heats_from_when_its_order_went_out():
    bench = Bench()
    bench.arrive("A", rate=0.5)
    bench.now = 1000
    bench.engine.delayed(bench.orders[0].order_id, "A", T0 + 1000)
    bench.run_to(9000)
    assert bench.outs == {"A": 1000 + HOUR + 500}


def test_an_ingot_whose_discharge_order_never_went_out_is_still_inside():
    bench = Bench(slots=2)
    bench.arrive("A")
    bench.run_to(2 * HOUR)
    bench.engine.undelivered(bench.orders[1].order_id, "A", T0 + bench.now)
    bench.run_to(2 * HOUR)
    assert bench.story[2:] == [("cancel", "A", 2 * HOUR), ("discharge", "A", 2 * HOUR)]


def test_repeated_silence_becomes_one_lasting_alarm_and_ever_fewer_orders():
    bench = Bench(planning=CONFIRM)
    bench.arrive("A")
    bench.run_to(24 * HOUR)
    assert [at / HOUR for action, _, at in bench.story if action == "charge"] == [0, 0.5, 1, 2, 4, 8, 16]
    bench.send("charged", "A")
    assert bench.alarmed("unconfirmed") == [("A", "notice"), ("", "raised"), ("", "cleared")]


def test_a_slot_that_a_furnace_had_under_its_former_name_can_be_reported():
    bench = Bench(slots=2, planning={"feedback": "confirm"})
    bench.arrive("A", not_before=HOUR)
    bench.restart(furnaces=[{"id": "new", "slots": 1}], planning={"feedback": "confirm"})
    bench.send("charged", "A", furnace="new", slot=2)
    bench.arrive("B")
    assert (bench.alarmed("misplaced"), bench.charges) == ([("A", "raised")], [])


def test_a_planned_stop_still_counts_when_the_renamed_furnace_is_removed():
    stop = {"from": T0 + 1000, "until": T0 + 1400}
    bench = Bench(furnaces=[{"id": "a", "downtime": [stop]}, {"id": "b"}])
    bench.arrive("A", not_before=9 * HOUR)
    bench.send("charged", "A", furnace="a")
    bench.restart(furnaces=[{"id": "new", "downtime": [stop]}, {"id": "b"}])
    bench.run_to(2000)
    bench.restart(furnaces=[{"id": "b"}])
    bench.run_to(9000)
    assert bench.outs == {"A": HOUR + 500}
