"""Find the prices by subgradient ascent: each round, every job chooses its start and prices rise where too many run.

A rate is the price of a unit of time within one step of the grid.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from scheduler._right_of_way import give_way
from scheduler.ieda import Order
from scheduler.jit import kernel
from scheduler.tardiness._tariff import just_in_time, outlay, paid_by
from scheduler.tardiness.table import Floats, Table, finish, penalty

_FREE_ROUNDS, _FALLING_ROUNDS, _SHARPENING_ROUNDS = 150, 600, 1500
_HEAD_START = 0.5  # earlier rates skip this much of the ascent, whose first steps would scatter them
_CHOICES = 24  # the jobs that sharpening considers at each point


@dataclass(frozen=True, slots=True)
class Market:
    table: Table  # timed by some order
    machines: int
    step: float
    points: int
    starts: Floats  # that the jobs chose last

    def balance(self, earlier: Floats | None, allowed_s: float) -> Floats:
        """The rates, from those of an earlier search if there are any."""
        if earlier is None:
            # To begin with, time is worth the weight of the late jobs that it holds up.
            ends, weights = self.table["end"] / self.step, self.table["weight"] * (self.table["cost"] > 0)
            rate = _to_the_end(np.bincount(ends.astype(np.int64), weights, self.points) / self.machines)
        else:
            rate = earlier
            self._excess(rate, 0, 2)
        # Where many deteriorating jobs share a step, the free ascent settles in fewer rounds.
        crowded = self.table["rate"].any() and self.points < len(self.table) / self.machines / 2
        ascend = self._freely if crowded or self.table["release"].any() else self._falling
        return ascend(rate, 0.0 if earlier is None else _HEAD_START, allowed_s)

    def _freely(self, rate: Floats, head_start: float, allowed_s: float) -> Floats:
        mean, heading = rate.copy(), np.zeros(self.points)
        # Jobs answer a change of price by moving, so an excess is met over a wide span as well as where it occurs.
        blur = 1 / (0.5 + np.abs(np.arange(1 - self.points, self.points)))
        least_rate = 0.1 * float(self.table["weight"].mean()) / self.machines
        for done, progress, share in _rounds(_FREE_ROUNDS, head_start, allowed_s):
            excess = self._excess(rate, done, 20 if head_start else 5)  # under earlier rates, few jobs move far
            excess[(rate == 0) & (excess < 0)] = 0
            heading = 0.7 * heading + np.convolve(blur, excess, "valid")
            pace = (rate.mean() + least_rate) * 0.1 * 0.02**progress
            rate = np.maximum(0, rate + pace * heading / (np.abs(heading).mean() + 1e-9))
            mean += share * (rate - mean)
        return mean

    def _falling(self, rate: Floats, head_start: float, allowed_s: float) -> Floats:
        """With every job at hand, earlier time is never worth less. The rate falls where work up to then is too much.

        Left free, all jobs with time to spare would rush to each small dip, and the rates would never settle.
        """
        scale = max(rate[0], float(self.table["weight"].mean()) / self.machines) / self.points
        fall = np.maximum(0, -np.diff(rate, append=0))
        if not head_start:
            span = 1 + self.points // 20
            fall = np.convolve(fall, np.ones(span) / span, "same") + 0.05 * scale
        mean, heading = fall.copy(), np.zeros(self.points)
        for done, progress, share in _rounds(min(_FALLING_ROUNDS, 150 + len(self.table)), head_start, allowed_s):
            backlog = self._excess(_to_the_end(fall), done, 20).cumsum() / self.points
            heading = (heading + backlog) / 2
            pace = 0.5 * 0.02**progress
            fall = np.maximum(fall * np.exp(pace * heading / (np.abs(heading) + 0.005)), 1e-4 * scale)
            mean += share * (fall - mean)
        return _to_the_end(mean)

    def _excess(self, rate: Floats, done: int, stride: int) -> Floats:
        """For each step, by what share the jobs that choose it are more than the machines."""
        load = np.zeros(self.points)
        _choose(self.table, cumulative(rate, self.step), self.step, self.starts, done, stride, load)
        return load / self.machines - 1


def cumulative(rate: Floats, step: float) -> Floats:
    return np.concatenate(([0.0], rate.cumsum() * step))


def _to_the_end(values: Floats) -> Floats:
    return values[::-1].cumsum()[::-1]


def _rounds(most: int, progress: float, allowed_s: float) -> Iterator[tuple[int, float, float]]:
    """Each round's number, its progress towards 1 by count or by the clock, and its share in a moving mean."""
    started, first, most = time.perf_counter(), progress, math.ceil(most * (1 - progress))
    for done in range(most):
        give_way()
        spent = max((done + 1) / most, (time.perf_counter() - started) / allowed_s)
        before, progress = progress, first + (1 - first) * spent
        yield done, before, min(1.0, 10 * (progress - before))
        if spent >= 1:
            return


