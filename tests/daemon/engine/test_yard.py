import pytest

from daemon.errors import Refusal
from tests.support.bench import HOUR, T0, Bench, since_start


@pytest.fixture
def busy():
    bench = Bench()
    bench.arrive("in")
    return bench


@pytest.mark.parametrize(
    ("kind", "fields", "reason"),
    [
        ("arrival", {"ingot_id": "N"}, "due: is required"),
        ("arrival", {"ingot_id": "N", "due": 3600 - T0}, "due: reads as 1970"),
        ("arrival", {"ingot_id": "N", "due": 9, "rate": 0.1}, "heat_s: is required with rate"),
        ("arrival", {"ingot_id": "N", "due": 9, "heat_s": 9, "cold_heat_s": 5}, "cold_heat_s: is below heat_s"),
        ("arrival", {"ingot_id": "N", "due": 9, "ts": 99 * HOUR}, "ts: .* in the future"),
        ("arrival", {"ingot_id": "in", "due": 9}, "ingot_id: in has already arrived"),
        ("temperature", {"ingot_id": "in", "temperature_c": 3276.7}, "temperature_c: 3276.7 is outside"),
        ("update", {"ingot_id": "in", "due": None}, "due: cannot be cleared"),
        ("update", {"ingot_id": "in", "eta": 5}, "eta: in is here already"),
        ("hold", {"ingot_id": "N"}, "ingot_id: N is unknown"),
        ("charged", {"ingot_id": "N"}, "ingot_id: N is unknown"),
        ("charged", {"ingot_id": "in", "furnace": "x"}, "furnace: x is not one of pit"),
        ("charged", {"ingot_id": "in", "slot": 2}, "slot: there is no slot 2"),
        ("furnace", {"furnace": "pit", "state": "down", "from_": 9, "until": 5}, "until: is not after"),
    ],
)
def test_an_impossible_event_is_refused_by_field_and_changes_nothing(busy, kind, fields, reason):
    before = busy.engine.state.all_documents()
    with pytest.raises(Refusal, match=reason):
        busy.send(kind, **fields)
    assert busy.engine.state.all_documents() == before


def test_a_repeated_arrival_has_no_effect_even_after_the_ingot_is_done():
    bench = Bench()
    for time in (0, 10, 2 * HOUR):
        bench.run_to(time)
        bench.arrive("A")
    assert bench.story == [("charge", "A", 0), ("discharge", "A", HOUR)]


def test_the_queue_and_early_readings_have_limits():
    bench = Bench(limits={"queue": 1, "unknown_ingots": 1})
    bench.arrive("in")
    bench.arrive("A")
    with pytest.raises(Refusal, match="queue is full at its limit of 1"):
        bench.arrive("B")
    bench.send("temperature", "X", temperature_c=700)
    with pytest.raises(Refusal, match="limit of 1 unknown"):
        bench.send("temperature", "Y", temperature_c=700)
    bench.run_to(25 * HOUR)
    bench.send("temperature", "Y", temperature_c=700)
    assert list(bench.engine.state.early) == ["Y"]


def heat_after(*readings, **arrival):
    bench = Bench()
    bench.arrive("in")
    bench.send("arrival", "A", due=9 * HOUR, **arrival)
    for reading in readings:
        bench.run_to(bench.now + 20)
        bench.send("temperature", "A", temperature_c=reading)
    return bench.row("A").heat_s


def test_a_reading_changes_the_heating_time():
    assert heat_after(900) < heat_after() < heat_after(200)


def test_the_plants_own_curve_wins_over_readings():
    assert heat_after(100, 100, 100, heat_s=5000) == 5000


def test_fahrenheit_gives_the_same_as_celsius():
    assert heat_after(temperature_f=1472) == heat_after(temperature_c=800)


def test_one_steam_dip_does_not_reorder_the_queue_but_a_run_of_readings_does():
    bench = Bench(planning={"policy": "hottest"})
    bench.arrive("in")
    bench.send("arrival", "A", due=9 * HOUR, temperature_c=850)
    bench.send("arrival", "B", due=9 * HOUR, temperature_c=800)
    queues = []
    for time in (20, 40, 60):
        bench.run_to(time)
        bench.send("temperature", "A", temperature_c=400)
        queues.append(bench.queue)
    assert (queues[0], queues[2]) == (["A", "B"], ["B", "A"])


