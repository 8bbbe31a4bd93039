"""Job lists for the solver's tests, and a brute force that shares no code with it."""

import random
from itertools import permutations

from hypothesis import strategies as st

from scheduler import Job


def cost_of(jobs, machines=1):
    """Of the jobs in the given sequence."""
    free, total = [0.0] * machines, 0.0
    for job in jobs:
        start = max(min(free), job.release)
        end = start + min(job.processing + job.rate * (start - job.release), job.cap or float("inf"))
        free[free.index(min(free))] = end
        total += job.weight * max(0.0, end - job.due)
    return total


def optimum(jobs, machines=1):
    return min(cost_of(order, machines) for order in permutations(jobs))


def _named(rows):
    return [Job(f"J{number}", *row) for number, row in enumerate(rows)]


_RATES = st.sampled_from([0, 0.05, 0.3, 2])


def any_jobs(least=1, most=6):
    """The whole model, with ties, jobs of no length or weight, and negative due dates."""
    row = st.tuples(
        st.integers(0, 30),
        st.integers(-10, 80),
        st.sampled_from([1, 0, 0.5, 4]),
        st.just(0) | st.integers(0, 60),
        _RATES,
        st.none() | st.integers(1, 60),
    )
    return st.lists(row, min_size=least, max_size=most).map(_named)


@st.composite
def paper_jobs(draw, processing=None, due=None):
    """The paper's model; `processing` or `due` may be common to all."""
    rate = draw(_RATES)
    row = st.tuples(
        st.integers(1, 100) if processing is None else st.just(processing),
        st.integers(-20, 300) if due is None else st.just(due),
    )
    return _named((p, d, 1, 0, rate) for p, d in draw(st.lists(row, min_size=1, max_size=6)))


def ingots(count, machines=1, seed=0):
    """A busy plant, with releases, rates and caps."""
    chance, span = random.Random(seed), 150 * count / machines
    rows = []
    for _ in range(count):
        length, release = chance.randint(90, 240), chance.choice([0, chance.uniform(0, 0.8 * span)])
        due = release + length + chance.uniform(0, 0.6 * span)
        rows.append((length, due, chance.choice([1, 2, 4]), release, chance.uniform(0.1, 0.7), 2 * length))
    return _named(rows)


def weighted(count, machines=1, seed=0, rate=0.0):
    """Everything is there from the start."""
    chance, span = random.Random(seed), 50 * count / machines
    return _named(
        (chance.randint(1, 100), chance.uniform(0.1, 0.7) * span, chance.randint(1, 10), 0, rate) for _ in range(count)
    )