@kernel
def _choose(table: Table, paid: Floats, step: float, starts: Floats, phase: int, stride: int, load: Floats) -> None:
    """Move each job to a cheaper start if it finds one, and add up how many jobs then run in each step.

    A job tries the neighbours of its last choice, and one in every `stride` of the others.
    """
    per_step = 1 / step
    for index in range(len(table)):
        job, held = table[index], starts[index]
        lowest, just = math.inf, min(just_in_time(job), step * len(load))
        for start in (held, job.release, just, max(job.release, held - step), held + step):
            spent = outlay(job, start, paid, per_step)
            if spent < lowest:
                lowest, starts[index] = spent, start
        for point in range(int(job.release * per_step) + 1 + (phase + index) % stride, len(paid), stride):
            end = finish(job, point * step)
            late = penalty(job, end)
            if late >= lowest:
                break
            spent = late + paid_by(paid, end * per_step) - paid[point]
            if spent < lowest:
                lowest, starts[index] = spent, point * step
        first, last = starts[index] * per_step, min(finish(job, starts[index]) * per_step, len(load))
        for point in range(int(first), math.ceil(last)):
            load[point] += min(last, point + 1.0) - max(first, 1.0 * point)


def sharpen(table: Table, machines: int, paid: Floats, step: float, unit: float, allowed_s: float) -> Floats:
    """Bring out which exact times suit the jobs' lengths, on a fine grid. The table is timed, with no releases.

    This is the same relaxation from its other side: each job offers a reward, one machine runs the sequence that earns
    the most, and rewards rise for the jobs that it leaves out. Time then costs what the machine could have earned.
    """
    points = np.arange(len(paid))
    starts = step * points[:, None]
    ends = starts + np.minimum(table["cap"], table["processing"] + table["rate"] * starts)
    penalties = table["weight"] * np.maximum(0, ends - table["due"])
    outlays = penalties + np.interp(ends / step, points, paid) - paid[:, None]
    rewards, choices = outlays.min(axis=0), min(_CHOICES, len(table))
    # Of jobs that are equally content anywhere, each point takes those that run near it, so that every job has a place.
    distances = 0.05 * unit * np.abs(starts - table["start"]) / step
    jobs = (outlays - rewards + distances).argpartition(choices - 1)[:, :choices].copy()
    penalties, ends = (np.take_along_axis(values, jobs, axis=1) for values in (penalties, ends / step))
    ends = np.clip(ends, points[:, None] + 1, len(paid))
    earned, heading = np.zeros(len(paid) + 2), np.zeros(len(table))
    for _, progress, _ in _rounds(min(_SHARPENING_ROUNDS, 15 * len(table)), 0.0, allowed_s):
        runs = np.zeros(len(table))
        _earn(jobs, penalties, ends, rewards, earned, runs)
        heading += 0.1 * (1 - machines * runs - heading)
        rewards += heading * (18 * unit * 0.002**progress)
    return float(earned[0]) - earned[:-2]


@kernel
def _earn(jobs: Order, penalties: Floats, ends: Floats, rewards: Floats, earned: Floats, runs: Floats) -> None:
    """The most that a machine can earn from each point on, and how often it then runs each job from the first point."""
    best = np.empty(len(jobs), dtype=np.int64)
    for point in range(len(jobs) - 1, -1, -1):
        most, pick = earned[point + 1], -1
        for choice in range(jobs.shape[1]):
            end = ends[point, choice]
            after = np.uint32(end)
            gain = rewards[np.uint32(jobs[point, choice])] - penalties[point, choice]
            gain += earned[after] + (end - after) * (earned[after + np.uint32(1)] - earned[after])
            if gain > most:
                most, pick = gain, choice
        earned[point], best[point] = most, pick
    point = 0
    while point < len(jobs):
        if best[point] < 0:
            point += 1
        else:
            runs[jobs[point, best[point]]] += 1
            point = int(ends[point, best[point]] + 0.5)