def test_readings_count_by_their_own_time_in_any_order(busy):
    busy.run_to(900)
    for name, times in (("A", (100, 400, 800)), ("B", (800, 100, 400))):
        busy.send("arrival", name, due=9 * HOUR, ts=0)
        for time in times:
            busy.send("temperature", name, temperature_c=800 - time / 10, ts=time)
    assert busy.row("A").temperature_c == busy.row("B").temperature_c


def test_a_reading_before_its_arrival_is_kept_for_it(busy):
    busy.send("temperature", "A", temperature_c=880)
    busy.restart()
    busy.send("arrival", "A", due=9 * HOUR)
    busy.send("arrival", "B", due=9 * HOUR, temperature_c=880)
    assert busy.row("A").temperature_c == busy.row("B").temperature_c
    assert busy.row("A").assumed == ["thickness_mm", "shape"]


def test_a_reading_at_the_door_lengthens_the_heating_and_one_from_inside_is_ignored():
    def discharge_time(time, reading):
        bench = Bench()
        bench.send("arrival", "A", due=9 * HOUR)
        bench.run_to(time)
        bench.send("temperature", "A", temperature_c=reading)
        bench.run_to(9 * HOUR)
        return since_start(bench.orders[1].at) - since_start(bench.orders[0].ready_at)

    assert discharge_time(10, 100) > 600
    assert discharge_time(10, 1000) == discharge_time(900, 100) == 0


def test_the_plants_table_overrides_the_model_for_its_grade_and_section():
    table = {"grade": "S", "shape": "slab", "max_thickness_mm": 300, "heat_s": [[20, 12_000], [820, 4000]]}
    bench = Bench(slots=2, thermal={"tables": [table]})
    for name, grade in (("A", "S"), ("B", "other")):
        bench.send("arrival", name, due=HOUR, temperature_c=420, shape="slab", thickness_mm=250, grade=grade)
    assert bench.row("A").heat_s == pytest.approx(8000, rel=0.02)
    assert bench.row("B").heat_s == pytest.approx(2.0 * HOUR, rel=0.05)


def test_an_ingot_in_its_forbidden_band_waits_until_it_is_below():
    bench = Bench(slots=2, grades={"Nb": {"forbidden_c": [600, 750]}})
    bench.send("arrival", "A", due=HOUR, temperature_c=700, grade="Nb")
    bench.send("arrival", "B", due=HOUR, temperature_c=700)
    assert (list(bench.starts), "forbidden band" in bench.row("A").note) == (["B"], True)
    bench.run_to(4 * HOUR)
    snapshot = bench.engine.snapshot(T0 + bench.now)
    ingot = snapshot.ingots["A"]
    model = snapshot.heating.model(ingot.spec)
    assert model.surface_at(model.estimate(ingot.readings).origin_s, T0 + bench.starts["A"]) == pytest.approx(
        600, abs=2
    )


def test_an_announced_ingot_is_planned_for_but_not_dispatched_until_it_is_here():
    bench = Bench()
    bench.arrive("A", eta=600)
    assert (bench.row("A").state, since_start(bench.row("A").start_at)) == ("announced", 600)
    bench.run_to(HOUR)
    assert (bench.orders, bench.alarmed("overdue")) == ([], [("A", "raised")])
    bench.send("arrival", "A")
    assert (bench.story, since_start(bench.orders[0].ready_at)) == ([("charge", "A", HOUR)], 2 * HOUR)


def test_an_announcement_that_comes_after_the_arrival_does_not_take_it_back(busy):
    busy.arrive("A")
    busy.arrive("A", eta=50, grade="S")
    assert (busy.row("A").state, busy.engine.state.ingots["A"].spec.grade) == ("waiting", "S")


