"""The kernel of `conduction` in plain numpy, for the seconds before it is compiled.

The kernel's own Python would take seconds for one section. This takes all of a section's runs side by side, a column
each. It does the same arithmetic in the same order, and a test holds the two to the last bit.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from scheduler.thermal.conduction import _ERROR_WEIGHT, _GAMMA, _KELVIN, _STEFAN_BOLTZMANN, History, _Task
from scheduler.thermal.steel import Floats


def march(starts: Floats, task: _Task, most_rows: int) -> Iterator[History | None]:
    """For each row of `starts`; None where the rows ran out."""
    *_, settled, final_gap, step_share = task
    before, runs = starts.T, len(starts)
    time_s, step_s, going = np.zeros(runs), np.full(runs, 1e-3), np.full(runs, True)
    rows = [(going, time_s, before)]
    with np.errstate(all="ignore"):  # in runs that have ended
        while going.any() and len(rows) < most_rows:
            first, second = _stages(before, step_s, task)
            after = before + step_s * (1.5 * first + 0.5 * second)
            gap_before, gap_after = abs(before - settled).max(axis=0), abs(after - settled).max(axis=0)
            error, remaining = 0.5 * step_s * abs(first + second), abs(before - settled) + 0.05 * gap_before
            shares = np.maximum(abs(after - before), _ERROR_WEIGHT * error) / remaining
            share = np.maximum(shares.max(axis=0), step_share / 2)
            taken = going & ~(share > 1.5 * step_share)
            last = taken & (gap_after <= final_gap)
            part = np.where(gap_before > final_gap, (gap_before - final_gap) / (gap_before - gap_after), 0.0)
            time_s = np.where(taken, time_s + np.where(last, part * step_s, step_s), time_s)
            before = np.where(last, before + part * (after - before), np.where(taken, after, before))
            step_s = step_s * np.where(taken, step_share / share, np.maximum(step_share / share, 0.25))
            rows.append((taken, time_s, before))
            going = going & ~last
    kept, times_s, enthalpy = (np.array(column) for column in zip(*rows, strict=True))
    for run in range(runs):
        yield None if going[run] else History(times_s[kept[:, run], run], enthalpy[kept[:, run], :, run])


def _stages(before: Floats, step_s: Floats, task: _Task) -> tuple[Floats, Floats]:
    volumes, links = (each[:, None] for each in task[0])
    inflow, slope, surface_slope = _inflow(before, task)
    weight = _GAMMA * step_s
    sides = np.concatenate(([[0.0]], links, [[0.0]]))
    diagonal = volumes + weight * (sides[:-1] + sides[1:]) * slope
    diagonal[-1] += weight * surface_slope
    upper, pulls, entries = map(_by_node, (-weight * links * slope[1:], -weight * links * slope[:-1], diagonal))
    lower, pivot = [], [1 / entries[0]]
    for pull, above, entry in zip(pulls, upper, entries[1:], strict=True):
        lower.append(pull * pivot[-1])
        pivot.append(1 / (entry - lower[-1] * above))

    def substitute(right: Floats) -> Floats:
        solution = _by_node(right)
        for node, below in enumerate(lower):
            solution[node + 1] = solution[node + 1] - below * solution[node]
        solution[-1] = solution[-1] * pivot[-1]
        for node in reversed(range(len(upper))):
            solution[node] = (solution[node] - upper[node] * solution[node + 1]) * pivot[node]
        return np.array(solution).reshape(right.shape)

    first = substitute(inflow)
    return first, substitute(_inflow(before + step_s * first, task)[0] - 2 * volumes * first)


def _by_node(values: Floats) -> list[Any]:
    """Plain floats for a lone run, as numpy is slow for one value at a time."""
    return list(values[:, 0].tolist() if values.shape[1] == 1 else values)


def _inflow(enthalpy: Floats, task: _Task) -> tuple[Floats, Floats, Floats]:
    (_, links), (spacing, temperatures_c, potentials), (outside_c, emissivity, h), *_ = task
    position = enthalpy / spacing
    index = np.minimum(np.maximum(position.astype(np.int64), 0), len(potentials) - 2)
    part, rises = position - index, potentials[index + 1] - potentials[index]
    potential = potentials[index] + part * rises
    flux = links[:, None] * (potential[:-1] - potential[1:])
    inflow = np.zeros_like(enthalpy)
    inflow[1:] = flux
    inflow[:-1] -= flux
    rise = temperatures_c[index[-1] + 1] - temperatures_c[index[-1]]
    surface_k, outside_k = temperatures_c[index[-1]] + part[-1] * rise + _KELVIN, outside_c + _KELVIN
    radiation, squared, outside_squared = emissivity * _STEFAN_BOLTZMANN, surface_k * surface_k, outside_k * outside_k
    inflow[-1] -= radiation * (squared * squared - outside_squared * outside_squared) + h * (surface_k - outside_k)
    return inflow, rises / spacing, (4 * radiation * (squared * surface_k) + h) * rise / spacing
