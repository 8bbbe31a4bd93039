from dataclasses import replace
from statistics import mean

import numpy as np
import pytest

from scheduler import Job, solve
from scheduler.methods import paper
from tests.support.jobs import weighted


def case(count, seed=0):
    return [replace(job, weight=1) for job in weighted(count, seed=seed, rate=0.1)]


def test_the_rules_sort_by_due_date_and_by_processing_time():
    jobs = [Job("A", 5, 9), Job("B", 7, 3), Job("C", 2, 9)]
    assert solve(jobs, method="edd").order == ["B", "C", "A"]
    assert solve(jobs, method="spt").order == ["C", "A", "B"]


def test_nbr_moves_the_long_job_behind_those_that_it_makes_late():
    # EDD gives A B C, late by 0, 2 and 4. Moving A behind C gains 2 + 4 and costs 3 + 3: no benefit.
    jobs = [Job("A", 10, 10), Job("B", 3, 11), Job("C", 3, 12)]
    assert solve(jobs, method="nbr").order == ["A", "B", "C"]
    # With D, late by 6, it gains 2 + 4 + 6 and costs 9.
    result = solve([*jobs, Job("D", 3, 13)], method="nbr")
    assert (result.order, result.tardiness) == (["B", "C", "D", "A"], 9)


def test_a_generation_is_one_mutant_fifty_samples_and_random_orders():
    elite, other = np.arange(30), np.arange(30)[::-1]
    population = paper.next_population(
        np.array([other, elite] * 50), np.array([2.0, 1.0] * 50), np.random.default_rng(1)
    )
    assert (np.sort(population) == elite).all()
    assert len(population) == 100
    assert 0 < min((population[0] != parent).sum() for parent in (elite, other)) <= 4
    assert (population[1:51] == elite).all()
    assert len({order.tobytes() for order in population[51:]}) == 49


def test_samples_follow_the_position_marginals():
    elites, random = np.array([[0, 1, 2]] * 40 + [[2, 1, 0]] * 10 + [[1, 0, 2]] * 50), np.random.default_rng(1)
    firsts = np.concatenate([paper.next_population(elites, np.arange(100.0), random)[1:51, 0] for _ in range(40)])
    assert np.bincount(firsts) / len(firsts) == pytest.approx([0.8, 0, 0.2], abs=0.03)


@pytest.mark.parametrize(("rule", "expected"), [({}, 100), ({"generations": 7}, 7), ({"repeats": 4}, 4)])
def test_both_stopping_rules(monkeypatch, rule, expected):
    jobs = [Job(str(number), number + 1, 0) for number in range(8)]  # the SPT seed cannot be bettered
    solve(jobs, method="paper", generations=0)
    calls, real = [], paper.next_population
    monkeypatch.setattr(paper, "next_population", lambda *args: calls.append(1) or real(*args))
    solve(jobs, method="paper", **rule)
    assert len(calls) == expected


def test_the_final_interchange_improves_on_the_three_seeds():
    jobs = case(30)
    seeds = min(solve(jobs, method=method).tardiness for method in ("edd", "spt", "nbr"))
    assert solve(jobs, method="paper", generations=0).tardiness < seeds


def test_it_repeats_and_ends_near_the_optimum_on_ten_jobs():
    cases = [case(10, seed) for seed in range(10)]
    results = [solve(jobs, method="paper", seed=3) for jobs in cases]
    assert results[0] == solve(cases[0], method="paper", seed=3)
    best = [solve(jobs, method="exact") for jobs in cases]
    assert mean(ours.tardiness / exact.tardiness for ours, exact in zip(results, best, strict=True)) < 1.02
