import pytest

from tests.support.bench import HOUR, T0, Bench, since_start

CONFIRM = {"feedback": "confirm"}
CAR = {"id": "car", "kind": "batch", "slots": 3, "capacity_kg": 30_000, "ramp_s": 1000, "ramp_s_per_t": 10}
DAY = 24 * HOUR


def together(bench, **ingots):
    for k, (name, fields) in enumerate(ingots.items(), 1):
        bench.arrive(name, more=k < len(ingots), **fields)


@pytest.mark.parametrize("policy", ["ieda", "edd", "atc"])
def test_a_load_is_ready_after_its_last_charge_its_ramp_and_its_longest_heating(policy):
    bench = Bench(furnaces=[CAR | {"min_gap_s": 60}], planning={"policy": policy})
    together(bench, A={"heat_s": 5000}, B={"heat_s": 2000, "mass_kg": 5000})
    bench.run_to(DAY)
    assert bench.outs == dict.fromkeys("AB", 60 + 1000 + 150 + 5000)
    assert {order.load for order in bench.orders} == {"car-1"}


@pytest.mark.parametrize(
    ("first", "second"), [({"recipe": "x"}, {"recipe": "y"}), ({"recipe": "x"}, {}), ({}, {"mass_kg": 25_000})]
)
def test_another_recipe_or_too_much_mass_waits_until_the_furnace_is_empty(first, second):
    bench = Bench(furnaces=[CAR])
    bench.arrive("A", **first)
    bench.arrive("B", **second)
    bench.run_to(DAY)
    assert (bench.starts, [order.load for order in bench.charges]) == ({"A": 0, "B": 4700}, ["car-1", "car-2"])


def test_nothing_joins_a_load_that_is_being_drawn():
    bench = Bench(furnaces=[CAR], mill={"takt_s": 600})
    together(bench, A={}, B={})
    bench.run_to(4900)
    bench.arrive("C")
    bench.restart()
    bench.run_to(DAY)
    assert (sorted(bench.outs.values())[:2], bench.starts["C"]) == ([4800, 5400], 5400)


@pytest.mark.parametrize("feedback", ["assume", "confirm"])
def test_a_piece_that_the_floor_adds_moves_the_whole_load_and_cancels_its_discharge(feedback):
    bench = Bench(furnaces=[CAR], planning={"feedback": feedback, "lead_time_s": 300})
    bench.go_in("A")
    bench.arrive("B", heat_s=1000, recipe="other")
    bench.run_to(4600)
    assert bench.outs == {"A": 4700}
    bench.send("charged", "B", slot=3)
    bench.run_to(DAY)
    assert bench.outs == dict.fromkeys("AB", 4600 + 1200 + HOUR)
    assert bench.alarmed("wrong_furnace") == [("B", "notice")]


def test_so_does_a_piece_that_is_added_under_the_furnaces_new_name():
    bench = Bench(furnaces=[CAR])
    bench.arrive("A")
    bench.restart(furnaces=[CAR | {"id": "new"}])
    bench.arrive("B")
    bench.run_to(4000)
    bench.send("charged", "B", furnace="new", slot=2)
    bench.run_to(DAY)
    assert min(bench.outs["A"], bench.outs["B"]) >= 4000 + 1200 + HOUR


def test_a_piece_of_the_last_load_that_goes_back_in_joins_the_one_that_is_inside():
    bench = Bench(furnaces=[CAR])
    together(bench, A={}, B={})
    bench.arrive("C", recipe="other")
    bench.run_to(6000)
    bench.send("charged", "B")
    bench.run_to(DAY)
    assert (bench.outs["B"], bench.outs["C"]) == (6000 + 1200 + HOUR,) * 2


def test_no_piece_is_drawn_while_the_charge_of_another_is_unconfirmed():
    bench = Bench(furnaces=[CAR], planning=CONFIRM | {"order_valid_s": 9000})
    together(bench, A={}, B={})
    bench.send("charged", "A")
    bench.run_to(6000)
    assert bench.outs == {}
    bench.send("charged", "B")
    bench.run_to(DAY)
    assert bench.outs == dict.fromkeys("AB", 6000 + 1200 + HOUR)


