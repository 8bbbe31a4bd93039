import pytest

from tests.support.bench import HOUR, Bench

MILL = {"takt_s": 600, "changeover_s": 900}


@pytest.mark.parametrize("policy", ["ieda", "edd", "atc", "fifo"])
@pytest.mark.parametrize(
    ("first", "second", "lost_s"),
    [("flat", "flat", 0), (None, None, 0), ("flat", "round", 900), ("flat", None, 900), (None, "flat", 900)],
)
def test_the_mill_changes_over_between_two_families(policy, first, second, lost_s):
    bench = Bench(slots=2, mill=MILL, planning={"policy": policy})
    bench.arrive("A", heat_s=1000, family=first)
    bench.arrive("B", heat_s=1100, family=second)
    bench.run_to(HOUR)
    assert bench.outs == {"A": 1000, "B": 1600 + lost_s}


def test_it_takes_what_it_is_set_up_for_rather_than_idle_and_changes_over_while_it_idles():
    bench = Bench(slots=4, mill=MILL)
    for name, heat_s, family in ("A", 1000, "flat"), ("B", 1100, "round"), ("C", 1200, "flat"), ("D", 9000, "flat"):
        bench.arrive(name, heat_s=heat_s, family=family)
    bench.run_to(3 * HOUR)
    assert bench.outs == {"A": 1000, "C": 1600, "B": 3100, "D": 9000}


@pytest.mark.parametrize("restart_s", [900, 1050])
def test_a_restart_keeps_the_family_of_an_order_that_is_out_and_of_the_last_pass(restart_s):
    bench = Bench(slots=3, mill={"changeover_s": 900}, planning={"lead_time_s": 200})
    for name, heat_s, family in ("A", 800, "flat"), ("B", 1000, "round"), ("C", 1100, "flat"):
        bench.arrive(name, heat_s=heat_s, family=family)
    bench.run_to(restart_s)
    bench.restart()
    bench.run_to(HOUR)
    assert bench.outs == {"A": 1000, "C": 1300, "B": 2200}


@pytest.mark.parametrize("policy", ["ieda", "edd"])
@pytest.mark.parametrize(("due", "out"), [(0, 3100), (4000, 3700), (10 * HOUR, 5500)])
def test_the_family_in_the_mill_gives_way_before_another_is_late(policy, due, out):
    bench = Bench(slots=7, mill=MILL, planning={"policy": policy})
    for k in range(6):
        bench.arrive(f"stock{k}", heat_s=1000, family="flat")
    bench.arrive("rush", heat_s=1700, family="round", due=due)
    bench.run_to(3 * HOUR)
    assert (bench.outs["rush"], len(bench.outs)) == (out, 7)


def test_a_family_that_is_corrected_inside_the_furnace_counts():
    bench = Bench(slots=2, mill=MILL)
    bench.arrive("A", heat_s=1000, family="flat")
    bench.arrive("B", heat_s=1100, family="flat")
    bench.run_to(1200)
    bench.send("update", "B", family="round")
    bench.run_to(HOUR)
    assert bench.outs == {"A": 1000, "B": 2500}


def test_the_mill_changes_over_when_a_late_crane_has_mixed_up_the_order_of_its_draws():
    bench = Bench(slots=3, mill={"takt_s": 60, "changeover_s": 500}, planning={"feedback": "confirm"})
    bench.go_in("A", heat_s=1000, family="flat")
    bench.go_in("B", heat_s=1600, family="round", mill_s=900)
    bench.go_in("C", heat_s=2400, family="round")
    bench.run_to(2300)
    bench.send("discharged", "A")
    bench.run_to(HOUR)
    assert bench.outs["C"] >= 2300 + 60 + 500
