"""A price for machine time, at which jobs that each choose their own start would just fill the machines.

This is the Lagrangian relaxation of the machines' capacity, on a grid of times. It tells a search that builds an order
from the front what the time it uses is worth to the jobs that it leaves for later.
"""

import math
import time
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from scheduler.ieda import Order
from scheduler.jit import kernel
from scheduler.result import PriceList
from scheduler.tardiness._market import Market, cumulative, sharpen
from scheduler.tardiness._tariff import just_in_time, outlay
from scheduler.tardiness._tariff import locate as locate
from scheduler.tardiness._tariff import paid_by as paid_by
from scheduler.tardiness.lanes import lay_out
from scheduler.tardiness.table import Floats, Table

Ints = NDArray[np.int32]

_MOST_CELLS, _MOST_FINE_CELLS = 1_000_000, 400_000  # jobs times grid points
_CELL_S = 2e-9  # about what one round takes for each cell
_TABLES = 10  # rounds that take as long as the tables
_FEWEST_ROUNDS, _FEWEST_WARM_ROUNDS = 80, 10
_COARSE, _FINE = 6, 64  # grid points for each job on a machine
_FINE_POINT_S = 4e-5  # about what sharpening needs for each
_WIDEST = 50  # a schedule that deterioration stretches more than this does not fit an even grid
_LEVELS = [*(4 << 2 * level for level in range(7)), 2**31 - 1]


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
    order: Order  # by the time that each job chooses
    starts: Floats | None = None  # at which each job gets its `least`, in steps
    # By grid point, a bit for each job:
    overdue: Order = field(init=False)  # that has lost anything
    ready: Order = field(init=False)  # whose haste is below 4, then below 16 and so on; lastly every job

    def __post_init__(self) -> None:
        if self.starts is None:
            object.__setattr__(self, "starts", np.zeros(len(self.table)))
        object.__setattr__(self, "overdue", as_bits(self.lost > 0))
        object.__setattr__(self, "ready", np.array([as_bits(self.haste < limit) for limit in _LEVELS]))

    def shaken(self, share: float, random: np.random.Generator) -> "Prices":
        """With rates off by up to this share. Like rates change alike, so that no job rushes to a new dip."""
        rate = np.diff(self.paid) / self.step
        wave = np.sin(2 * math.pi * (random.random() + 3 * random.random() * rate / (rate.max() or 1.0)))
        return _priced(self.table, self.step, cumulative(rate * (1 + share * wave), self.step), self.unit, self.order)

    def listed(self, origin: float) -> PriceList:
        """For a later search. `origin` is the first release."""
        return PriceList(tuple((origin + self.step * np.arange(len(self.paid))).tolist()), tuple(self.paid.tolist()))


def as_bits(flags: NDArray[np.bool_]) -> Order:
    """Pack the last axis into words of 64."""
    packed = np.packbits(flags, axis=-1, bitorder="little")
    words = np.zeros((*packed.shape[:-1], -(-packed.shape[-1] // 8)), dtype="<i8")
    words.view(np.uint8)[..., : packed.shape[-1]] = packed
    return words


def price(
    table: Table, machines: int, guide: Order, deadline: float = math.inf, earlier: PriceList | None = None
) -> Prices | None:
    """Start from the order `guide`. None if no useful prices can be had before the deadline.

    `earlier` is the prices of a like case, which then need only a few rounds.
    """
    count, origin, table = len(table), table["release"].min(), table.copy()
    table["release"] -= origin
    table["due"] -= origin
    rows = lay_out(table, guide, machines)[:count]
    horizon, length = 1.05 * float(rows["end"].max()), np.minimum(table["processing"], table["cap"])
    unit = float(table["weight"].mean() * length.mean()) / 1000
    if not unit > 1e-100 or horizon > _WIDEST * (length.sum() / machines + length.max()):
        return None
    # Short of time, a coarse grid with enough rounds is worth more than a fine one with too few.
    left_s, rounds = deadline - time.perf_counter(), _FEWEST_ROUNDS if earlier is None else _FEWEST_WARM_ROUNDS
    points = int(min(_COARSE * count / machines + 16, _MOST_CELLS / count, left_s / (rounds * _CELL_S * count)))
    allowed_s = left_s - _TABLES * _CELL_S * count * points
    if points < 16 or allowed_s < 0.002:
        return None
    fine = _FINE * count / machines + _FINE
    sharp = machines > 1 and not table["release"].any() and fine < min(_MOST_FINE_CELLS / count, left_s / _FINE_POINT_S)

    step, rate = horizon / points, None
    if earlier is not None:
        rate = np.diff(np.interp(origin + step * np.arange(points + 1), *earlier)) / step
    market = Market(rows, machines, step, points, rows["start"].copy())
    paid = cumulative(market.balance(rate, allowed_s / (3 if sharp else 1)), step)
    order = (market.starts + length).argsort(kind="stable")
    if sharp:
        times, step = step * np.arange(points + 1), horizon / fine
        if (length % 1 == 0).all():
            step = float(math.ceil(step))  # so that jobs start and end on the grid
        paid = np.interp(step * np.arange(math.ceil(horizon / step) + 1), times, paid)
        paid = sharpen(lay_out(table, order, machines)[:count], machines, paid, step, unit, allowed_s / 2)
    return _priced(table, step, paid, unit, order)


def _priced(table: Table, step: float, paid: Floats, unit: float, order: Order) -> Prices:
    count = len(table)
    (least, starts), (lost, haste) = np.empty((2, count)), np.empty((2, len(paid), count), dtype=np.int32)
    _tabulate(table, paid, step, unit, least, starts, lost, haste)
    return Prices(table, step, paid, least, lost, haste, unit, order, starts)


@kernel
def _tabulate(
    table: Table, paid: Floats, step: float, unit: float, least: Floats, starts: Floats, lost: Ints, haste: Ints
) -> None:
    per_step, per_unit, outlays = 1 / step, 1 / unit, np.empty(len(paid))
    for index in range(len(table)):
        job = table[index]
        just, first = just_in_time(job) * per_step, min(int(job.release * per_step), len(paid) - 1)
        lowest = on_time = outlay(job, just * step, paid, per_step) if just < len(paid) - 1 else math.inf
        starts[index] = just
        for point in range(first, len(paid)):
            start = max(point * step, job.release)
            outlays[point] = outlay(job, start, paid, per_step)
            if outlays[point] < lowest:
                lowest, starts[index] = outlays[point], start * per_step
        least[index] = lowest
        ahead = following = math.inf
        released = paid_by(paid, job.release * per_step)
        for point in range(len(paid) - 1, -1, -1):
            spent = outlays[max(point, first)]
            if point <= just < point + 1:
                spent = min(spent, on_time)
            ahead = min(ahead, spent)
            now = spent + max(0.0, released - paid[point]) - ahead
            lost[point, index] = min((ahead - lowest) * per_unit, 2e9)
            haste[point, index] = min(min(now, following) * per_unit, 2e9)
            following = now
