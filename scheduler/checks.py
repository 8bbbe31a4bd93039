"""Refuse a case that has no meaning, or that floating point cannot hold."""

import math
from collections import Counter
from collections.abc import Sequence
from numbers import Integral, Real

from scheduler.job import Job

_LARGEST = 1e300  # leaves room for the sums and differences that a search takes
_SIZES = ("processing", "due", "weight", "release", "cap")


def check_whole(name: str, value: object, least: int | None = None) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    if least is not None and int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")


def check_seconds(value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise ValueError(f"seconds must be a finite number that is not negative, not {value!r}")


def check_jobs(jobs: Sequence[Job], machines: int) -> None:
    for job in jobs:
        if not isinstance(job, Job):
            raise ValueError(f"jobs must hold Job objects, not {job!r}")
    if len({job.id for job in jobs}) < len(jobs):
        name, count = Counter(job.id for job in jobs).most_common(1)[0]
        raise ValueError(f"duplicate id: {count} jobs are called {name!r}")
    if jobs:
        _check_magnitudes(jobs, machines)


def _check_magnitudes(jobs: Sequence[Job], machines: int) -> None:
    """Bound the end and the cost of the worst order, in logarithms."""
    span = max([job.release for job in jobs]) + sum([job.cap or job.processing for job in jobs])
    reach = max(1.0, span, -min([job.due for job in jobs])) * max(1.0, sum([job.weight for job in jobs]))
    if reach > _LARGEST:
        sizes = ((abs(getattr(job, name) or 0), name, job.id) for job in jobs for name in _SIZES)
        size, name, culprit = max(sizes)
        raise ValueError(f"job {culprit!r}: a {name} of {size:g} would make the cost overflow")
    # A job starts no later than the machines' mean end, so it multiplies that mean by 1 + rate / machines at most.
    rates = [job.rate for job in jobs if job.cap is None]
    growth = sum(count * math.log1p(rate / machines) for rate, count in Counter(rates).items()) + math.log(machines)
    if math.log(reach) + growth > math.log(_LARGEST):
        raise ValueError(
            f"times would overflow: {len(rates)} jobs with no cap deteriorate "
            f"at a rate of up to {max(rates, default=0):g}; give them a cap or a lower rate"
        )
