"""What counts as a reading, what as a forecast, and what rests on a default."""

import pytest

from daemon.errors import Refusal
from tests.support.bench import HOUR, Bench

BAND = {"grades": {"NB": {"forbidden_c": [600, 750]}}}


def come(bench, name="A", **fields):
    bench.arrive(name, heat_s=None, **fields)


def stay_of_a(bench):
    bench.run_to(40 * HOUR)
    return bench.starts["A"], bench.outs["A"]


def measured(at, temperature_c, **fields):
    bench = Bench(**BAND)
    bench.run_to(at)
    come(bench, temperature_c=temperature_c, **fields)
    return stay_of_a(bench)


@pytest.mark.parametrize("comes", [5 * HOUR, 6 * HOUR, 9 * HOUR])
@pytest.mark.parametrize("how", [("arrival", {}), ("update", {"eta": None})])
def test_an_announced_temperature_holds_whenever_the_ingot_arrives(comes, how):
    bench = Bench(**BAND)
    come(bench, eta=6 * HOUR, temperature_c=740, grade="NB")
    bench.run_to(comes)
    bench.send(how[0], "A", **how[1])
    assert stay_of_a(bench) == measured(comes, 740, grade="NB")


@pytest.mark.parametrize("kind", ["arrival", "update"])
def test_a_new_forecast_replaces_the_old_and_a_reading_replaces_both(kind):
    for reading, expected in ((None, 100), (500, 500)):
        bench = Bench()
        come(bench, eta=HOUR, temperature_c=900)
        bench.send(kind, "A", eta=2 * HOUR, temperature_c=100)
        bench.run_to(2 * HOUR)
        bench.send("arrival", "A", temperature_c=reading)
        assert stay_of_a(bench) == measured(2 * HOUR, expected)


def test_a_temperature_in_an_update_of_an_announced_ingot_is_safe_as_a_reading_and_as_a_forecast():
    bench = Bench(**BAND)
    come(bench, eta=6 * HOUR, grade="NB")
    bench.send("update", "A", temperature_c=740)
    bench.run_to(6 * HOUR)
    bench.send("arrival", "A")
    start, out = stay_of_a(bench)
    as_forecast = measured(6 * HOUR, 740, grade="NB")
    assert (start, out) == (pytest.approx(as_forecast[0]), pytest.approx(measured(0, 740, not_before=start)[1]))


def test_an_announcement_after_the_arrival_brings_its_due_time_but_no_temperature():
    def run(*again):
        bench = Bench()
        bench.arrive("first", heat_s=6 * HOUR)
        come(bench, temperature_c=850)
        bench.run_to(5 * HOUR)
        for fields in again:
            come(bench, **fields)
        return bench.row("A").due, stay_of_a(bench)

    assert run({"eta": 0, "temperature_c": 850, "due": 13 * HOUR}) == ("2026-03-02T19:00:00.000Z", run()[1])
    with pytest.raises(Refusal, match="already arrived with another due; send an update"):
        run({"temperature_c": 850, "due": 13 * HOUR})


def test_an_announced_ingot_that_is_charged_with_no_arrival_has_cooled_since_its_eta_or_its_late_arrival():
    bench = Bench(planning={"feedback": "confirm"})
    bench.arrive("A", eta=1000, rate=0.5)
    bench.run_to(3000)
    bench.send("charged", "A")
    assert bench.row("A").heat_s == HOUR + 1000
    bench.send("arrival", "A", ts=400)
    assert bench.row("A").heat_s == HOUR + 1300


@pytest.mark.parametrize("feedback", ["assume", "confirm"])
@pytest.mark.parametrize("dated", [True, False])
def test_a_reading_between_the_order_and_the_real_charge_counts(feedback, dated):
    bench = Bench(planning={"feedback": feedback})
    come(bench)
    bench.run_to(300)
    bench.send("temperature", "A", temperature_c=20)
    bench.run_to(600)
    bench.send("charged", "A", ts=600 if dated else None)
    assert stay_of_a(bench)[1] == pytest.approx(measured(300, 20, not_before=600)[1])


@pytest.mark.parametrize("feedback", ["assume", "confirm"])
def test_the_furnaces_own_heat_does_not_shorten_a_heating_whose_report_comes_late_and_undated(feedback):
    bench = Bench(planning={"feedback": feedback})
    come(bench, temperature_c=100)
    for time in (900, 960, 1020):
        bench.run_to(time)
        bench.send("temperature", "A", temperature_c=1000)
    bench.send("charged", "A")
    assert stay_of_a(bench)[1] == pytest.approx(measured(0, 100, not_before=1020)[1])


def test_an_ingot_that_never_went_in_goes_on_cooling_when_it_is_sent_back():
    bench = Bench()
    bench.arrive("A", rate=0.5)
    bench.run_to(4000)
    bench.send("discharged", "A", requeue=True)
    assert bench.row("A").heat_s == HOUR + 2000


def test_defaults_are_named_in_each_order_and_raise_one_alarm_for_all():
    bench = Bench(slots=4)
    for name in "ABC":
        come(bench, name, shape="round", thickness_mm=300)
    come(bench, "known", shape="round", thickness_mm=300, temperature_c=700)
    bench.run_to(9 * HOUR)
    assert {(o.ingot_id, *(o.assumed or ()), "default temperature" in o.reason) for o in bench.orders} == {
        *((name, "temperature_c", True) for name in "ABC"),
        ("known", False),
    }
    bench.run_to(30 * HOUR)
    assert bench.alarmed("defaults") == [("", "raised"), ("", "cleared")]


def test_an_ingot_that_went_in_with_no_order_names_its_defaults_in_its_discharge():
    bench = Bench()
    come(bench, temperature_c=700, not_before=99 * HOUR)
    bench.send("charged", "A")
    bench.run_to(9 * HOUR)
    assert (bench.orders[0].assumed, bench.alarmed("defaults")) == (["thickness_mm", "shape"], [("", "raised")])
