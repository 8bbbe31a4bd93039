import pytest

from tests.support.bench import HOUR, T0, Bench, since_start


def test_a_free_slot_is_served_at_once_and_again_when_it_frees():
    bench = Bench()
    bench.arrive("A")
    bench.arrive("B", heat_s=1000, rate=0.5, cold_heat_s=9000)
    assert bench.story == [("charge", "A", 0)]
    bench.run_to(5 * HOUR)
    # B waits 3600 s, so it needs 1000 + 0.5 * 3600 = 2800 s.
    assert bench.story[1:] == [("discharge", "A", 3600), ("charge", "B", 3600), ("discharge", "B", 6400)]
    assert since_start(bench.orders[2].ready_at) == 6400
    assert [order.seq for order in bench.orders] == [1, 2, 3, 4]


def test_the_heating_time_stops_at_its_cap():
    bench = Bench()
    bench.arrive("A")
    bench.arrive("B", heat_s=1000, rate=0.5, cold_heat_s=1500)
    bench.run_to(2 * HOUR)
    assert bench.story[-1] == ("discharge", "B", 5100)


def test_every_slot_of_every_furnace_is_used():
    bench = Bench(furnaces=[{"id": "a", "slots": 2}, {"id": "b"}])
    for name in "WXYZ":
        bench.arrive(name)
    assert {(order.furnace, order.slot) for order in bench.orders} == {("a", 1), ("a", 2), ("b", 1)}
    assert bench.queue == ["Z"]


def test_the_plan_saves_the_ingot_that_would_be_late():
    bench = Bench()
    bench.arrive("in")
    bench.arrive("relaxed", due=20 * HOUR)
    bench.arrive("urgent", due=2 * HOUR)
    bench.plan()
    bench.run_to(4 * HOUR)
    assert bench.starts == {"in": 0, "urgent": HOUR, "relaxed": 2 * HOUR}
    assert bench.charges[1].plan == 1


def test_with_confirm_a_slot_is_taken_until_the_discharge_is_reported():
    bench = Bench(planning={"feedback": "confirm"})
    bench.arrive("A")
    bench.arrive("B")
    bench.run_to(100)
    bench.send("charged", "A")
    bench.run_to(3 * HOUR)
    assert bench.story == [("charge", "A", 0), ("discharge", "A", 3700)]
    assert bench.alarmed("late_discharge") == [("A", "raised")]
    bench.send("discharged", "A")
    assert bench.story[-1] == ("charge", "B", 3 * HOUR)
    assert bench.alarmed("late_discharge")[-1] == ("A", "cleared")


def test_orders_go_out_a_lead_time_ahead():
    bench = Bench(planning={"lead_time_s": 300})
    bench.arrive("A")
    bench.arrive("B")
    bench.run_to(3599)
    assert bench.story == [("charge", "A", 300)]
    bench.run_to(3600)
    assert bench.story[1:] == [("discharge", "A", 3900), ("charge", "B", 3900)]


def test_charges_keep_the_minimum_gap():
    bench = Bench(furnaces=[{"slots": 3, "min_gap_s": 120}])
    for name in "ABC":
        bench.arrive(name)
    bench.run_to(HOUR / 2)
    assert sorted(bench.starts.values()) == [0, 120, 240]


def test_a_continuous_furnace_discharges_in_charging_order():
    bench = Bench(furnaces=[{"slots": 2, "kind": "continuous"}])
    bench.arrive("slow", heat_s=5000)
    bench.arrive("quick", heat_s=1000)
    bench.arrive("next")
    bench.run_to(5000)
    assert bench.story[2:] == [("discharge", "slow", 5000), ("discharge", "quick", 5000), ("charge", "next", 5000)]


def test_a_soak_beyond_the_grades_limit_raises_an_alarm():
    bench = Bench(furnaces=[{"slots": 2, "kind": "continuous"}], grades={"Si": {"max_soak_s": 600}})
    bench.arrive("slow", heat_s=5000)
    bench.arrive("quick", heat_s=1000, grade="si")
    bench.run_to(1599)
    assert not bench.alarms
    bench.run_to(6000)
    assert [(a.kind, a.state, since_start(a.at)) for a in bench.alarms] == [
        ("soak", "raised", 1600),
        ("soak", "cleared", 5000),
    ]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"grade": "X"}, "does not take grade X"),
        ({"grade": "S", "thickness_mm": 900}, "not 900 mm"),
        ({"grade": "S", "mass_kg": 30_000}, "not 30000 kg"),
    ],
)
def test_an_ingot_that_fits_nowhere_is_shown_with_the_reason_and_blocks_nothing(fields, cause):
    bench = Bench(furnaces=[{"grades": ["S"], "max_thickness_mm": 700, "max_mass_kg": 20_000}])
    bench.arrive("odd", priority=100, **fields)
    bench.arrive("plain", grade="S")
    bench.run_to(HOUR / 2)
    assert list(bench.starts) == ["plain"]
    assert (bench.row("odd").state, cause in bench.row("odd").note) == ("unschedulable", True)
    assert bench.alarmed("unschedulable") == [("odd", "raised")]


