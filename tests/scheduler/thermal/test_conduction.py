import numpy as np
import pytest

from benchmarks.thermal import CROSS_CHECK_H, cross_check_h
from scheduler.thermal import Section
from scheduler.thermal.conduction import Body, Surroundings
from scheduler.thermal.steel import DENSITY_KG_M3, carbon_steel, material

SPECIFIC_HEAT, CONDUCTIVITY, HALF_M = 600.0, 30.0, 0.1
SECONDS_PER_FOURIER = HALF_M**2 * DENSITY_KG_M3 * SPECIFIC_HEAT / CONDUCTIVITY


def bessel(order, x):
    angles = (np.arange(200) + 0.5) * np.pi / 200
    return np.cos(order * angles - np.multiply.outer(x, np.sin(angles))).mean(axis=-1)


def exact(shape, biot, fourier):
    """The series solution with a convective surface: the share of the initial excess left at core and surface."""
    if shape == "square":  # the product of two slabs; its surface is the middle of a face
        core, surface = exact("slab", biot, fourier)
        return core * core, core * surface
    even, odd = (np.cos, np.sin) if shape == "slab" else (lambda x: bessel(0, x), lambda x: bessel(1, x))
    grid = np.linspace(0, 30, 1500)
    residual = grid * odd(grid) - biot * even(grid)
    k = np.flatnonzero(residual[:-1] * residual[1:] < 0)
    roots = grid[k] - residual[k] * grid[1] / (residual[k + 1] - residual[k])
    if shape == "slab":
        weights = 4 * np.sin(roots) / (2 * roots + np.sin(2 * roots))
    else:
        weights = 2 * odd(roots) / roots / (even(roots) ** 2 + odd(roots) ** 2)
    terms = weights * np.exp(-np.multiply.outer(fourier, roots**2))
    return terms.sum(axis=-1), (terms * even(roots)).sum(axis=-1)


def convect(shape, biot, start_c, outside_c, until_c):
    body = Body(Section(shape, 2000 * HALF_M), material(SPECIFIC_HEAT, CONDUCTIVITY))
    return body, body.expose(body.uniform(start_c), Surroundings(outside_c, 0, biot * CONDUCTIVITY / HALF_M), until_c)


@pytest.mark.parametrize("shape", ["slab", "round"])
@pytest.mark.parametrize("biot", [0.1, 1, 10])
@pytest.mark.parametrize(("start_c", "outside_c", "until_c"), [(1000, 0, 20), (0, 1000, 980)])
def test_constant_properties_follow_the_analytic_solution_within_2_k(shape, biot, start_c, outside_c, until_c):
    body, history = convect(shape, biot, start_c, outside_c, until_c)
    converged = history.times_s > 0.01 * SECONDS_PER_FOURIER  # the series needs more terms before that
    shares = np.column_stack(exact(shape, biot, history.times_s[converged] / SECONDS_PER_FOURIER))
    ours_c = body.material.temperatures_at(history.enthalpy_j_m3[converged][:, [0, -1]])
    assert ours_c == pytest.approx(outside_c + (start_c - outside_c) * shares, abs=2)
    assert ours_c[-1, 0] == pytest.approx(until_c)


@pytest.mark.parametrize("biot", [0.05, 0.3, 1, 3, 30])
def test_a_square_heats_within_4_percent_of_the_two_dimensional_solution(biot):
    _, history = convect("square", biot, 0, 1000, 940)
    fourier = history.times_s[-1] / SECONDS_PER_FOURIER
    (sooner, later), _ = exact("square", biot, fourier * np.array([0.96, 1.04]))
    assert sooner > 0.06 > later


@pytest.mark.parametrize(("temperature_c", "kj_per_kg"), [(400, 201), (600, 336), (800, 562), (1200, 827)])
def test_enthalpy_includes_the_phase_change(temperature_c, kj_per_kg):
    steel = carbon_steel()
    gained = (steel.enthalpy_at(temperature_c) - steel.enthalpy_at(20)) / DENSITY_KG_M3 / 1000
    assert gained == pytest.approx(kj_per_kg, abs=1)


@pytest.mark.parametrize("section", CROSS_CHECK_H, ids=str)
def test_every_cross_check_cell_is_met(section):
    assert cross_check_h(section) == pytest.approx(CROSS_CHECK_H[section], rel=0.02)
