import math
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scheduler import METHODS, Job, solve
from scheduler.methods import dispatch
from scheduler.methods.answer import Answer
from tests.support.jobs import any_jobs, cost_of, optimum, weighted

PAIR = [Job(id="A", processing=30, due=50, rate=0.1), Job(id="B", processing=10, due=20, rate=0.1)]


@pytest.mark.parametrize("method", METHODS)
def test_every_method_finds_the_order_with_nothing_late(method):
    # B ends at 10, and A takes 30 + 0.1 * 10.
    result = solve(PAIR, method=method)
    assert (result.order, result.tardiness, result.status) == (["B", "A"], 0, "optimal")
    assert [(each.start, each.end) for each in result.schedule] == [(0, 10), (10, 41)]


@pytest.mark.parametrize("method", METHODS)
def test_no_job_and_one_job(method):
    empty, single = solve([], method=method), solve([Job("A", 5, -2, weight=3)], machines=10**12, method=method)
    assert (empty.order, empty.tardiness, empty.status) == ([], 0, "optimal")
    assert (single.order, single.tardiness, single.status) == (["A"], 21, "optimal")


def test_the_schedule_follows_releases_caps_and_the_machine_that_is_free_first():
    jobs = [Job("A", 10, 1), Job("B", 4, 2, release=3), Job("C", 5, 3, weight=2, rate=1, cap=8)]
    result = solve(jobs, machines=2, method="edd")
    assert result.schedule == (("A", 1, 0, 10, 9), ("B", 2, 3, 7, 5), ("C", 2, 7, 15, 24))
    assert result.tardiness == 38


@settings(max_examples=60)
@given(any_jobs(), st.integers(1, 3), st.sampled_from([method for method in METHODS if method != "mip"]))
def test_cost_bound_and_status_are_true(jobs, machines, method):
    result, best = solve(jobs, machines, method, generations=2), optimum(jobs, machines)
    by_id = {job.id: job for job in jobs}
    assert sorted(result.order) == sorted(by_id)
    assert result.tardiness == pytest.approx(cost_of([by_id[name] for name in result.order], machines))
    assert result.bound <= best + 1e-6
    assert result.status == "feasible" or result.tardiness == pytest.approx(best)


@pytest.mark.parametrize("method", ["ieda", "paper", "nbr", "mip", "exact"])
def test_no_time_at_all_still_gives_an_order_and_claims_nothing(method):
    jobs = [replace(job, weight=1) for job in weighted(20, rate=0.01)]
    result = solve(jobs, method=method, seconds=0)
    assert (len(set(result.order)), result.status) == (20, "feasible")


@pytest.mark.parametrize("answer", [Answer([0, 0]), Answer([1, 0], cost=5.0)])
def test_a_wrong_answer_from_a_method_is_caught(monkeypatch, answer):
    solve(PAIR)
    monkeypatch.setattr(dispatch, "run", lambda *_: answer)
    with pytest.raises(RuntimeError, match="bug in the scheduler"):
        solve(PAIR)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"id": ""}, "id must be text"),
        ({"id": 7}, "id must be text"),
        ({"processing": math.nan}, "'A': processing must be a finite number, not NaN"),
        ({"due": math.inf}, "'A': due must be a finite"),
        ({"due": "soon"}, "'A': due must be a number"),
        ({"weight": True}, "'A': weight must be a number"),
        ({"processing": 10**400}, "'A': processing .* overflow"),
        ({"cap": 0}, "'A': cap must be above 0"),
        *(
            ({name: -1}, f"'A': {name} must not be negative")
            for name in ("processing", "weight", "release", "rate", "cap")
        ),
    ],
)
def test_a_bad_job_is_refused_by_name(change, message):
    with pytest.raises(ValueError, match=message):
        replace(PAIR[0], **change)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"jobs": PAIR * 2}, "duplicate id: 2 jobs are called 'A'"),
        ({"jobs": [{"id": "A"}]}, "must hold Job objects"),
        ({"jobs": [*PAIR, Job("C", 1e308, 0)]}, "'C': a processing of 1e.308 would make the cost overflow"),
        ({"jobs": weighted(1800, rate=0.5)}, "overflow: 1800 jobs with no cap deteriorate at a rate of up to 0.5"),
        ({"machines": 0}, "machines must be at least 1"),
        ({"machines": 1.5}, "machines must be a whole number"),
        ({"method": "best"}, "method must be one of ieda, paper"),
        ({"seconds": -1}, "seconds must be"),
        ({"seconds": math.nan}, "seconds must be"),
        ({"seconds": 1, "generations": 1}, "not both"),
        ({"generations": -1}, "generations must be at least 0"),
        ({"repeats": 3}, "stopping rule of method 'paper'"),
        ({"seed": "x"}, "seed must be a whole number"),
        ({"warm_start": ["A"]}, "warm_start must be an earlier result"),
    ],
)
def test_a_bad_call_is_refused_by_name(arguments, message):
    with pytest.raises(ValueError, match=message):
        solve(**{"jobs": PAIR, **arguments})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("count", "machines", "rate"), [(1500, 1, 0.5), (1800, 4, 0.5), (12, 2, 1e20)])
def test_huge_values_that_fit_are_solved(count, machines, rate):
    jobs = weighted(count, rate=rate)
    assert solve(jobs, machines, seconds=0.05).tardiness <= solve(jobs, machines, "spt").tardiness < math.inf


def test_importing_the_package_loads_no_heavy_library():
    code = "import sys, scheduler; print({'numba', 'numpy', 'ortools'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


LATER_CALLS = """
import sys
from numba.core.dispatcher import Dispatcher
from scheduler import Job, solve
from tests.support.jobs import ingots, weighted

def loaded():
    modules = [module for name, module in sys.modules.items() if name.startswith("scheduler.")]
    kernels = {each for module in modules for each in vars(module).values() if isinstance(each, Dispatcher)}
    return {(each.__name__, signature) for each in kernels for signature in each.signatures}

for method, counts in (("ieda", (3, 30, 600)), ("exact", (3, 12)), ("paper", (3, 30)), ("nbr", (3, 30))):
    solve([Job("only", 1, 1)], method=method)
    first = loaded()
    for jobs in (make(count) for make in (weighted, ingots) for count in counts):
        for machines in (1, 3):
            earlier = solve(jobs[1:], machines, method, generations=2 if len(jobs) < 100 else 0)
            solve(jobs, machines, method, seconds=0.03, warm_start=earlier)
    print(method, len(first) > 0, [name for name, _ in loaded() - first])
"""


def test_no_kernel_is_compiled_or_loaded_after_the_first_call_of_a_method():
    root = Path(__file__).parents[2]
    run = subprocess.run([sys.executable, "-c", LATER_CALLS], capture_output=True, text=True, cwd=root)
    assert run.stdout.splitlines() == [f"{name} True []" for name in ("ieda", "exact", "paper", "nbr")], run.stderr
