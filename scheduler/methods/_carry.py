"""What a warm start takes from an earlier result besides orders: times, which outlast a change better than places."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np

from scheduler.job import Job
from scheduler.result import PriceList, Result
from scheduler.tardiness.table import Floats

_ALIKE = 0.75  # the share of jobs that two cases must have in common


@dataclass(frozen=True, slots=True)
class Carried:
    starts: Floats  # for each of today's jobs; infinity for a new one
    prices: PriceList | None


def carry(before: Result, jobs: Sequence[Job], machines: int) -> Carried | None:
    """None unless the case is still much the same. Times follow the due dates, as a caller may count from a new now."""
    known = {job.id: job for job in before.jobs}
    shifts = [job.due - known[job.id].due for job in jobs if job.id in known and _is_like(job, known[job.id])]
    if before.machines != machines or len(shifts) < _ALIKE * max(len(jobs), len(known)):
        return None
    shift, prices = median(shifts), before.prices
    starts = {each.id: each.start + shift for each in before.schedule}
    return Carried(
        np.array([starts.get(job.id, math.inf) for job in jobs]),
        prices and prices._replace(times=tuple(time + shift for time in prices.times)),
    )


def _is_like(job: Job, other: Job) -> bool:
    return job.weight == other.weight and other.processing / 2 <= job.processing <= 2 * other.processing
