"""Before the kernels are compiled the service decides as it does after, and after that it compiles nothing."""

import json
import random
import subprocess
import sys
import time

import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher

from daemon.config import build_config
from daemon.events import Message
from daemon.replay.run import Listeners, replay
from daemon.replay.verify import verify
from scheduler import jit, plant, thermal
from scheduler._precompile import warm_up_kernels
from scheduler._uncompiled import uncompiled
from scheduler.thermal import conduction, tabulation
from storage import Reader
from tests.support.problems import advice_for, random_problem
from tests.support.process import ROOT, Process, environment, settings

T0 = 1_772_431_200.0
PLANTS = [
    {"furnaces": [{"slots": 2}]},
    {
        "furnaces": [{"id": "a", "slots": 2, "min_gap_s": 60}, {"id": "b", "kind": "continuous", "slots": 2}],
        "grades": {"NB": {"forbidden_c": [600, 750]}},
        "planning": {"max_wait_s": 9000, "lead_time_s": 120, "feedback": "confirm"},
    },
    {"furnaces": [{"kind": "batch", "slots": 3, "ramp_s": 900}], "mill": {"takt_s": 600}},
]


def orders_of(values, policy):
    draw, messages, orders = random.Random(1), [], []
    for k in range(10):
        at_s = T0 + 900 * k
        fields = {"ingot_id": k, "due": at_s + draw.uniform(0, 30_000), "temperature_c": draw.randint(20, 900)}
        fields |= {"priority": draw.choice([1, 3]), "grade": draw.choice(["NB", "S235"]), "thickness_mm": 300}
        events = [("arrival", fields)]
        events += [("arrival", fields | {"ingot_id": f"e{k}", "eta": at_s + 20_000})] * (k % 5 == 0)
        events += [("pin", {"ingot_id": k})] * (k == 7)
        events += [("furnace", {"furnace": "a", "state": "down", "until": at_s + 2000})] * (k == 9)
        messages += [Message(f"reheat/events/{kind}", json.dumps(each).encode(), at_s) for kind, each in events]
    config = build_config(values).with_planning(policy=policy)
    replay(messages, config, listeners=Listeners(order=orders.append), effort=1)
    return orders


def as_python(monkeypatch):
    """Every kernel of the planner, wherever it has been imported."""
    for module in [module for name, module in sys.modules.items() if name.startswith("scheduler.plant.")]:
        for name, value in list(vars(module).items()):
            if isinstance(value, Dispatcher) and not value.targetoptions.get("no_cpython_wrapper"):
                monkeypatch.setattr(module, name, uncompiled(value))


def test_the_planner_gives_the_same_stays_and_orders_uncompiled(monkeypatch):
    def results():
        stays = [plant.arrange(problem, policy, advice) for problem, advice in cases for policy in plant.POLICIES]
        return repr(stays), [orders_of(values, "cooling") for values in PLANTS]

    problems = [random_problem(seed) for seed in range(30)]
    cases = [(each, advice_for(*each.pieces[::-2])) for each in problems]
    compiled = results()
    as_python(monkeypatch)
    assert results() == compiled
    assert all(compiled[1])


@pytest.mark.parametrize(
    ("section", "physics"),
    [
        (thermal.Section("round", 600), thermal.Physics()),
        (thermal.Section("slab", 20), thermal.Physics(conductivity_factor=0.6)),
        (thermal.Section("square", 3000), thermal.Physics(ambient_c=-10, target_c=1100)),
    ],
)
def test_the_thermal_model_gives_the_same_bits_uncompiled(monkeypatch, section, physics):
    compiled = tabulation.simulate(section, physics)
    monkeypatch.setattr(conduction, "is_put_off", lambda _: True)
    monkeypatch.setattr(conduction, "_march", None)
    plain = tabulation.simulate.__wrapped__(section, physics)
    assert all(np.array_equal(getattr(plain, name), getattr(compiled, name)) for name in ("ages_s", "mean_c", "heat_s"))


def late_kernels():
    """For a process of its own, in which no other test has loaded a kernel."""
    warm_up_kernels()
    late = []
    jit.stand_ins.append(lambda kernel: late.append(kernel.py_func.__qualname__))
    for values, policy in zip(PLANTS * 2, plant.POLICIES, strict=True):
        orders_of(values, policy)
    for problem in filter(lambda problem: problem.pieces, map(random_problem, range(12))):
        plant.arrange(problem, "ieda", plant.search(problem, 0, None, seconds=0.002))
    return late


def test_nothing_compiles_after_the_warm_up():
    script = f"import runpy; print(runpy.run_path({__file__!r})['late_kernels']())"
    assert subprocess.check_output([sys.executable, "-c", script], env=environment(), cwd=ROOT, text=True) == "[]\n"


def test_the_first_order_does_not_wait_for_the_compiler_and_can_be_verified(tmp_path, mosquitto, plant):
    values = settings(tmp_path, mosquitto.url, furnaces=[{"slots": 2}])
    with Process(tmp_path, values, NUMBA_CACHE_DIR=str(tmp_path / "cache")) as service:
        service.logged("online")
        for name in "ABC":
            plant.send("arrival", ingot_id=name, due=time.time(), temperature_c=700)
        plant.expect("dispatch", 2)
        service.logged("compiling")
        assert (service.entries("compiled"), service.entries("plan"), service.stop()) == ([], [], 0)
    with Reader.open(values["storage"]["url"], "reheat") as reader:
        verdict = verify(reader)
    assert (verdict.orders, verdict.differences) == (2, [])
