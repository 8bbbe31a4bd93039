"""The paper's mixed integer programme (section 2.2), on SCIP through OR-Tools."""

import math
import time
from collections.abc import Sequence

from scheduler.job import Job
from scheduler.methods.answer import Answer
from scheduler.methods.rules import beyond_the_paper, edd, spt
from scheduler.result import total_tardiness

MOST_JOBS = 200
_WIDEST_RANGE = 1e9  # of the last completion to the longest job; beyond it the solver's tolerances hide whole jobs
_PROOF = 1e-7  # the relative gap between cost and bound that counts as none
# Left to itself SCIP spends seconds on cuts even for six jobs, and takes over Ctrl-C.
_SETTINGS = """separating/maxroundsroot = 5
separating/maxrounds = 1
presolving/maxrestarts = 0
numerics/feastol = 1e-8
misc/catchctrlc = FALSE"""


def mip(jobs: Sequence[Job], machines: int, deadline: float) -> Answer:
    """The best order found by the deadline, or the better of the two rules if the solver found none as good."""
    _refuse_misfits(jobs, machines)
    from ortools.linear_solver import pywraplp  # type: ignore[import-untyped]

    count, growth = len(jobs), 1 + jobs[0].rate
    unit = max(job.processing for job in jobs) / 100 or 1.0  # the solver's tolerances suit the paper's magnitudes
    horizon = _horizon(jobs)
    # A due date below 0 adds a constant, and one beyond the horizon is never missed.
    dues = [min(max(job.due, 0.0), horizon) / unit for job in jobs]
    constant = sum(max(0.0, -job.due) for job in jobs)

    solver = pywraplp.Solver.CreateSolver("SCIP")
    solver.SetSolverSpecificParametersAsString(_SETTINGS)
    fallback = min(edd(jobs), spt(jobs), key=lambda order: total_tardiness(jobs, order, 1))
    once = [solver.Constraint(1, 1) for _ in jobs]
    placed, previous = [], None
    for _ in range(count):
        if time.perf_counter() >= deadline:
            return Answer(fallback)
        end, late = solver.NumVar(0, math.inf, ""), solver.NumVar(0, math.inf, "")
        filled, timing, lateness = solver.Constraint(1, 1), solver.Constraint(0, 0), solver.Constraint(0, math.inf)
        timing.SetCoefficient(end, -1)  # (6) to (8): waiting never helps, so each job starts as the last ends
        if previous is not None:
            timing.SetCoefficient(previous, growth)
        lateness.SetCoefficient(late, 1)  # (9), as two inequalities
        lateness.SetCoefficient(end, -1)
        solver.Objective().SetCoefficient(late, 1)
        choices = [solver.BoolVar("") for _ in jobs]
        for job, due, choice, row in zip(jobs, dues, choices, once, strict=True):
            row.SetCoefficient(choice, 1)  # (3)
            filled.SetCoefficient(choice, 1)  # (2)
            timing.SetCoefficient(choice, job.processing / unit)  # (4)
            lateness.SetCoefficient(choice, due)  # (5)
        placed.append(choices)
        previous = end

    if deadline < math.inf:
        solver.SetTimeLimit(max(1, int(min(950 * (deadline - time.perf_counter()), 1e15))))
    parameters = pywraplp.MPSolverParameters()
    parameters.SetDoubleParam(parameters.RELATIVE_MIP_GAP, 0.0)
    status = solver.Solve(parameters)
    if status not in (solver.OPTIMAL, solver.FEASIBLE):
        return Answer(fallback)
    found = [next(index for index, choice in enumerate(row) if choice.solution_value() > 0.5) for row in placed]
    order = min(found, fallback, key=lambda order: total_tardiness(jobs, order, 1))
    cost = total_tardiness(jobs, order, 1)
    bound = jobs[0].weight * (max(0.0, solver.Objective().BestBound()) * unit + constant)
    if bound > cost * (1 + _PROOF):  # a bound above a known cost is the solver's rounding, and proves nothing
        return Answer(order)
    return Answer(order, proven=status == solver.OPTIMAL and bound >= cost * (1 - _PROOF), bound=bound)


def _horizon(jobs: Sequence[Job]) -> float:
    end = 0.0
    for job in sorted(jobs, key=lambda job: -job.processing):
        end += job.duration(end)
    return end


def _refuse_misfits(jobs: Sequence[Job], machines: int) -> None:
    if misfit := beyond_the_paper(jobs, machines):
        raise ValueError(f"method 'mip' is the paper's model, which cannot express {misfit}; use 'ieda' or 'exact'")
    if len(jobs) > MOST_JOBS:
        raise ValueError(f"method 'mip' takes at most {MOST_JOBS} jobs, not {len(jobs)}; use 'ieda'")
    if _horizon(jobs) > _WIDEST_RANGE * max(job.processing for job in jobs):
        raise ValueError(
            f"method 'mip' cannot hold these values: at rate {jobs[0].rate:g}, {len(jobs)} jobs last over "
            f"{_WIDEST_RANGE:g} times as long as the longest of them; use 'ieda'"
        )
