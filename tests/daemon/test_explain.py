from daemon.explain import explain
from daemon.times import duration
from tests.support.bench import HOUR, T0, Bench


def test_the_cost_of_going_next():
    bench = Bench()
    bench.arrive("in")
    bench.arrive("dear", due=2 * HOUR, priority=3)
    bench.arrive("cheap", due=2.5 * HOUR)
    bench.plan()
    found = explain(bench.engine.snapshot(T0), "cheap")
    assert (found.if_next.own_saving_s, found.if_next.others_cost_s, found.if_next.delayed) == (1800, 3 * HOUR, 1)
    assert "1 due earlier, 1 of higher priority" in found.why_here


def test_readings_lie_on_the_curve_and_a_dip_is_marked():
    bench = Bench()
    bench.arrive("in")
    bench.send("arrival", "A", due=HOUR, temperature_c=800)
    bench.run_to(60)
    bench.send("temperature", "A", temperature_c=300)
    found = explain(bench.engine.snapshot(T0 + 60), "A")
    assert [reading.ignored for reading in found.readings] == [False, True]
    assert found.cooling[0] == (T0, 800)
    assert "of extra heating after cooling" in found.why_late


def test_every_state_can_be_explained():
    bench = Bench(furnaces=[{"id": "pit", "max_mass_kg": 20_000}])
    for name in ("done", "paused", "held", "gone"):
        bench.arrive(name, due=9 * HOUR + len(bench.engine.state.ingots))
    bench.arrive("heavy", mass_kg=50_000)
    bench.send("hold", "held")
    bench.send("cancel", "gone")
    bench.run_to(1.5 * HOUR)
    bench.send("furnace", furnace="pit", state="down")
    snapshot = bench.engine.snapshot(T0 + bench.now)
    phrases = {
        "done": "left at",
        "paused": "no known time",
        "held": "held by",
        "gone": "cancelled",
        "heavy": "50000 kg",
    }
    assert [name for name, phrase in phrases.items() if phrase not in explain(snapshot, name).why_here] == []


def test_an_overdue_ingot_is_as_late_as_the_schedule_says():
    bench = Bench(planning={"feedback": "confirm"})
    bench.arrive("A", due=2 * HOUR)
    bench.send("charged", "A")
    bench.run_to(6 * HOUR)
    found = explain(bench.engine.snapshot(T0 + bench.now), "A")
    assert bench.row("A").late_s >= 4 * HOUR
    assert found.why_late.startswith(f"It is {duration(bench.row('A').late_s)} late.")
    assert "has not been reported out" in found.why_here


def test_the_wait_for_the_mill_and_each_visit_are_told():
    bench = Bench(mill={"downtime": [{"from": T0 + 1800, "until": T0 + 6000}]})
    bench.arrive("A", due=HOUR)
    bench.run_to(2 * HOUR)
    bench.arrive("A", visit=2)
    found = explain(bench.engine.snapshot(T0 + bench.now), "A")
    [first] = found.visits
    assert first.startswith("Heat 1: ")
    assert ("It was 40 min late" in first, "on time" in found.why_late, found.visit) == (True, True, 2)
    assert "waited 40 min for the mill" in first


def test_an_ingot_that_waits_for_a_broken_mill_has_no_cost_of_going_next():
    bench = Bench(slots=2)
    bench.send("mill", state="down")
    bench.arrive("A", eta=HOUR)
    bench.arrive("B", eta=HOUR)
    found = explain(bench.engine.snapshot(T0), "B")
    assert (found.if_next, found.why_late.startswith("Its lateness is unknown")) == (None, True)


def test_a_load_that_is_being_drawn_is_not_said_to_be_smaller_than_it_was():
    bench = Bench(
        furnaces=[{"id": "car", "kind": "batch", "slots": 2}], mill={"takt_s": 600}, planning={"policy": "edd"}
    )
    bench.arrive("A", due=0)
    bench.arrive("B")
    assert "of 2 in all" in explain(bench.engine.snapshot(T0), "B").why_here
    bench.run_to(HOUR + 60)
    assert "of 1 still inside" in explain(bench.engine.snapshot(T0 + bench.now), "B").why_here