def test_update_changes_the_plan_and_an_older_one_does_not_undo_it(busy):
    busy.arrive("A", due=2 * HOUR)
    busy.arrive("B", due=9 * HOUR)
    busy.run_to(100)
    busy.send("update", "B", due=2 * HOUR, priority=5)
    busy.send("update", "B", due=9 * HOUR, ts=50)
    busy.plan()
    busy.run_to(HOUR)
    assert busy.story[-1] == ("charge", "B", HOUR)


def test_hold_and_release(busy):
    busy.arrive("A")
    busy.send("hold", "A")
    busy.run_to(2 * HOUR)
    assert (busy.row("A").state, list(busy.starts)) == ("held", ["in"])
    busy.send("release", "A")
    assert busy.starts["A"] == 2 * HOUR


def test_a_release_that_overtook_its_hold_still_counts(busy):
    busy.arrive("A")
    busy.run_to(100)
    busy.send("release", "A", ts=60)
    busy.send("hold", "A", ts=30)
    assert busy.queue == ["A"]


def test_pin_puts_an_ingot_next_and_unpin_ends_that(busy):
    busy.arrive("urgent", due=2 * HOUR, priority=9)
    busy.arrive("A", due=99 * HOUR)
    busy.plan()
    busy.send("pin", "A")
    assert busy.queue == ["A", "urgent"]
    busy.send("unpin", "A")
    assert busy.queue == ["urgent", "A"]
    busy.send("pin", "A")
    busy.run_to(HOUR)
    assert (busy.orders[-1].ingot_id, busy.orders[-1].reason.startswith("pinned")) == ("A", True)


def test_the_head_of_the_plan_stays_for_a_trivial_gain_and_moves_for_a_real_one(busy):
    busy.arrive("A", due=0)
    busy.arrive("B", due=0, heat_s=HOUR + 10)
    busy.plan()
    busy.send("update", "B", heat_s=HOUR - 10)
    busy.plan()
    assert busy.queue == ["A", "B"]
    busy.send("update", "B", heat_s=HOUR / 2)
    busy.plan()
    assert busy.queue == ["B", "A"]


@pytest.mark.parametrize("kind", ["cancel", "hold"])
def test_an_order_that_is_out_is_cancelled_and_its_slot_given_to_the_next(kind):
    bench = Bench(planning={"lead_time_s": 300})
    bench.arrive("A")
    bench.arrive("B")
    bench.run_to(100)
    bench.send(kind, "A")
    assert bench.story == [("charge", "A", 300), ("cancel", "A", 100), ("charge", "B", 400)]
    assert bench.orders[1].cancels == bench.orders[0].order_id


def test_an_ingot_that_is_inside_cannot_be_cancelled(busy):
    busy.send("charged", "in")
    with pytest.raises(Refusal, match="is in pit, slot 1; report its discharge"):
        busy.send("cancel", "in")


def test_a_cancelled_ingot_is_never_charged_unless_it_arrives_anew(busy):
    busy.arrive("A")
    busy.send("cancel", "A")
    for old_news in ({}, {"eta": 0}, {"priority": 2, "ts": 0}):
        with pytest.raises(Refusal, match=r"was cancelled at .* send an arrival with a later ts"):
            busy.arrive("A", **old_news)
    busy.run_to(2 * HOUR)
    assert list(busy.starts) == ["in"]
    busy.arrive("A", due=20 * HOUR)
    assert busy.starts["A"] == 2 * HOUR


def test_a_cancel_delivered_again_spares_the_ingot_that_came_back(busy):
    busy.run_to(100)
    busy.arrive("A", ts=10)
    busy.send("cancel", "A", ts=20)
    busy.arrive("A", ts=30)
    busy.send("cancel", "A", ts=20)
    assert busy.queue == ["A"]


def test_updates_count_by_the_plants_clock_even_if_it_runs_fast(busy):
    busy.arrive("A", ts=50)
    busy.send("update", "A", heat_s=5, ts=40)
    assert busy.row("A").heat_s == HOUR
    busy.send("update", "A", heat_s=7200, ts=120)
    busy.send("update", "A", heat_s=600, ts=90)
    assert busy.row("A").heat_s == 7200
