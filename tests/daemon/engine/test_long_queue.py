"""The short cuts that keep a long queue cheap must not change what is ordered."""

import pytest

from daemon.engine import _head
from scheduler.plant import Advice
from tests.support.bench import HOUR, T0, Bench

COUNT = 200


def planned(fields=lambda k: {}, **config):
    """The plan is the reverse of the order of arrival, which no rule would choose."""
    bench = Bench(**config)
    for k in range(COUNT):
        bench.arrive(f"I{k}", **{"not_before": 60, "more": k < COUNT - 1} | fields(k))
    order = tuple(f"I{k}" for k in reversed(range(COUNT)))
    assert bench.engine.adopt(Advice(order, ((T0 + 10 * HOUR, 1.0),) * COUNT), T0)
    return bench


@pytest.mark.parametrize(
    ("fields", "config"),
    [
        (lambda k: {}, {"slots": 2}),
        (lambda k: {"sequence": k * 7 % COUNT}, {"slots": 2, "mill": {"takt_s": 600}}),
        (lambda k: {"grade": "X" if k < 9 else "Y"}, {"furnaces": [{"id": "x", "grades": ["X"]}, {"id": "y"}]}),
        (lambda k: {"recipe": "ab"[k // 3 % 2]}, {"furnaces": [{"kind": "batch", "slots": 3}]}),
    ],
)
def test_the_head_of_the_plan_gives_the_orders_of_the_whole(monkeypatch, fields, config):
    def story():
        bench = planned(fields, **config)
        bench.run_to(2000)
        bench.send("pin", "I50")
        bench.run_to(4 * HOUR)
        return sorted(bench.story)

    by_head = story()
    monkeypatch.setattr(_head, "LONG_QUEUE", 10 * COUNT)
    assert (by_head, len(by_head) > 8) == (story(), True)


def test_a_reading_that_ends_a_band_fills_the_slot_within_seconds():
    steel = {"heat_s": None, "grade": "NB", "temperature_c": 740}
    bench = planned(lambda k: steel, grades={"NB": {"forbidden_c": [600, 750]}})
    for time, surface_c in ((102, 400), (300, 395), (400, 392), (402, 390)):
        bench.run_to(time)
        bench.send("temperature", "I7", temperature_c=surface_c)
    bench.run_to(500)
    assert bench.starts == {"I7": 405}