def test_a_piece_sent_back_to_the_yard_does_not_shorten_the_firing_of_the_rest():
    bench = Bench(furnaces=[CAR], planning=CONFIRM)
    together(bench, A={}, B={"heat_s": 9000})
    for name in "AB":
        bench.send("charged", name)
    bench.run_to(600)
    bench.send("discharged", "B", requeue=True)
    bench.run_to(11_000)
    assert bench.outs == {"A": 1200 + 9000}


@pytest.mark.parametrize("kind", ["pit", "continuous"])
def test_capacity_holds_for_any_kind(kind):
    bench = Bench(furnaces=[{"kind": kind, "slots": 3, "capacity_kg": 25_000}])
    for name in "ABC":
        bench.arrive(name)
    bench.run_to(DAY)
    assert bench.starts == {"A": 0, "B": 0, "C": HOUR}


def test_an_ingot_that_no_load_can_take_is_unschedulable_with_the_reason():
    bench = Bench(furnaces=[CAR])
    bench.arrive("huge", mass_kg=31_000, priority=9)
    bench.arrive("B")
    assert (list(bench.starts), bench.row("huge").note) == (["B"], "car takes up to 30000 kg, not 31000 kg")


def test_not_before_holds_even_for_a_pin_and_a_later_one_cancels_the_order():
    bench = Bench(planning={"lead_time_s": 300})
    bench.arrive("A", not_before=2000)
    bench.send("pin", "A")
    bench.run_to(1800)
    assert bench.starts == {"A": 2000}
    bench.send("update", "A", not_before=5000)
    bench.run_to(DAY)
    assert bench.starts == {"A": 5000}


def test_stock_that_is_due_next_month_is_not_heated_today_unless_it_is_pinned():
    bench = Bench(slots=2, planning={"max_early_s": 2 * HOUR})
    for name in "AB":
        bench.arrive(name, due=30 * DAY)
    bench.run_to(DAY)
    bench.send("pin", "B")
    bench.run_to(31 * DAY)
    assert bench.outs == {"B": DAY + HOUR, "A": 30 * DAY - 2 * HOUR}


def test_holding_fuel_is_burnt_once_for_each_hot_hour_however_many_are_inside():
    bench = Bench(furnaces=[{"slots": 2, "holding_gj_per_h": 4}], fuel={"gj_per_t_per_100c": 0})
    bench.arrive("A", heat_s=2 * HOUR)
    bench.run_to(HOUR)
    bench.arrive("B", heat_s=2 * HOUR)
    bench.run_to(10 * HOUR)
    bench.arrive("C")
    bench.run_to(DAY)
    tally = bench.engine.snapshot(T0 + DAY).tally
    assert (tally.holding_gj, tally.fuel_gj) == (pytest.approx(4 * (3 + 1)), pytest.approx(16))


def test_a_late_report_of_a_charge_loses_no_holding_fuel():
    bench = Bench(furnaces=[{"slots": 2, "holding_gj_per_h": 4}])
    bench.arrive("A")
    bench.arrive("B", heat_s=2 * HOUR)
    bench.run_to(4000)
    bench.send("charged", "B", ts=0)
    bench.run_to(DAY)
    assert bench.engine.snapshot(T0 + DAY).tally.holding_gj == pytest.approx(8)


def test_holding_fuel_runs_until_a_discharge_that_is_later_than_assumed():
    bench = Bench(furnaces=[{"holding_gj_per_h": 3.6}])
    bench.arrive("A", heat_s=1000)
    bench.run_to(5000)
    bench.send("discharged", "A")
    assert bench.engine.snapshot(T0 + DAY).tally.holding_gj == pytest.approx(5)


