"""The incremental arithmetic of the local searches, against costs worked out from scratch."""

from dataclasses import replace
from itertools import combinations, islice

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scheduler.ieda import Model, Stop, Trial, search
from scheduler.jit import kernel
from scheduler.tardiness.lanes import lay_out
from scheduler.tardiness.line import EARLIER, LATER, SWAP, check, estimate, line_up, retime
from scheduler.tardiness.objective import Tardiness
from scheduler.tardiness.prices import price
from scheduler.tardiness.table import tabulate
from tests.support.jobs import any_jobs, cost_of, ingots, weighted


@kernel
def priced(line, kind, first, last):
    retime(line, 1)
    return estimate(line, kind, first, last), check(line, kind, first, last, -np.inf)[0]


def moves(jobs):
    for first, last in combinations(range(len(jobs)), 2):
        ahead, front, middle, back, rest = (
            jobs[:first],
            jobs[first],
            jobs[first + 1 : last],
            jobs[last],
            jobs[last + 1 :],
        )
        for kind, run in (
            (LATER, [*middle, back, front]),
            (EARLIER, [back, front, *middle]),
            (SWAP, [back, *middle, front]),
        ):
            yield kind, first + 1, last + 1, cost_of(ahead + run + rest) - cost_of(jobs)


@settings(max_examples=100)
@given(any_jobs(2, 7), st.booleans())
def test_on_one_machine_checks_are_exact_and_without_caps_no_gain_is_missed(jobs, capped):
    jobs = jobs if capped else [replace(job, cap=None) for job in jobs]
    line = line_up(tabulate(jobs), np.arange(len(jobs)))
    for kind, first, last, change in moves(jobs):
        bound, checked = priced(line, kind, first, last)
        if checked < np.inf:
            assert checked == pytest.approx(change, abs=1e-6)
        if not capped:
            assert checked < np.inf or change > -1e-6
            assert kind == LATER or bound <= change + 1e-6


def test_a_slope_is_what_a_small_delay_costs():
    jobs = [replace(job, release=0, cap=None, rate=0.02) for job in ingots(20)]
    slope = lay_out(tabulate(jobs), np.arange(20), 1)["slope"][0]
    delay = replace(jobs[0], processing=1e-4, weight=0)
    assert slope == pytest.approx((cost_of([delay, *jobs]) - cost_of(jobs)) / 1e-4, rel=1e-3)


def objective(jobs, machines):
    table = tabulate(jobs)
    return Tardiness(table, machines, price(table, machines, table["due"].argsort()))


@pytest.mark.parametrize(("count", "machines"), [(40, 1), (40, 3), (600, 1), (600, 5)])
def test_every_slice_leaves_an_order_that_costs_what_it_yields(count, machines):
    jobs = ingots(count, machines)
    tardiness = objective(jobs, machines)
    for seed in range(1, 7):
        order = np.arange(count)
        trial = Trial(order, None if seed % 2 else order.copy(), seed, 0, Model.prior(order))
        for cost in islice(tardiness.improve(trial), 25):
            assert sorted(order) == list(range(count))
            assert cost == pytest.approx(cost_of([jobs[index] for index in order], machines))


@pytest.mark.parametrize("machines", [1, 4])
def test_the_steps_of_a_timed_run_repeat_it_exactly(machines):
    jobs = ingots(80, machines)
    problem = [job.id for job in jobs], [range(80)], objective(jobs, machines)
    timed = search(*problem, stop=Stop(seconds=0.1))
    assert search(*problem, stop=Stop(steps=timed.steps)) == timed


@pytest.mark.parametrize(("make", "within"), [(weighted, 0.03), (ingots, 0.25)])
def test_prices_bring_the_relaxed_cost_close_to_that_of_a_good_order(make, within):
    jobs = make(60, 4)
    tardiness = objective(jobs, 4)
    good = search([job.id for job in jobs], [range(60)], tardiness, stop=Stop(generations=2)).cost
    relaxed = tardiness.prices.least.sum() - 4 * tardiness.prices.paid[-1]
    assert (1 - within) * good < relaxed < 1.005 * good
