"""Whatever claims an optimum is held against brute force."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scheduler import Job, solve
from tests.support.jobs import any_jobs, ingots, optimum, paper_jobs, weighted


def assert_proven(jobs, method, machines=1):
    result = solve(jobs, machines, method)
    assert result.status == "optimal"
    assert result.tardiness == pytest.approx(optimum(jobs, machines), rel=1e-9)


@settings(max_examples=50)
@given(paper_jobs(processing=40))
def test_theorem_1_one_processing_time_makes_edd_optimal(jobs):
    assert_proven(jobs, "edd")


@settings(max_examples=50)
@given(paper_jobs(due=90))
def test_theorem_2_one_due_date_makes_spt_optimal(jobs):
    assert_proven(jobs, "spt")


@pytest.mark.parametrize("method", ["ieda", "exact"])
def test_a_theorem_proves_a_case_of_any_size(method):
    jobs = [Job(str(number), 500 - number, 100, rate=0.01) for number in range(500)]
    result = solve(jobs, method=method)
    assert (result.status, result.order) == ("optimal", [job.id for job in reversed(jobs)])


@pytest.mark.parametrize("change", [{"weight": 9}, {"release": 1}, {"rate": 0.9}, {"cap": 25}])
def test_outside_the_papers_model_theorems_are_silent_and_the_mip_refuses(change):
    jobs = [Job("A", 10, 0, rate=0.1), replace(Job("B", 20, 0, rate=0.1), **change)]
    assert solve(jobs, method="spt").status == "feasible"
    with pytest.raises(ValueError, match=f"cannot express the (different )?{next(iter(change))}.*'B'"):
        solve(jobs, method="mip")


@settings(max_examples=150)
@given(any_jobs(), st.integers(1, 4))
def test_exact_is_optimal_for_the_whole_model(jobs, machines):
    assert_proven(jobs, "exact", machines)


@pytest.mark.parametrize("machines", [1, 2, 3])
def test_exact_on_seven_ingots(machines):
    assert_proven(ingots(7, machines, seed=machines), "exact", machines)


@settings(max_examples=25)
@given(paper_jobs())
def test_the_mip_is_optimal(jobs):
    assert_proven(jobs, "mip")


def test_a_mip_cut_short_gives_a_true_bound_and_no_claim():
    jobs = [replace(job, weight=2) for job in weighted(60, rate=0.002)]
    result = solve(jobs, method="mip", seconds=0.3)
    assert result.status == "feasible"
    assert result.bound < solve(jobs, generations=2).tardiness <= result.tardiness


@pytest.mark.parametrize(
    ("method", "count", "machines", "rate", "message"),
    [
        ("exact", 21, 1, 0, "at most 20 jobs on one machine, not 21"),
        ("exact", 17, 2, 0, "at most 16 jobs on several machines, not 17"),
        ("mip", 5, 2, 0, "cannot express 2 machines"),
        ("mip", 201, 1, 0, "at most 200 jobs"),
        ("mip", 90, 1, 0.5, "cannot hold these values"),
    ],
)
def test_a_case_beyond_a_method_is_refused(method, count, machines, rate, message):
    with pytest.raises(ValueError, match=message):
        solve([replace(job, weight=1) for job in weighted(count, rate=rate)], machines, method)


def test_exact_refuses_a_case_whose_labels_do_not_fit(monkeypatch):
    solve(ingots(4), method="exact")
    monkeypatch.setattr("scheduler.methods.exact._MOST_LABELS", 50)
    with pytest.raises(ValueError, match="too much memory for these 12 jobs"):
        solve(weighted(12), method="exact")
