"""A reading that cannot be right may lengthen a heating or a band, and shortens neither."""

import pytest

from scheduler import thermal
from tests.support.bench import HOUR, Bench

BAND = {"grades": {"NB": {"forbidden_c": [600, 750]}}}
MODEL = thermal.model(thermal.Section("round", 600))


def true_c(arrival_c, time, pace=1.0):
    return round(MODEL.surface_at(MODEL.estimate([(0, arrival_c)]).origin_s, pace * time), 1)


def run(arrival_c, readings=(), *, free=0, **fields):
    """A arrives at 0, is read at these (time, °C[, who typed it]), and can have the slot from `free`."""
    bench = Bench(**BAND)
    bench.arrive("A", heat_s=None, shape="round", thickness_mm=600, temperature_c=arrival_c, not_before=free, **fields)
    for time, surface_c, *by in sorted(readings):
        bench.run_to(time)
        bench.send("temperature", "A", temperature_c=surface_c, ts=time, by=next(iter(by), None))
    bench.run_to(bench.now + 61)
    bench.run_to(60 * HOUR)
    return bench


def heated(bench):
    return bench.outs["A"] - bench.starts["A"]


TOO_HOT = {
    "a spike": (300, [(3000, 1372)]),
    "a spike below the furnace's heat": (300, [(3000, 900)]),
    "three spikes": (300, [(3000, 900), (3005, 905), (3010, 898)]),
    "a spike after a long silence": (850, [(6 * HOUR - 60, 840)]),
    "the neighbour, after many true readings": (
        500,
        [(t, true_c(500, t)) for t in range(60, 900, 60)] + [(t, 900 - t / 100) for t in range(900, 1500, 100)],
    ),
    "a drift upwards": (300, [(60 * k, 300 + 20 * k) for k in range(1, 4)]),
    "frozen": (850, [(t, 850) for t in range(600, 6 * HOUR, 600)]),
    "frozen, with jitter": (850, [(t, 850 + t % 1200 / 1000) for t in range(600, 6 * HOUR, 600)]),
    "frozen later, in a flood": (850, [(t, true_c(850, min(t, 1800))) for t in range(20, 6 * HOUR, 20)]),
    "frozen, beside a sound one": (850, [(t, 850 if t % 1200 else true_c(850, t)) for t in range(600, 6 * HOUR, 600)]),
}


@pytest.mark.parametrize(("arrival_c", "readings"), TOO_HOT.values(), ids=TOO_HOT)
def test_a_reading_that_is_too_hot_shortens_no_heating(arrival_c, readings):
    assert heated(run(arrival_c, readings, free=6 * HOUR)) >= 0.985 * heated(run(arrival_c, free=6 * HOUR))


TOO_COLD = {
    "one zero": [(10, 0)],
    "three zeros": [(10, 0), (20, 0), (30, 0)],
    "a flood of noise about zero": [(t, t % 7 / 10) for t in range(5, 1500, 5)],
    "the air": [(t, 24 + t % 3) for t in range(100, 3000, 100)],
    "a short cloud of steam": [(10, 400), (20, 410), (30, 395)],
}


@pytest.mark.parametrize("readings", TOO_COLD.values(), ids=TOO_COLD)
def test_a_reading_that_is_too_cold_ends_no_band(readings):
    assert run(740, readings, grade="NB").starts["A"] == pytest.approx(run(740, grade="NB").starts["A"])


def test_of_two_readings_that_disagree_the_heating_is_for_the_colder():
    assert heated(run(950, [(60, 590)], free=600)) == pytest.approx(heated(run(590, free=540)))


@pytest.mark.parametrize(("pace", "gap"), [(1, 20), (1, 1800), (0.1, 60), (0.1, HOUR), (1.5, 600)])
def test_good_readings_count_in_full_even_from_a_hot_box(pace, gap):
    readings = [(t, true_c(850, t, pace)) for t in range(gap, 4 * HOUR + 1, gap)]
    bench, likeliest = run(850, readings, free=4 * HOUR + 1), MODEL.estimate([(0, 850), *readings])
    assert heated(bench) == pytest.approx(MODEL.curve(likeliest.origin_s).heat_at(4 * HOUR), rel=0.01)
    assert bench.alarmed("sensor") == []


@pytest.mark.parametrize(("first_c", "later_c"), [(400, 800), (740, 400)])
def test_a_wrong_first_reading_gives_way_once_the_others_are_borne_out(first_c, later_c):
    grade = "NB" if first_c > later_c else None
    bench = run(first_c, [(t, true_c(later_c, t)) for t in (100, 300, 500)], free=600, grade=grade)
    assert (bench.starts["A"], heated(bench)) == (600, pytest.approx(heated(run(later_c, free=600)), rel=0.01))


def test_a_run_of_doubtful_readings_raises_one_alarm_for_all_ingots_and_a_single_one_none():
    assert run(300, [(100, 1372)], free=HOUR).alarmed("sensor") == []
    bench = Bench()
    for name in "AB":
        bench.arrive(name, heat_s=None, temperature_c=850, not_before=2 * HOUR)
    for time in range(600, 2 * HOUR, 600):
        bench.run_to(time)
        for name in "AB":
            bench.send("temperature", name, temperature_c=850)
    bench.run_to(40 * HOUR)
    assert bench.alarmed("sensor") == [("A", "raised"), ("A", "cleared")]


@pytest.mark.parametrize("fault", [3276.7, -3276.8, 32767])
def test_an_arrival_with_a_fault_value_is_of_an_ingot_that_may_be_cold_or_in_its_band(fault):
    bench = run(fault)
    assert (heated(bench), bench.alarmed("sensor")[:1]) == (heated(run(20)), [("A", "raised")])
    assert run(fault, grade="NB").starts["A"] >= run(1100, grade="NB", free=2 * HOUR).starts["A"] - 60
    assert heated(run(fault, [(60, 800)], free=60.5)) == pytest.approx(heated(run(800)), rel=0.001)


@pytest.mark.parametrize(
    ("arrival_c", "typed", "believed_c", "notes"),
    [
        (590, [950, 590], 590, ["950 °C for A is set aside", "950 °C, typed before for A, is set aside for 590"]),
        (
            900,
            [90, 900],
            900,
            ["900 °C, typed before for A, is set aside for 90", "90 °C, typed before for A, is set aside for 900"],
        ),
        (950, [590], 590, ["950 °C, typed before for A, is set aside for 590"]),
        (95, [950], 95, ["950 °C for A is set aside"]),
        (95, [950, 950], 950, ["950 °C for A is set aside"]),
    ],
)
def test_a_typed_temperature_replaces_that_persons_last_one_and_is_answered(arrival_c, typed, believed_c, notes):
    bench = run(arrival_c, [(k + 1, value, "Crane 2") for k, value in enumerate(typed)], free=60, by="Crane 2")
    assert heated(bench) == pytest.approx(heated(run(believed_c, free=60)), rel=0.002)
    messages = [alarm.message for alarm in bench.alarms if alarm.kind == "reading"]
    assert [message[: len(note)] for message, note in zip(messages, notes, strict=True)] == notes


def test_it_replaces_nobody_elses():
    bench = run(590, [(10, 580, "Crane 1"), (20, 950, "Crane 2")], free=60)
    assert [reading[1] for reading in bench.engine.state.ingots["A"].readings] == [590, 580, 950]
