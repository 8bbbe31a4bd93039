"""The simulated plant must object to each kind of bad order, or the tests that rest on it prove nothing."""

import itertools
import math

import pytest

from daemon.config import build_config
from daemon.simulation import Delivery
from daemon.simulation._crane import Crane
from daemon.simulation._plants import MONDAY_S
from daemon.simulation._works import MILL, Works
from scheduler import thermal
from scheduler.curve import Curve

NUMBERS = itertools.count()
BATCH = {"kind": "batch", "ramp_s": 100, "ramp_s_per_t": 10}


def plant(furnace=None, config=None, crane=None, **of_b):
    curve = Curve(MONDAY_S, (0.0,), (1000.0,), (600.0,))
    ingots = [Delivery(name, MONDAY_S, MONDAY_S, 1, curve, **(of_b if name == "B" else {})) for name in "ABC"]
    settings = build_config({"furnaces": [{"id": "f", "slots": 3, **(furnace or {})}], **(config or {})})
    return Works(settings, ingots, crane=crane)


def order(text):
    """Such as "+A2@50", a charge into slot 2, or "-A@1000"."""
    what, at = text.split("@")
    fields = {"order_id": str(next(NUMBERS)), "ingot_id": what[1], "furnace": "f", "slot": int(what[2:] or 0)}
    times = {"at": MONDAY_S + int(at), "expires_at": MONDAY_S + 1e6}
    return fields | times | {"action": "charge" if what[0] == "+" else "discharge"}


def run(works, orders):
    works.run_until(MONDAY_S)
    for text in orders.split():
        works.obey(order(text))
    works.run_until(MONDAY_S + 1e6)
    return [(hitch.cause, hitch.short_s) for hitch in works.hitches]


STOP = [{"from": MONDAY_S + 400, "until": MONDAY_S + 1200}]
SHIFTS = {"timezone": "Europe/Berlin", "mill": {"shifts": [{"from": "08:00", "until": "07:10"}]}}


@pytest.mark.parametrize(
    ("setup", "orders", "cause", "short_s"),
    [
        ({}, "+A1@0 -A@900", "cold", 100),
        ({}, "+A1@0 +B1@10", "full slot", math.inf),
        ({}, "-A@0", "absent", math.inf),
        ({"not_before_s": MONDAY_S + 70}, "+B1@0", "not before", 70),
        ({"furnace": {"grades": ["X"]}}, "+A1@0", "misfit", math.inf),
        ({"furnace": {"min_gap_s": 60}}, "+A1@0 +B2@10", "gap", 50),
        ({"furnace": {"capacity_kg": 15_000}}, "+A1@0 +B2@0", "capacity", math.inf),
        ({"furnace": {"kind": "continuous"}}, "+A1@0 +B2@0 -B@1000", "line order", math.inf),
        ({"furnace": {"downtime": STOP}}, "+A1@500", "furnace down", 700),
        ({"furnace": {"downtime": STOP}}, "+A1@0 -A@1800", "cold", 200),
        ({"furnace": BATCH}, "+A1@0 +B2@50 -A@1300", "cold", 50),
        ({"furnace": BATCH, "recipe": "other"}, "+A1@0 +B2@0", "recipe", math.inf),
        ({"furnace": BATCH}, "+A1@0 +B2@0 -A@1300 +C1@1400", "load being drawn", math.inf),
        ({"config": {"mill": {"takt_s": 300}}}, "+A1@0 +B2@0 -A@1000 -B@1100", "mill busy", 200),
        ({"config": {"mill": {"downtime": STOP}}}, "+A1@0 -A@1000", "mill standing", 200),
        ({"config": SHIFTS}, "+A1@0 -A@1000", "mill standing", 2600),
    ],
)
def test_an_order_that_cannot_be_carried_out_is_recorded(setup, orders, cause, short_s):
    assert run(plant(**setup), orders) == [(cause, short_s)]


def test_a_charge_in_a_band_is_recorded():
    section = thermal.Section("round", 400)
    model = thermal.model(section)
    curve = model.curve(model.estimate([(MONDAY_S, 650)]).origin_s)
    config = build_config({"furnaces": [{"id": "f"}], "grades": {"N": {"forbidden_c": [600, 700]}}})
    works = Works(config, [Delivery("A", MONDAY_S, MONDAY_S, 1, curve, section=section, grade="N")])
    assert [cause for cause, _ in run(works, "+A1@0")] == ["band"]
    assert model.surface_at(curve.origin_s, works.inside["A"].charged_s) == pytest.approx(600, abs=0.1)


def test_the_crane_waits_out_a_breakdown_and_forgets_a_cancelled_order():
    works = plant(crane=Crane((20, 20)))
    works.break_down(MILL, MONDAY_S + 900, MONDAY_S + 2000)
    works.run_until(MONDAY_S)
    first, cancelled = order("+A1@0"), order("+B2@0")
    for each in (first, first, cancelled, {"action": "cancel", "cancels": cancelled["order_id"]}, order("-A@1020")):
        works.obey(each)
    reports = [(at_s - MONDAY_S, kind) for at_s, kind, _ in works.run_until(MONDAY_S + 9000)]
    assert reports == [(20, "charged"), (900, "mill"), (2000, "mill"), (2000, "discharged")]
    assert ([hitch.cause for hitch in works.hitches], list(works.yard)) == (["mill standing"], ["B", "C"])
