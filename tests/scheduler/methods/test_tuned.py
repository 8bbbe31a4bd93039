import math
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scheduler import Job, solve
from scheduler.methods._carry import carry
from scheduler.tardiness.prices import price
from scheduler.tardiness.table import tabulate
from tests.support.jobs import any_jobs, cost_of, ingots, weighted


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("make", "count", "machines"), [(weighted, 18, 1), (ingots, 16, 1), (weighted, 13, 2), (ingots, 13, 3)]
)
def test_it_finds_the_proven_optimum(make, count, machines, seed):
    jobs = make(count, machines, seed)
    best = solve(jobs, machines, "exact")
    assert best.status == "optimal"
    assert solve(jobs, machines, generations=5).tardiness == pytest.approx(best.tardiness)


@pytest.mark.filterwarnings("error")
@settings(max_examples=40)
@given(any_jobs(11, 25), st.sampled_from([1, 2, 5, 30]))
def test_odd_cases_end_no_worse_than_the_rules(jobs, machines):
    rules = min(solve(jobs, machines, rule).tardiness for rule in ("edd", "spt"))
    earlier = solve(jobs, machines, generations=2)
    assert earlier.tardiness <= rules * (1 + 1e-12)
    assert solve(jobs, machines, generations=1, warm_start=earlier).tardiness <= earlier.tardiness * (1 + 1e-12)


@pytest.mark.parametrize("machines", [1, 4])
def test_the_same_seed_and_generations_give_the_same_result(machines):
    jobs = ingots(60, machines)
    first, again, other = (solve(jobs, machines, generations=2, seed=seed) for seed in (5, 5, -6))
    assert (first, first.memory) == (again, again.memory)
    assert first.memory != other.memory


@pytest.mark.parametrize("machines", [1, 3])
def test_it_stops_as_soon_as_nothing_is_late(machines):
    jobs = [Job(str(number), 1 + number % 7, 1000 + number) for number in range(50)]
    assert solve(jobs, machines, seconds=3600).status == "optimal"


@pytest.mark.parametrize("machines", [1, 4])
def test_a_warm_start_is_never_worse_than_the_repaired_plan(machines):
    jobs = ingots(80, machines)
    earlier = solve(jobs[:-1], machines, generations=2)
    today = {job.id: job for job in jobs if job.id != earlier.order[-1]}
    repaired = cost_of([today[name] for name in [*earlier.order[:-1], jobs[-1].id]], machines)
    warm = solve(today.values(), machines, generations=0, warm_start=earlier)
    assert warm.tardiness <= repaired < solve(today.values(), machines, generations=0).tardiness


def test_a_warm_start_may_come_from_another_method_or_other_jobs():
    jobs = ingots(14)
    best = solve(jobs, method="exact")
    assert solve(jobs, generations=0, warm_start=best).tardiness == best.tardiness
    for unrelated in (solve([]), solve([Job("other", 1, 1)])):
        assert solve(jobs, generations=1, warm_start=unrelated) == solve(jobs, generations=1)


def test_times_may_count_from_the_epoch():
    jobs = ingots(60, 4)
    later = [replace(job, release=job.release + 1.8e9, due=job.due + 1.8e9) for job in jobs]
    assert solve(later, 4, generations=1).tardiness == pytest.approx(solve(jobs, 4, generations=1).tardiness, rel=0.01)


def test_times_are_carried_over_to_a_new_origin_but_not_to_another_case():
    jobs = ingots(40, 3)
    earlier = solve(jobs, 3, generations=1)
    today = [*(replace(job, release=job.release + 500, due=job.due + 500) for job in jobs[1:]), Job("new", 99, 900)]
    carried, starts = carry(earlier, today, 3), {each.id: each.start for each in earlier.schedule}
    assert carried.starts == pytest.approx([*(starts[job.id] + 500 for job in jobs[1:]), math.inf])
    assert carried.prices.times == pytest.approx([time + 500 for time in earlier.prices.times])
    assert carry(earlier, jobs, 2) is None
    assert carry(earlier, jobs[:20], 3) is None
    assert carry(earlier, [replace(job, weight=10 * job.weight) for job in jobs], 3) is None


def test_a_long_list_on_one_machine_ends_close_to_what_the_prices_allow():
    jobs = weighted(600)
    table = tabulate(jobs)
    prices = price(table, 1, table["due"].argsort())
    assert solve(jobs, generations=1).tardiness < 1.003 * (prices.least.sum() - prices.paid[-1])
