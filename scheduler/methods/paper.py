"""IEDA as published (Wu and Huang, 2013, section 4), with the parameters of section 5."""

import math
import time
from collections.abc import Sequence

import numpy as np

from scheduler.ieda import Order
from scheduler.jit import kernel
from scheduler.job import Job
from scheduler.methods.answer import Answer
from scheduler.methods.nbr import nbr
from scheduler.methods.rules import edd, spt
from scheduler.tardiness.table import Floats, Table, order_cost, tabulate

POPULATION = 100  # M
ELITES = 50  # N, which is also the number sampled from the model
GENERATIONS = 100  # G
_SLICE = 200_000  # jobs timed between two looks at the clock


def paper(
    jobs: Sequence[Job],
    machines: int,
    *,
    seed: int,
    generations: int = GENERATIONS,
    repeats: int | None = None,
    deadline: float = math.inf,
) -> Answer:
    """Stops after `generations`, or once `repeats` generations in a row end with the same best (the paper's tau).

    Under a deadline the generations get three quarters of the time, so that the final interchange is not starved.
    """
    table, random = tabulate(jobs), np.random.default_rng(seed % 2**64)
    now = time.perf_counter()
    hand_over = now + 0.75 * (deadline - now)
    seeds = np.array([edd(jobs), spt(jobs), nbr(table, hand_over)])
    population = seeds
    if time.perf_counter() < hand_over:
        population = np.vstack((seeds, _shuffled(POPULATION - len(seeds), len(jobs), random)))
    costs = _costs(table, population, machines)
    best, lowest, unchanged = population[costs.argmin()], costs.min(), 0
    pace = time.perf_counter() - now
    for _ in range(generations):
        now = time.perf_counter()
        if unchanged == repeats or now + 2 * pace >= hand_over:
            break
        population = next_population(population, costs, random)
        costs = _costs(table, population, machines)
        unchanged += 1
        if costs.min() < lowest:
            best, lowest, unchanged = population[costs.argmin()], costs.min(), 0
        pace = time.perf_counter() - now

    pairs, done = len(jobs) ** 2, 0
    while done < pairs and time.perf_counter() < deadline:
        until = min(pairs, done + 1 + _SLICE // len(jobs))
        lowest = _interchange(table, best, np.zeros(machines), lowest, done, until)
        done = until
    return Answer(best.tolist(), float(lowest))


def next_population(population: Order, costs: Floats, random: np.random.Generator) -> Order:
    """Steps 4 to 6: one mutant, N orders sampled from the elites' position marginals, and random ones for the rest."""
    count = population.shape[1]
    mutant = population[random.integers(len(population))].copy()
    for one, other in random.integers(count, size=(2, 2)):
        mutant[one], mutant[other] = mutant[other], mutant[one]
    elites = population[costs.argsort(kind="stable")[:ELITES]]
    sampled = _shuffled(ELITES, count, random)
    _sample(np.ascontiguousarray(elites.T), random.random((ELITES, count)), sampled)
    return np.vstack((mutant, sampled, _shuffled(POPULATION - ELITES - 1, count, random)))


def _shuffled(orders: int, count: int, random: np.random.Generator) -> Order:
    return random.permuted(np.tile(np.arange(count, dtype=np.int64), (orders, 1)), axis=1)


def _costs(table: Table, population: Order, machines: int) -> Floats:
    return np.array([order_cost(table, order, np.zeros(machines)) for order in population])


@kernel
def _sample(holders: Order, uniforms: Floats, orders: Order) -> None:
    """Fill each order position by position, with the marginals renormalised over the jobs left.

    `holders[k]` lists the job that each elite has in position k, so a uniform pick among those still left follows the
    marginal without an n by n matrix. Where none is left, any job left is as likely as another.
    """
    count = len(holders)
    where, left = np.empty(count, np.int64), np.empty(holders.shape[1], np.int64)
    for row in range(len(orders)):
        order = orders[row]
        for at in range(count):
            where[order[at]] = at
        for at in range(count):
            found = 0
            for job in holders[at]:
                left[found] = job
                found += where[job] >= at
            uniform = uniforms[row, at]
            source = where[left[int(uniform * found)]] if found else at + int(uniform * (count - at))
            order[at], order[source] = order[source], order[at]
            where[order[at]], where[order[source]] = at, source


@kernel
def _interchange(table: Table, order: Order, free: Floats, cost: float, done: int, until: int) -> float:
    """Section 4.7: try each pair of positions once, from the first to the last, and keep every swap that gains."""
    for pair in range(done, until):
        one, other = pair // len(order), pair % len(order)
        if one < other:
            order[one], order[other] = order[other], order[one]
            free.fill(0.0)
            swapped = order_cost(table, order, free)
            if swapped < cost:
                cost = swapped
            else:
                order[one], order[other] = order[other], order[one]
    return cost