def test_the_plants_own_table_is_neither_corrected_nor_capped():
    table = {"recipe": "hold", "heat_s": [[20, 12 * HOUR]]}
    bench = Bench(planning=CONFIRM, thermal={"tables": [table]})
    for k in range(6):
        bench.go_in(f"I{k}", heat_s=None, temperature_c=700, recipe="hold" if k % 2 else None)
        bench.run_to(bench.now + 13 * HOUR)
        bench.send("discharged", f"I{k}", heated_s=13 * HOUR)
    bench.arrive("next", heat_s=None, temperature_c=700, recipe="hold")
    assert bench.schedule.corrections[0].samples == 3
    assert since_start(bench.orders[-1].ready_at) - bench.now == 12 * HOUR


def test_a_late_report_of_a_charge_into_a_load_that_has_left_since_gets_that_loads_firing():
    bench = Bench(furnaces=[CAR], planning=CONFIRM)
    bench.go_in("A", heat_s=5000, recipe="x")
    bench.arrive("B", heat_s=1000, recipe="y")
    bench.run_to(6500)
    bench.send("discharged", "A", ts=6500)
    bench.run_to(7000)
    bench.send("charged", "B", ts=6000)
    bench.run_to(DAY)
    assert bench.outs["B"] >= 6000 + 1000 + 200 + 5000


@pytest.mark.parametrize("furnaces", [[CAR | {"id": "new"}], [{"id": "pit"}]], ids=["renamed", "replaced"])
def test_a_charge_into_a_batch_furnace_that_has_left_the_config_is_fired_with_its_load(furnaces):
    bench = Bench(furnaces=[CAR], planning=CONFIRM)
    bench.go_in("A", heat_s=5000)
    bench.arrive("B", heat_s=1000)
    bench.run_to(600)
    bench.restart(furnaces=furnaces, planning=CONFIRM)
    bench.send("charged", "B", furnace="car", slot=2, ts=100)
    bench.run_to(DAY)
    assert min(bench.outs["A"], bench.outs["B"]) >= 100 + 1000 + 200 + 5000


def test_a_charge_before_the_last_load_has_left_fires_that_again():
    bench = Bench(furnaces=[CAR], planning={"lead_time_s": 200})
    bench.arrive("A", heat_s=1000, recipe="x")
    bench.send("charged", "A", slot=2)
    bench.arrive("B", heat_s=1000, recipe="y")
    bench.run_to(1950)
    assert bench.outs == {"A": 2100}
    bench.send("charged", "B")
    bench.run_to(DAY)
    assert min(bench.outs.values()) >= 1950 + 1000 + 200 + 1000


def test_a_load_that_overlaps_the_last_gets_one_ramp_however_many_it_holds():
    bench = Bench(furnaces=[{"id": "car", "kind": "batch", "slots": 6, "ramp_s": 3600}], planning=CONFIRM)
    bench.arrive("A", heat_s=2000, recipe="x")
    bench.send("charged", "A", slot=6, ts=0)
    for name in "BCDEF":
        bench.arrive(name, heat_s=1000, recipe="y")
    bench.run_to(5660)
    bench.send("discharged", "A", ts=5660)
    for name in "BCDEF":
        bench.send("charged", name, ts=5610)
    bench.run_to(DAY)
    assert {bench.outs[name] for name in "BCDEF"} == {5660 + 3600 + 2000}


def test_an_earlier_charge_into_a_former_batch_furnace_is_fired_from_the_last_of_its_load():
    bench = Bench(furnaces=[CAR], planning=CONFIRM)
    bench.arrive("B", heat_s=1000)
    bench.run_to(300)
    bench.go_in("A", heat_s=1000)
    bench.restart(furnaces=[{"id": "pit", "grades": ["other"]}], planning=CONFIRM)
    bench.send("charged", "B", furnace="car", slot=1, ts=0)
    bench.run_to(DAY)
    assert bench.outs["B"] >= 300 + 1000 + 200 + 1000
