import itertools
import random
from datetime import datetime

import pytest

from daemon.errors import InputError, Refusal
from tests.support.bench import HOUR, T0, Bench, since_start

CONFIRM = {"feedback": "confirm"}
TAKT = {"takt_s": 600}
DAY = 24 * HOUR


@pytest.mark.parametrize("policy", ["ieda", "edd", "atc", "fifo"])
@pytest.mark.parametrize("lead_s", [0, 300])
def test_draws_keep_the_takt_or_the_first_ones_mill_s_and_a_ready_ingot_keeps_its_slot(policy, lead_s):
    bench = Bench(slots=3, mill=TAKT, planning={"policy": policy, "lead_time_s": lead_s})
    bench.arrive("A", heat_s=1000, mill_s=2000)
    bench.arrive("B", heat_s=1100, due=0)
    bench.arrive("C", heat_s=1200)
    bench.arrive("D", heat_s=9000)
    bench.run_to(DAY)
    assert {name: at - lead_s for name, at in bench.outs.items()} == {"A": 1000, "B": 3000, "C": 3600, "D": 10_000}
    assert "waited 32 min for the mill" in next(
        o.reason for o in bench.orders if o.action == "discharge" and o.ingot_id == "B"
    )


def test_mill_s_counts_in_a_plant_with_no_mill_section_and_across_a_restart():
    bench = Bench(slots=2)
    bench.arrive("A", heat_s=1000, mill_s=900)
    bench.arrive("B", heat_s=1100)
    bench.run_to(1050)
    bench.restart()
    bench.run_to(HOUR)
    assert bench.outs == {"A": 1000, "B": 1900}


def test_a_late_draw_that_is_reported_moves_the_next():
    bench = Bench(slots=2, mill=TAKT, planning=CONFIRM)
    bench.go_in("A", heat_s=1000)
    bench.go_in("B", heat_s=1100)
    bench.run_to(1400)
    bench.send("discharged", "A")
    bench.run_to(HOUR)
    assert bench.outs["B"] == 2000


def test_a_discharge_that_is_taken_back_leaves_the_mill_free_and_its_order_in_force():
    bench = Bench(mill=TAKT, planning=CONFIRM)
    bench.go_in("A")
    bench.run_to(4000)
    bench.send("discharged", "A")
    bench.run_to(4005)
    bench.send("undo", "A")
    assert (bench.outs, bench.engine.state.site.last_drawn) == ({"A": HOUR}, None)


def test_nothing_is_drawn_in_a_planned_stop():
    bench = Bench(mill={"downtime": [{"from": T0 + 3000, "until": T0 + 5000}]})
    bench.arrive("A")
    bench.arrive("B")
    bench.run_to(DAY)
    assert (bench.outs, bench.starts["B"]) == ({"A": 5000, "B": 8600}, 5000)


@pytest.mark.parametrize(
    ("evening", "first_draw"),
    [("2026-03-27T21:30+01:00", "2026-03-30T06:00+02:00"), ("2026-10-23T21:30+02:00", "2026-10-26T06:00+01:00")],
)
def test_a_weekend_with_a_change_of_clocks_ends_at_the_local_hour_and_nothing_soaks_through_it(evening, first_draw):
    shifts = [{"days": ["mon", "tue", "wed", "thu", "fri"], "from": "06:00", "until": "22:00"}]
    bench = Bench(timezone="Europe/Berlin", mill={"shifts": shifts})
    bench.run_to(datetime.fromisoformat(evening).timestamp() - T0)
    bench.arrive("A", due=bench.now)
    bench.run_to(bench.now + 4 * DAY)
    monday = datetime.fromisoformat(first_draw).timestamp() - T0
    assert (bench.starts, bench.outs) == ({"A": monday - HOUR}, {"A": monday})


