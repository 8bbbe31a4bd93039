"""A CP-SAT model, as a rival for cases without deterioration and with whole numbers."""

import time

from ortools.sat.python import cp_model

from benchmarks.instances import Case
from scheduler.methods.rules import edd
from scheduler.result import place, total_tardiness


def fits(case: Case) -> bool:
    values = (value for job in case.jobs for value in (job.duration(job.release), job.due, job.weight, job.release))
    return not any(job.rate for job in case.jobs) and all(value == int(value) for value in values)


def cp_sat(case: Case, seconds: float, workers: int) -> float:
    """The lowest cost found in the time, building the model included. It starts from the EDD order."""
    deadline = time.perf_counter() + seconds
    jobs, model = [case.jobs[index] for index in edd(case.jobs)], cp_model.CpModel()
    lengths = [int(job.duration(job.release)) for job in jobs]
    horizon = int(max(job.release for job in jobs)) + sum(lengths)
    starts, intervals, costs = [], [], []
    for job, length, hint in zip(jobs, lengths, place(jobs, case.machines), strict=True):
        start = model.new_int_var(int(job.release), horizon - length, "")
        late = model.new_int_var(0, max(0, horizon - int(job.due)), "")
        model.add(late >= start + length - int(job.due))
        model.add_hint(start, int(hint.start))
        model.add_hint(late, max(0, int(hint.end - job.due)))
        starts.append(start)
        intervals.append(model.new_fixed_size_interval_var(start, length, ""))
        costs.append(int(job.weight) * late)
    if case.machines == 1:
        model.add_no_overlap(intervals)
    else:
        model.add_cumulative(intervals, [1] * len(jobs), case.machines)
    model.minimize(sum(costs))

    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = max(0.001, deadline - time.perf_counter())
    solver.parameters.num_workers = workers
    solver.parameters.catch_sigint_signal = False
    order = list(range(len(jobs)))
    if solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        order.sort(key=lambda index: solver.value(starts[index]))
    return total_tardiness(jobs, order, case.machines)
