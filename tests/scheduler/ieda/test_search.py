import json
import math

import numpy as np
import pytest

from scheduler.ieda import Memory, Model, Stop, search

IDS = [f"I{number:02}" for number in range(16)]
BACKWARDS = list(range(16))[::-1]


class Disorder:
    """How far the jobs stand from their sorted places. Each of three slices mends one random pair."""

    def cost(self, order):
        return float(np.abs(order - np.arange(len(order))).sum())

    def improve(self, trial):
        for at in np.random.default_rng(trial.seed).integers(len(trial.order) - 1, size=3):
            trial.order[at : at + 2].sort()
            yield self.cost(trial.order)


def run(stop, ids=IDS, **options):
    return search(ids, [range(len(ids))[::-1]], Disorder(), stop=stop, **options)


@pytest.mark.parametrize("threads", [1, 2])
def test_it_stops_at_a_cost_that_is_good_enough(threads):
    outcome = run(Stop(steps=10**6, cost=0), threads=threads)
    assert (outcome.order, outcome.cost) == (tuple(range(16)), 0)
    assert outcome.steps < 10**5


@pytest.mark.parametrize("seconds", [0, 0.001, 0.003, 0.01, 0.03])
def test_the_steps_of_a_timed_run_repeat_it_exactly(seconds):
    memory = run(Stop(steps=100), IDS[2:]).memory
    timed = run(Stop(seconds=seconds), seed=4, memory=memory)
    assert run(Stop(steps=timed.steps), seed=4, memory=memory) == timed


def test_steps_are_counted_exactly():
    assert [run(Stop(steps=steps)).steps for steps in range(8)] == list(range(8))


def test_a_search_needs_a_limit():
    with pytest.raises(ValueError, match="needs a limit"):
        Stop(cost=0)


def test_no_job_and_one_job():
    assert run(Stop(steps=5), []).order == ()
    assert run(Stop(steps=5), ["A"]).order == (0,)


def test_an_error_in_one_thread_ends_the_search():
    class Broken(Disorder):
        def improve(self, trial):
            if trial.generation == 3:
                raise ZeroDivisionError
            return super().improve(trial)

    with pytest.raises(ZeroDivisionError):
        search(IDS, [BACKWARDS], Broken(), stop=Stop(seconds=3600), threads=2)


def test_memory_follows_ids_as_jobs_come_and_go():
    memory = Memory(("gone", "A", "B", "C"), ((1, 0, 2, 3),), (1, 0, 2, 3), (1, 0.5, 1, 2))
    outcome = search(["A", "new", "B", "C"], [[3, 1, 2, 0]], Disorder(), stop=Stop(steps=0), memory=memory)
    assert outcome.order == (0, 1, 2, 3)  # the old order, with the new job where the seed has it
    assert outcome.memory.spread[0] == 0.5


def test_memory_survives_json_and_stays_small():
    memory = run(Stop(steps=2000)).memory
    assert Memory.from_json(json.loads(json.dumps(memory.to_json()))) == memory
    assert 1 <= len(memory.elites) <= 8


def test_version_1_of_a_memory_stays_readable():
    stored = {"version": 1, "ids": ["A", "B"], "elites": [[1, 0]], "centre": [1.0, 0.0], "spread": [0.3, 0.3]}
    assert Memory.from_json(stored) == Memory(("A", "B"), ((1, 0),), (1.0, 0.0), (0.3, 0.3))


@pytest.mark.parametrize(
    "damage",
    [
        {"version": 2},
        {"ids": ["A", "A"]},
        {"elites": [[0, 0]]},
        {"centre": [1]},
        {"spread": [1, math.nan]},
        {"ids": None},
    ],
)
def test_a_damaged_memory_is_refused(damage):
    with pytest.raises(ValueError, match="search memory"):
        Memory.from_json(Memory(("A", "B"), ((1, 0),), (1, 0), (1, 1)).to_json() | damage)


def test_the_model_varies_the_jobs_that_the_elites_disagree_on():
    elites = [np.array([0, 1, 2, 3, 4, 5]), np.array([0, 1, 2, 5, 4, 3])]
    model, random = Model.prior(elites[0]), np.random.default_rng(0)
    for _ in range(10):
        model = model.learn(elites)
    samples = np.array([model.sample(elites[0], 0, 6, random) for _ in range(400)])
    assert (samples[:, 0] == 0).mean() > 0.9
    assert 0.2 < (samples[:, 5] == 5).mean() < 0.6