@pytest.mark.parametrize("feedback", ["assume", "confirm"])
def test_a_breakdown_cancels_the_discharge_that_is_out_and_keeps_the_slot_taken(feedback):
    bench = Bench(mill=TAKT, planning={"feedback": feedback, "lead_time_s": 300})
    bench.arrive("A")
    bench.arrive("B")
    bench.run_to(300)
    bench.send("charged", "A")
    bench.run_to(3700)
    assert bench.outs == {"A": 3900}
    bench.send("mill", state="down")
    bench.restart()
    bench.run_to(9000)
    assert (bench.outs, list(bench.starts)) == ({}, ["A"])
    bench.send("mill", state="up")
    assert (bench.outs, bench.alarmed("mill_down")) == ({"A": 9000}, [("", "raised"), ("", "cleared")])


def test_a_breakdown_reported_late_puts_back_the_ingot_that_the_mill_cannot_have_taken():
    bench = Bench(mill=TAKT)
    bench.arrive("A")
    bench.arrive("B")
    bench.run_to(3700)
    bench.send("mill", state="down", ts=3500, until=5000)
    bench.run_to(6000)
    assert (bench.outs, bench.starts) == ({"A": 5000}, {"A": 0, "B": 5000})


def test_an_assumed_ingot_that_loses_its_slot_long_before_its_draw_is_queued_again():
    bench = Bench(mill={"downtime": [{"from": T0 + 3000, "until": T0 + 9000}]})
    bench.arrive("A")
    bench.arrive("B")
    bench.run_to(5000)
    bench.send("charged", "B")
    assert (bench.queue, bench.alarmed("displaced")) == (["A"], [("A", "notice")])


def two_orders_out(second):
    bench = Bench(
        slots=2, mill={"takt_s": 600, "changeover_s": 900}, planning={"feedback": "confirm", "lead_time_s": 2000}
    )
    bench.go_in("A", heat_s=3000, family="flat")
    bench.go_in("B", heat_s=3100, family=second)
    bench.run_to(2900)
    return bench


@pytest.mark.parametrize(("late_s", "cancelled"), [(30, []), (119, []), (121, ["B"])])
def test_a_crane_that_is_a_little_late_leaves_the_next_order_in_force(late_s, cancelled):
    bench = Bench(slots=2, mill={"takt_s": 360}, planning={"feedback": "confirm", "lead_time_s": 600})
    bench.go_in("A", heat_s=3000)
    bench.go_in("B", heat_s=3100)
    bench.run_to(3000 + late_s)
    assert bench.outs == {"A": 3000, "B": 3360}
    before = len(bench.orders)
    bench.send("discharged", "A")
    assert [order.ingot_id for order in bench.orders[before:] if order.action == "cancel"] == cancelled
    assert bench.outs["B"] == 3360 + (late_s if cancelled else 0)


def test_a_late_draw_cancels_an_order_that_leaves_no_time_to_change_over():
    bench = two_orders_out("round")
    assert bench.outs == {"A": 3000, "B": 4500}
    bench.run_to(3600)
    bench.send("discharged", "A")
    bench.run_to(2 * HOUR)
    assert bench.outs["B"] == 5100


def test_a_new_family_cancels_an_order_that_leaves_no_time_to_change_over():
    bench = two_orders_out("flat")
    assert bench.outs == {"A": 3000, "B": 3600}
    bench.send("update", "B", family="round")
    assert bench.outs == {"A": 3000, "B": 4500}


def test_a_longer_mill_s_cancels_the_order_behind_it():
    bench = two_orders_out("flat")
    bench.send("update", "A", mill_s=1500)
    assert bench.outs == {"A": 3000, "B": 4500}


def test_a_visit_that_was_sent_ahead_waits_until_the_mill_is_done_with_the_ingot():
    bench = Bench(slots=2, mill={"takt_s": 1800})
    bench.arrive("A")
    bench.arrive("A", visit=2)
    bench.run_to(DAY)
    assert bench.starts == {"A": HOUR + 1800}


def announced(bench, **numbers):
    for name, number in numbers.items():
        bench.arrive(name, sequence=number, eta=bench.now + 600)


def test_numbers_leave_in_rising_order_whatever_their_heating_due_time_or_pin():
    bench = Bench(slots=3, mill=TAKT)
    announced(bench, A=10, B=25, C=7)
    bench.send("pin", "B")
    for name, heat_s in (("B", 500), ("A", 1000), ("C", 3000)):
        bench.send("arrival", name, heat_s=heat_s)
    bench.run_to(DAY)
    assert bench.outs == {"C": 3000, "A": 3600, "B": 4200}


