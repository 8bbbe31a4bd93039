"""The prices, and the beam that they guide."""

import math
import time
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scheduler import solve
from scheduler.jit import kernel
from scheduler.tardiness import beam
from scheduler.tardiness._pool import CANDIDATE, GRADES, admit
from scheduler.tardiness.beam import rebuild
from scheduler.tardiness.prices import price
from scheduler.tardiness.table import tabulate
from tests.support.jobs import cost_of, ingots, weighted


def priced(jobs, machines, **options):
    table = tabulate(jobs)
    return price(table, machines, table["due"].argsort(), **options)


def relaxed(prices, machines):
    return prices.least.sum() - machines * prices.paid[-1]


def beamed(jobs, machines, prices, width, **options):
    order = prices.order.copy()
    slices = len(list(rebuild(prices, machines, order, 0, width, np.random.default_rng(1), **options)))
    assert sorted(order) == list(range(len(jobs)))
    return cost_of([jobs[index] for index in order], machines), slices


@kernel
def pooled(scores, pool, heads):
    found = worst = 0
    for index, score in enumerate(scores):
        if found < len(pool) or score < pool[heads[worst]].score:
            found, worst = admit(pool, heads, found, worst, score, 0, index)
    return found


@settings(max_examples=50)
@given(st.lists(st.floats(0, 1e6), min_size=1, max_size=60), st.integers(1, 20))
def test_the_pool_keeps_the_best_scores_to_within_a_grade(scores, size):
    pool = np.zeros(size, dtype=CANDIDATE)
    found = pooled(np.array(scores), pool, np.full(GRADES, -1))
    assert 1 + np.sort(pool["score"][:found]) == pytest.approx(1 + np.sort(scores)[:size], rel=0.015)


def test_prices_settle_for_a_long_list_with_much_slack():
    jobs = [replace(job, due=job.due + 0.25 * 50 * 400) for job in weighted(400)]
    prices = priced(jobs, 1)
    cost, _ = beamed(jobs, 1, prices, 50)
    assert 0.98 * cost < relaxed(prices, 1) < cost


@pytest.mark.parametrize("seed", range(3))
def test_with_whole_times_the_relaxed_cost_is_a_bound_and_a_wide_beam_is_optimal(seed):
    jobs = [replace(job, due=int(job.due)) for job in weighted(14, 3, seed)]
    prices, best = priced(jobs, 3), solve(jobs, 3, "exact").tardiness
    assert prices.step == 1
    assert 0.7 * best < relaxed(prices, 3) <= best + 1e-6
    assert beamed(jobs, 3, prices, 3000)[0] == best


def test_a_beam_with_no_time_left_narrows_and_still_ends():
    jobs = ingots(200, 4)
    prices = priced(jobs, 4)
    (wide, wide_slices), (late, late_slices) = (
        beamed(jobs, 4, prices, 300, deadline=deadline) for deadline in (math.inf, time.perf_counter())
    )
    assert late_slices < wide_slices / 5
    assert wide < late < 1.2 * wide


def test_useless_prices_do_not_make_a_slice_long():
    """Every job is then overdue and worth a look, which would be 300,000 visits for each state."""
    jobs = weighted(600)
    prices = priced(jobs, 1)
    useless = replace(prices, lost=prices.lost + 1, haste=0 * prices.haste)
    assert beamed(jobs, 1, useless, 2)[1] < 150


def test_earlier_prices_need_only_a_few_rounds(monkeypatch):
    jobs = ingots(300, 4)
    listed, settled = priced(jobs[10:], 4).listed(0.0), relaxed(priced(jobs, 4), 4)
    monkeypatch.setattr("scheduler.tardiness._market._FREE_ROUNDS", 15)
    assert relaxed(priced(jobs, 4), 4) < 0.8 * settled
    assert relaxed(priced(jobs, 4, earlier=listed), 4) > 0.95 * settled


@pytest.mark.parametrize("seed", range(8))
def test_the_order_traced_back_costs_what_the_beam_found(monkeypatch, seed):
    """Whole times on many machines make states that look alike and are not."""
    jobs = [replace(job, release=int(job.release), rate=1) for job in ingots(150, 8, seed)]
    beams, deepen = [], beam._deepen
    monkeypatch.setattr(beam, "_deepen", lambda grid, this, *rest: beams.append(this) or deepen(grid, this, *rest))
    cost, _ = beamed(jobs, 8, priced(jobs, 8), 60)
    assert np.isclose(beams[-1].states["cost"][len(jobs) % 2], cost).any()