def test_an_ingot_goes_only_to_a_furnace_that_takes_it():
    bench = Bench(furnaces=[{"id": "small", "max_thickness_mm": 300}, {"id": "big", "min_thickness_mm": 300}])
    bench.arrive("A", thickness_mm=800)
    bench.arrive("B", thickness_mm=800)
    bench.run_to(HOUR)
    assert [order.furnace for order in bench.charges] == ["big", "big"]


def test_no_heating_is_planned_across_a_planned_stop():
    bench = Bench(furnaces=[{"downtime": [{"from": T0 + 2000, "until": T0 + 9000}]}])
    bench.arrive("long")
    bench.arrive("short", heat_s=1500)
    bench.run_to(4 * HOUR)
    assert bench.starts == {"short": 0, "long": 9000}


def test_the_waiting_limit_overrides_cost():
    def start_of_cheap(**planning):
        bench = Bench(planning=planning)
        bench.arrive("in")
        bench.arrive("cheap", priority=0.01, due=99 * HOUR)
        for k in range(8):
            bench.arrive(f"dear{k}", priority=9, due=(k + 1) * HOUR)
            bench.plan()
            bench.run_to((k + 1) * HOUR)
        bench.run_to(20 * HOUR)
        return bench.starts["cheap"]

    assert start_of_cheap() == 9 * HOUR
    assert start_of_cheap(max_wait_s=2.5 * HOUR) == 3 * HOUR


def test_a_queue_that_cools_faster_than_it_is_cleared_raises_an_alarm():
    bench = Bench()
    for k in range(4):
        bench.arrive(f"I{k}", rate=0.6, cold_heat_s=5 * HOUR)
    for minute in range(1, 1200, 5):
        bench.run_to(60 * minute)
    assert bench.alarmed("runaway") == [("", "raised"), ("", "cleared")]


def test_a_failed_search_leaves_dispatch_to_a_rule_until_a_plan_comes():
    bench = Bench()
    bench.engine.fail_plan("it raised", T0)
    bench.arrive("A")
    assert "cooling rule" in bench.orders[0].reason
    bench.plan()
    assert bench.alarmed("solver") == [("", "raised"), ("", "cleared")]


def test_a_plan_that_the_checker_refuses_is_neither_kept_nor_ordered(monkeypatch):
    from dataclasses import replace

    from scheduler import plant as planner

    bench, forecast = Bench(), planner.forecast
    for name in "ABC":
        bench.arrive(name)

    def overlapping(problem, policy, advice, until_s=None):
        sound = forecast(problem, policy, advice)
        stays = tuple(replace(stay, start_s=sound.stays[0].start_s) for stay in sound.stays)
        return replace(sound, stays=stays) if policy == "ieda" else sound

    monkeypatch.setattr(planner, "forecast", overlapping)
    bench.plan()
    assert (bench.schedule.plan, bench.alarmed("solver")) == (0, [("", "raised")])
    bench.run_to(3 * HOUR)
    assert sorted(bench.starts.values()) == [0, HOUR, 2 * HOUR]


def test_a_restart_changes_nothing():
    def story(restarting):
        bench = Bench(slots=2, planning={"lead_time_s": 60})
        for k in range(8):
            bench.send("arrival", f"I{k}", due=(12 - k) * HOUR, temperature_c=900 - 40 * k, priority=1 + k % 3)
            bench.plan()
            bench.run_to(2000 * (k + 1))
            if restarting:
                bench.restart()
        bench.run_to(40 * HOUR)
        return bench.orders

    assert len(story(False)) == 16
    assert story(True) == story(False)


def test_an_ingot_in_a_furnace_that_left_the_config_is_discharged_before_a_new_furnace_is_charged():
    bench = Bench()
    bench.arrive("A")
    bench.arrive("B")
    bench.restart(furnaces=[{"id": "new"}])
    bench.run_to(HOUR)
    assert [(o.action, o.ingot_id, o.furnace) for o in bench.orders[1:3]] == [
        ("discharge", "A", "pit"),
        ("charge", "B", "new"),
    ]
    assert bench.alarmed("misplaced") == [("A", "raised"), ("A", "cleared")]


@pytest.mark.parametrize("step", [-5 * HOUR, 5 * HOUR])
def test_a_clock_step_does_not_change_how_long_an_ingot_heats(step):
    bench = Bench()
    bench.arrive("A")
    bench.arrive("B")
    bench.now = 600 + step
    bench.engine.clock_stepped(step, T0 + bench.now)
    bench.run_to(bench.now)
    bench.run_to(step + HOUR)
    assert bench.story[1:] == [("discharge", "A", step + HOUR), ("charge", "B", step + HOUR)]


def test_finished_ingots_are_forgotten_but_stay_in_the_results():
    bench = Bench()
    bench.arrive("A", due=HOUR - 100, priority=3)
    bench.run_to(8 * 24 * HOUR)
    snapshot = bench.engine.snapshot(T0 + bench.now)
    assert (snapshot.ingots, snapshot.tally.ingots, snapshot.tally.weighted_tardiness_s) == ({}, 1, 300)
