"""A price for machine time, at which jobs that each choose their own start would just fill the machines.

This is the Lagrangian relaxation of the machines' capacity, on a grid of times. It tells a search that builds an order
from the front what the time it uses is worth to the jobs that it leaves for later.
"""

import math
import time
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from scheduler.ieda import Order
from scheduler.jit import inline, kernel
from scheduler.tardiness.lanes import lay_out
from scheduler.tardiness.table import Floats, Row, Table, finish, penalty

Ints = NDArray[np.int32]

_MOST_CELLS = 1_000_000  # jobs times grid points
_CELL_S = 2e-9  # about what one round takes for each cell
_ROUNDS, _FEWEST_ROUNDS = 150, 80
_STRIDE = 5  # a round tries every fifth start, and the neighbours of the last choice
_WIDEST = 50  # a schedule that deterioration stretches more than this does not fit an even grid


@dataclass(frozen=True, slots=True)
class Prices:
    table: Table  # the jobs, with times that count from the first release
    step: float  # of the grid
    paid: Floats  # the price of one machine from time 0 to each grid point
    least: Floats  # for each job, its lowest penalty plus price
    # By grid point and job, in whole units so that sums of them vectorise:
    lost: Ints  # what the job loses against `least` if it can start no earlier
    haste: Ints  # about what more it loses by starting within this step
    unit: float  # a thousandth of the mean weight times the mean processing time
    order: Order  # by the start that each job chooses


def price(table: Table, machines: int, guide: Order, deadline: float = math.inf) -> Prices | None:
    """Start from the order `guide`. None if no useful prices can be had before the deadline."""
    count, origin, table = len(table), table["release"].min(), table.copy()
    table["release"] -= origin
    table["due"] -= origin
    rows = lay_out(table, guide, machines)[:count]
    horizon, length = 1.05 * float(rows["end"].max()), np.minimum(table["processing"], table["cap"])
    unit = float(table["weight"].mean() * length.mean()) / 1000
    if not unit > 1e-100 or horizon > _WIDEST * (length.sum() / machines + length.max()):
        return None
    # Short of time, a coarse grid with enough rounds is worth more than a fine one with too few.
    left_s = deadline - time.perf_counter()
    points = int(min(6 * count / machines + 16, _MOST_CELLS / count, left_s / (_FEWEST_ROUNDS * _CELL_S * count)))
    allowed_s = left_s - 3 * _STRIDE * _CELL_S * count * points  # less what the tables will take
    if points < 16 or allowed_s < 0.002:
        return None

    step, starts = horizon / points, rows["start"].copy()
    paid, least = _balance(rows, machines, step, points, starts, allowed_s), np.empty(count)
    lost, haste = np.empty((2, points + 1, count), dtype=np.int32)
    _tabulate(table, paid, step, unit, least, lost, haste)
    return Prices(table, step, paid, least, lost, haste, unit, starts.argsort(kind="stable"))


def _balance(table: Table, machines: int, step: float, points: int, starts: Floats, allowed_s: float) -> Floats:
    """Subgradient ascent from a timed table: raise the price where more jobs choose to run than there are machines."""
    started = time.perf_counter()
    # To begin with, time is worth the weight of the late jobs that it holds up.
    late = np.bincount((table["end"] / step).astype(np.int64), table["weight"] * (table["cost"] > 0), points)
    rate = late[::-1].cumsum()[::-1] / machines
    mean, heading = rate.copy(), np.zeros(points)
    # Jobs answer a change of price by moving, so an excess is met over a wide span as well as where it occurs.
    blur = 1 / (0.5 + np.abs(np.arange(1 - points, points)))
    least_rate = 0.1 * float(table["weight"].mean()) / machines
    progress = 0.0
    for done in range(_ROUNDS):
        load = np.zeros(points)
        _choose(table, _cumulative(rate, step), step, starts, done % _STRIDE, load)
        excess = load / machines - 1
        excess[(rate == 0) & (excess < 0)] = 0
        heading = 0.7 * heading + np.convolve(blur, excess, "valid")
        pace = (rate.mean() + least_rate) * 0.1 * 0.02**progress
        rate = np.maximum(0, rate + pace * heading / (np.abs(heading).mean() + 1e-9))
        before, progress = progress, max((done + 1) / _ROUNDS, (time.perf_counter() - started) / allowed_s)
        mean += (rate - mean) * min(1.0, 10 * (progress - before))
        if progress >= 1:
            break
    return _cumulative(mean, step)


def _cumulative(rate: Floats, step: float) -> Floats:
    return np.concatenate(([0.0], rate.cumsum() * step))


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
def _outlay(job: Row, start: float, paid: Floats, per_step: float) -> float:
    end = finish(job, start)
    return penalty(job, end) + paid_by(paid, end * per_step) - paid_by(paid, start * per_step)


@kernel
def _choose(table: Table, paid: Floats, step: float, starts: Floats, phase: int, load: Floats) -> None:
    """Move each job to a cheaper start if it finds one, and add up how many jobs then run in each step."""
    per_step = 1 / step
    for index in range(len(table)):
        job, held = table[index], starts[index]
        lowest = math.inf
        for start in (held, job.release, max(job.release, held - step), held + step):
            outlay = _outlay(job, start, paid, per_step)
            if outlay < lowest:
                lowest, starts[index] = outlay, start
        for point in range(int(job.release * per_step) + 1 + (phase + index) % _STRIDE, len(paid), _STRIDE):
            end = finish(job, point * step)
            late = penalty(job, end)
            if late >= lowest:
                break
            outlay = late + paid_by(paid, end * per_step) - paid[point]
            if outlay < lowest:
                lowest, starts[index] = outlay, point * step
        first, last = starts[index] * per_step, min(finish(job, starts[index]) * per_step, len(load))
        for point in range(int(first), math.ceil(last)):
            load[point] += min(last, point + 1.0) - max(first, 1.0 * point)


@kernel
def _tabulate(table: Table, paid: Floats, step: float, unit: float, least: Floats, lost: Ints, haste: Ints) -> None:
    per_step, outlays = 1 / step, np.empty(len(paid))
    for index in range(len(table)):
        job, lowest = table[index], math.inf
        for point in range(len(paid)):
            start = max(point * step, job.release)
            outlays[point] = _outlay(job, start, paid, per_step)
            lowest = min(lowest, outlays[point])
        least[index] = lowest
        ahead = following = math.inf
        for point in range(len(paid) - 1, -1, -1):
            idle = max(0.0, paid_by(paid, job.release * per_step) - paid[point])
            ahead = min(ahead, outlays[point])
            now = outlays[point] + idle - ahead
            lost[point, index] = min((ahead - lowest) / unit, 2e9)
            haste[point, index] = min(min(now, following) / unit, 2e9)
            following = now
