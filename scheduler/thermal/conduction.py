"""Transient conduction from the core of a piece to its surface, by finite volumes in enthalpy."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from scheduler.jit import inline, is_put_off, kernel
from scheduler.thermal.inputs import Section
from scheduler.thermal.steel import Floats, Material

_STEFAN_BOLTZMANN = 5.670374e-8
_KELVIN = 273.15
_GAMMA = 1 - math.sqrt(0.5)  # makes the two-stage Rosenbrock step second order and L-stable
_ERROR_WEIGHT = 10.0  # a step's estimated error may be a tenth of the change it is allowed

# The round whose slowest mode decays as fast as a square's has this diameter per unit of side: 2.405 is the first
# zero of the Bessel function J0.
_ROUND_PER_SQUARE = 2.404826 * math.sqrt(2) / math.pi

# The arguments of `_march` after its rows.
_Task = tuple[tuple[Floats, Floats], tuple[float, Floats, Floats], tuple[float, float, float], float, float, float]


@dataclass(frozen=True, slots=True)
class Surroundings:
    temperature_c: float
    emissivity: float
    h_w_m2_k: float


@dataclass(frozen=True, slots=True, eq=False)
class History:
    times_s: Floats
    enthalpy_j_m3: Floats  # a row per time, a column per node from core to surface


class Body:
    """A section cut into nodes. Volumes and areas are per square metre of surface.

    `refinement` multiplies the number of nodes and of time steps, to measure the error of the default.
    """

    def __init__(self, section: Section, material: Material, refinement: int = 1) -> None:
        self.material = material
        self._step_share = 0.04 / refinement
        stretch = _ROUND_PER_SQUARE if section.shape == "square" else 1.0
        radius_m = stretch * section.thickness_mm / 2000
        power = 1 if section.shape == "slab" else 2
        even = np.linspace(0.0, 1.0, 24 * refinement + 1)
        nodes = even + 0.95 * even**2 * (1 - even)  # closer at the surface, where a thick piece has a thin cold skin
        faces = np.concatenate(([0.0], (nodes[1:] + nodes[:-1]) / 2, [1.0]))
        # Dividing by the stretch gives the stand-in round the square's own ratio of volume to surface, so it is right
        # both for thin pieces, which the surface limits, and for thick ones, which conduction limits.
        self._volumes_m = np.diff(faces**power) * radius_m / power / stretch
        self._links_per_m = faces[1:-1] ** (power - 1) / (np.diff(nodes) * radius_m) / stretch

    def uniform(self, temperature_c: float) -> Floats:
        return np.full(len(self._volumes_m), self.material.enthalpy_at(temperature_c))

    def surface_c(self, history: History) -> Floats:
        return self.material.temperatures_at(history.enthalpy_j_m3[:, -1])

    def mean_c(self, history: History) -> Floats:
        weighted = self.material.temperatures_at(history.enthalpy_j_m3) * self._volumes_m
        return np.asarray(weighted.sum(axis=1) / self._volumes_m.sum())

    def expose(self, start: Floats, surroundings: Surroundings, until_c: float) -> History:
        """Heat or cool from the enthalpies `start` until the last node has reached `until_c`."""
        return next(self.expose_each(start[None], surroundings, until_c))

    def expose_each(self, starts: Floats, surroundings: Surroundings, until_c: float) -> Iterator[History]:
        """`expose` for each row of `starts`."""
        material = self.material
        settled = material.enthalpy_at(surroundings.temperature_c)
        rows = round(100 / self._step_share)  # several times what the longest run takes
        task = (
            (self._volumes_m, self._links_per_m),
            (float(material.enthalpy_j_m3[1]), material.temperature_c, material.potential_w_m),
            (float(surroundings.temperature_c), float(surroundings.emissivity), float(surroundings.h_w_m2_k)),
            settled,
            abs(material.enthalpy_at(until_c) - settled),
            self._step_share,
        )
        march = _march_each
        if is_put_off(_march):
            from scheduler.thermal._side_by_side import march
        for history in march(starts, task, rows):
            if history is None:
                raise ArithmeticError(f"conduction did not reach {until_c:g} °C in {surroundings}")
            yield history


def _march_each(starts: Floats, task: _Task, most_rows: int) -> Iterator[History | None]:
    for start in starts:
        times_s, enthalpy = np.empty(most_rows), np.empty((most_rows, len(start)))
        times_s[0], enthalpy[0] = 0.0, start
        used = _march(times_s, enthalpy, *task)
        yield History(times_s[:used], enthalpy[:used]) if used else None


@kernel
def _march(
    times_s: Floats,
    enthalpy: Floats,
    mesh: tuple[Floats, Floats],
    properties: tuple[float, Floats, Floats],
    surroundings: tuple[float, float, float],
    settled: float,
    final_gap: float,
    step_share: float,
) -> int:
    """Fill rows until every node is within `final_gap` of `settled`. Returns the rows used, or 0 if they ran out.

    Steps are implicit, so their length follows accuracy alone: each takes the fastest node `step_share` of its
    remaining way. A 20 mm strip and a 3 m ingot then cost about the same.
    """
    volumes, links = mesh
    nodes = len(volumes)
    inflow, slope, trial = np.empty(nodes), np.empty(nodes), np.empty(nodes)
    first, second = np.empty(nodes), np.empty(nodes)
    lower, pivot, upper = np.empty(nodes), np.empty(nodes), np.empty(nodes)
    row, step_s = 1, 1e-3
    for _ in range(1, len(times_s)):
        before, after = enthalpy[row - 1], enthalpy[row]
        surface_slope = _inflow(before, links, properties, surroundings, inflow, slope)

        # Factor the tridiagonal matrix volumes - gamma * step * d(inflow)/d(enthalpy), which both stages share.
        weight = _GAMMA * step_s
        for node in range(nodes):
            inward = links[node - 1] if node > 0 else 0.0
            outward = links[node] if node < nodes - 1 else 0.0
            diagonal = volumes[node] + weight * (inward + outward) * slope[node]
            if node == nodes - 1:
                diagonal += weight * surface_slope
            else:
                upper[node] = -weight * outward * slope[node + 1]
            if node > 0:
                lower[node] = -weight * inward * slope[node - 1] * pivot[node - 1]
                diagonal -= lower[node] * upper[node - 1]
            pivot[node] = 1 / diagonal

        _substitute(lower, pivot, upper, inflow, first)
        for node in range(nodes):
            trial[node] = before[node] + step_s * first[node]
        _inflow(trial, links, properties, surroundings, inflow, slope)
        for node in range(nodes):
            inflow[node] -= 2 * volumes[node] * first[node]
        _substitute(lower, pivot, upper, inflow, second)

        gap_before = gap_after = 0.0
        for node in range(nodes):
            after[node] = before[node] + step_s * (1.5 * first[node] + 0.5 * second[node])
            gap_before = max(gap_before, abs(before[node] - settled))
            gap_after = max(gap_after, abs(after[node] - settled))
        share = step_share / 2  # so a step at most doubles
        for node in range(nodes):
            # The stages cancel where the linearisation holds. They do not when a node leaves the phase change.
            error = 0.5 * step_s * abs(first[node] + second[node])
            remaining = abs(before[node] - settled) + 0.05 * gap_before
            share = max(share, max(abs(after[node] - before[node]), _ERROR_WEIGHT * error) / remaining)
        if share > 1.5 * step_share:
            step_s *= max(step_share / share, 0.25)
            continue
        if gap_after <= final_gap:
            part = (gap_before - final_gap) / (gap_before - gap_after) if gap_before > final_gap else 0.0
            times_s[row] = times_s[row - 1] + part * step_s
            for node in range(nodes):
                after[node] = before[node] + part * (after[node] - before[node])
            return row + 1
        times_s[row] = times_s[row - 1] + step_s
        row += 1
        step_s *= step_share / share
    return 0


@inline
def _inflow(
    enthalpy: Floats,
    links: Floats,
    properties: tuple[float, Floats, Floats],
    surroundings: tuple[float, float, float],
    inflow: Floats,
    slope: Floats,
) -> float:
    """Write each node's net heat inflow and d(potential)/d(enthalpy). Returns d(surface loss)/d(enthalpy)."""
    spacing, temperatures_c, potentials = properties
    outside_c, emissivity, h = surroundings
    index, part, inner_potential = 0, 0.0, 0.0
    for node in range(len(enthalpy)):
        position = enthalpy[node] / spacing
        index = min(max(int(position), 0), len(potentials) - 2)
        part = position - index
        rise = potentials[index + 1] - potentials[index]
        potential = potentials[index] + part * rise
        slope[node] = rise / spacing
        inflow[node] = 0.0
        if node > 0:
            flux = links[node - 1] * (inner_potential - potential)
            inflow[node - 1] -= flux
            inflow[node] = flux
        inner_potential = potential
    rise = temperatures_c[index + 1] - temperatures_c[index]
    surface_k, outside_k = temperatures_c[index] + part * rise + _KELVIN, outside_c + _KELVIN
    radiation = emissivity * _STEFAN_BOLTZMANN
    inflow[-1] -= radiation * (surface_k**4 - outside_k**4) + h * (surface_k - outside_k)
    return float((4 * radiation * surface_k**3 + h) * rise / spacing)


@inline
def _substitute(lower: Floats, pivot: Floats, upper: Floats, right: Floats, solution: Floats) -> None:
    last = len(right) - 1
    solution[0] = right[0]
    for node in range(1, last + 1):
        solution[node] = right[node] - lower[node] * solution[node - 1]
    solution[last] *= pivot[last]
    for node in range(last - 1, -1, -1):
        solution[node] = (solution[node] - upper[node] * solution[node + 1]) * pivot[node]