def test_the_last_slot_is_not_given_to_an_ingot_that_must_wait_for_one_outside():
    bench = Bench()
    announced(bench, first=1)
    bench.arrive("second", sequence=2)
    bench.run_to(2 * HOUR)
    assert (bench.orders, bench.alarmed("overdue")) == ([], [("first", "raised")])
    assert "first, which is overdue" in bench.schedule.waits[0].reason
    bench.send("arrival", "first")
    bench.run_to(DAY)
    assert bench.outs == {"first": 3 * HOUR, "second": 4 * HOUR}


@pytest.mark.parametrize("kind", ["hold", "cancel"])
def test_the_mill_does_not_wait_for_a_number_that_is_held_or_cancelled(kind):
    bench = Bench(slots=2)
    bench.arrive("second", sequence=2)
    announced(bench, first=1)
    bench.run_to(2 * HOUR)
    assert bench.outs == {}
    bench.send(kind, "first")
    assert bench.outs == {"second": 2 * HOUR}


def test_a_number_that_fits_no_furnace_blocks_nothing():
    bench = Bench(furnaces=[{"capacity_kg": 20_000}])
    bench.arrive("huge", sequence=1, mass_kg=30_000)
    bench.arrive("B", sequence=2)
    bench.run_to(DAY)
    assert (bench.outs, bench.row("huge").state) == ({"B": HOUR}, "unschedulable")


def test_a_number_that_turns_up_after_a_higher_one_has_gone_goes_next_with_an_alarm():
    bench = Bench()
    for number in (5, 6, 7):
        bench.arrive(f"I{number}", sequence=number)
    bench.run_to(HOUR + 60)
    bench.arrive("I2", sequence=2, due=99 * HOUR)
    bench.run_to(DAY)
    assert (list(bench.outs), bench.alarmed("out_of_sequence")) == (["I5", "I6", "I2", "I7"], [("I2", "notice")])


@pytest.mark.parametrize("furnace", [{"slots": 1}, {"slots": 2, "kind": "continuous"}])
def test_a_number_that_is_trapped_behind_a_higher_one_lets_that_go(furnace):
    bench = Bench(furnaces=[furnace])
    bench.arrive("high", sequence=9)
    bench.run_to(60)
    bench.arrive("low", sequence=1)
    bench.run_to(DAY)
    assert (bench.outs["high"], list(bench.outs), bench.alarmed("out_of_sequence")) == (
        HOUR,
        ["high", "low"],
        [("low", "notice")],
    )


@pytest.mark.parametrize("feedback", ["assume", "confirm"])
def test_a_crane_that_is_late_but_keeps_to_its_orders_traps_no_number(feedback):
    bench = Bench(furnaces=[{"slots": 3, "kind": "continuous", "min_gap_s": 60}], planning={"feedback": feedback})
    for number, name in enumerate("ABC"):
        bench.arrive(name, sequence=number)
    for number, name in enumerate("ABC"):
        bench.run_to(300 + 60 * number)
        bench.send("charged", name)
    bench.run_to(2 * HOUR)
    assert (bench.outs, bench.alarmed("out_of_sequence")) == ({"A": 3900, "B": 3960, "C": 4020}, [])


def test_a_number_that_comes_back_to_the_yard_after_a_higher_one_was_ordered_out_holds_nothing_up():
    bench = Bench(furnaces=[{"kind": "batch", "slots": 2}], mill=TAKT, planning={"lead_time_s": 200})
    bench.arrive("A", sequence=1, more=True)
    bench.arrive("B", sequence=2, more=False)
    bench.run_to(4300)
    bench.send("discharged", "A", requeue=True)
    bench.run_to(DAY)
    assert (bench.outs["B"], bench.starts["A"], bench.alarmed("out_of_sequence")) == (4400, 4500, [("A", "notice")])


