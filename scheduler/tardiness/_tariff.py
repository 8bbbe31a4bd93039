"""What a job pays for machine time. `paid` holds the price of one machine from time 0 to each point of a grid."""

from scheduler.jit import inline
from scheduler.tardiness.table import Floats, Row, finish, penalty


@inline
def locate(paid: Floats, steps: float) -> tuple[int, float]:
    """The grid point before a time that is given in steps, and how far the time is towards the next."""
    steps = min(steps, len(paid) - 1.000001)
    return int(steps), steps - int(steps)


@inline
def paid_by(paid: Floats, steps: float) -> float:
    point, part = locate(paid, steps)
    total: float = paid[point] + part * (paid[point + 1] - paid[point])
    return total


@inline
def outlay(job: Row, start: float, paid: Floats, per_step: float) -> float:
    """Penalty plus price."""
    end = finish(job, start)
    return penalty(job, end) + paid_by(paid, end * per_step) - paid_by(paid, start * per_step)


@inline
def just_in_time(job: Row) -> float:
    """The last start at which the job is on time, or else its release."""
    slack = job.due - job.release
    start: float = job.release + max(0.0, (slack - job.processing) / (1.0 + job.rate), slack - job.cap)
    return start