def test_a_number_that_a_renamed_furnace_shuts_out_lets_the_higher_one_go():
    bench = Bench(slots=2)
    bench.arrive("high", sequence=9)
    bench.restart(furnaces=[{"id": "new", "slots": 2}])
    bench.arrive("low", sequence=1)
    bench.run_to(DAY)
    assert bench.outs == {"high": HOUR, "low": 2 * HOUR}


@pytest.mark.parametrize("seed", range(25))
def test_the_sequence_never_deadlocks_and_is_broken_only_with_an_alarm(seed):
    rng = random.Random(seed)
    furnaces = [
        {"id": name, "slots": rng.randint(1, 3), "kind": rng.choice(["pit", "continuous", "batch"]), **limit}
        for name, limit in (("a", {"capacity_kg": 20_000}), ("b", {"max_mass_kg": 10_000}))[: rng.randint(1, 2)]
    ]
    planning = {"policy": rng.choice(["ieda", "edd", "atc"]), "lead_time_s": rng.choice([0, 200])}
    bench, numbers = Bench(furnaces=furnaces, mill=TAKT, planning=planning), rng.choices(range(12), k=8)
    for k, number in enumerate(numbers):
        bench.run_to(bench.now + rng.choice([0, 300, 3000]))
        fields = {"mass_kg": rng.choice([5000, 15_000]), "recipe": rng.choice("xy"), "heat_s": rng.choice([900, 4000])}
        bench.arrive(
            f"I{k}", sequence=number, due=rng.uniform(0, DAY), **fields, **rng.choice([{}, {"eta": bench.now + 900}])
        )
        if (kind := rng.choice(["pin", "hold", "charged", None, None])) and f"I{k}" in bench.engine.state.yard:
            bench.send(kind, f"I{k}")
    for name, ingot in list(bench.engine.state.yard.items()):
        bench.send("release", name)
        if ingot.status == "announced":
            bench.send("arrival", name)
    bench.run_to(3 * DAY)
    assert (bench.engine.state.yard, bench.engine.state.placed) == ({}, {})
    excused, outs = {name for name, _ in bench.alarmed("out_of_sequence")}, bench.outs
    for (first, high), (second, low) in itertools.permutations(((f"I{k}", n) for k, n in enumerate(numbers)), 2):
        if {first, second} <= outs.keys() - excused and outs[first] < outs[second] and high > low:
            # After an alarm with nothing left of the old sequence, a new one begins.
            assert any(outs[first] - 200 <= since_start(alarm.at) <= outs[second] for alarm in bench.alarms)


@pytest.mark.parametrize(
    ("config", "cause"),
    [
        ({"mill": {"takt_s": -1}}, "mill.takt_s"),
        ({"mill": {"shifts": [{"from": "25:00", "until": "06:00"}]}}, "from: must be a time of day"),
        ({"mill": {"shifts": [{"days": ["someday"], "from": "06:00", "until": "14:00"}]}}, "days"),
        ({"furnaces": [{"ramp_s": 600}]}, "ramp_s: only loads have a ramp"),
        ({"furnaces": [{"capacity_kg": 0}]}, "capacity_kg"),
    ],
)
def test_bad_config_is_refused_by_key(config, cause):
    with pytest.raises(InputError, match=cause):
        Bench(**config)


@pytest.mark.parametrize("fields", [{"mill_s": -1}, {"sequence": 1.5}, {"sequence": -1}, {"visit": 0}])
def test_a_bad_field_is_refused_by_name(fields):
    with pytest.raises(Refusal, match=f"^{next(iter(fields))}: "):
        Bench().arrive("A", **fields)


def test_a_number_waits_for_a_lower_one_that_is_ordered_out_although_the_plant_has_no_mill():
    bench = Bench(slots=2, planning={"lead_time_s": 200})
    bench.arrive("low", heat_s=2000, sequence=1)
    bench.arrive("high", heat_s=1000, sequence=9)
    bench.arrive("between", sequence=5, eta=9 * HOUR)
    bench.run_to(2100)
    bench.send("hold", "between")
    bench.run_to(HOUR)
    assert bench.outs["high"] >= bench.outs["low"] == 2200
