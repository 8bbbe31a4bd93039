"""A section's master cooling curve, with the heating time from each point of it.

A reading gives the surface alone, so the inside has to be assumed. The master curve starts uniform a little below the
target. A hotter start would credit a thick ingot with a core that needs no heating, and to draw a piece too early is
the costlier mistake.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from scheduler.thermal.inputs import SENSOR_RANGE_C, THICKNESS_RANGE_MM, Physics, Section
from scheduler.thermal.steel import Floats, carbon_steel

_THICKNESS_RATIO = 1.2  # between the sections that are simulated; the rest are interpolated
_THINNEST_MM, _THICKEST_MM = THICKNESS_RANGE_MM
_COLD_EXCESS_K = 2.0  # this close to ambient a piece is cold: the curve ends, so an age is always finite


@dataclass(frozen=True, slots=True, eq=False)
class Tabulation:
    """Rows from hottest to coldest. Age 0 is the uniform start, and hotter surfaces have negative ages."""

    surface_c: Floats
    ages_s: Floats
    mean_c: Floats
    heat_s: Floats


def start_c(physics: Physics) -> float:
    """About 1,100 °C with the default target."""
    return physics.target_c - 0.085 * (physics.target_c - physics.ambient_c)


def tabulate(section: Section, physics: Physics) -> Tabulation:
    """Times are close to a power of thickness, so two simulated neighbours give them by geometric interpolation."""
    position = math.log(section.thickness_mm / _THINNEST_MM, _THICKNESS_RATIO)
    thinner_mm = _THINNEST_MM * _THICKNESS_RATIO ** int(position)
    thicker_mm = min(_THINNEST_MM * _THICKNESS_RATIO ** (int(position) + 1), _THICKEST_MM)
    share = math.log(section.thickness_mm / thinner_mm) / math.log(thicker_mm / thinner_mm)
    thinner = simulate(Section(section.shape, thinner_mm), physics)
    thicker = simulate(Section(section.shape, thicker_mm), physics)
    return Tabulation(
        thinner.surface_c,
        np.sign(thinner.ages_s) * np.abs(thinner.ages_s) ** (1 - share) * np.abs(thicker.ages_s) ** share,
        thinner.mean_c * (1 - share) + thicker.mean_c * share,
        thinner.heat_s ** (1 - share) * thicker.heat_s**share,
    )


@lru_cache(maxsize=1024)
def simulate(section: Section, physics: Physics, refinement: int = 1) -> Tabulation:
    # Imported late: reading a config needs this package's types, but should not wait for the compiler.
    from scheduler.thermal.conduction import Body, History, Surroundings

    body = Body(section, carbon_steel(physics.conductivity_factor, physics.heat_capacity_factor), refinement)
    yard = Surroundings(physics.ambient_c, physics.cooling_emissivity, physics.cooling_h)
    furnace = Surroundings(physics.furnace_c, physics.heating_emissivity, physics.heating_h)
    start = start_c(physics)

    cooling = body.expose(body.uniform(start), yard, physics.ambient_c + _COLD_EXCESS_K)
    surface_c = _surface_grid(start, physics.ambient_c, refinement)
    ages_s = _times_at(surface_c, body.surface_c(cooling), cooling.times_s)
    ages_s[0] = 0.0
    profiles = np.column_stack([np.interp(ages_s, cooling.times_s, node) for node in cooling.enthalpy_j_m3.T])
    heat_s = np.array([heating.times_s[-1] for heating in body.expose_each(profiles, furnace, physics.target_c)])
    mean_c = body.mean_c(History(ages_s, profiles))
    surface_c[-1] = mean_c[-1] = physics.ambient_c

    # A surface above the start earns the time it takes to cool to the start, but no shorter heating.
    hot = body.expose(body.uniform(SENSOR_RANGE_C[1]), yard, start)
    hot_c = np.linspace(SENSOR_RANGE_C[1], start, 13)
    hot_s = _times_at(hot_c, body.surface_c(hot), hot.times_s)
    return Tabulation(
        np.concatenate((hot_c[:-1], surface_c)),
        np.concatenate((hot_s[:-1] - hot_s[-1], ages_s)),
        np.concatenate((np.full(len(hot_c) - 1, start), mean_c)),
        np.concatenate((np.full(len(hot_c) - 1, heat_s[0]), np.maximum.accumulate(heat_s))),
    )


def _surface_grid(start: float, ambient_c: float, refinement: int) -> Floats:
    """The same for every thickness. Closer where the surface lingers: at the phase change, and near ambient."""
    grid = [start]
    while (excess := grid[-1] - ambient_c) > 2 * _COLD_EXCESS_K:
        step = 8.0 if 700 < grid[-1] < 780 else 20.0
        grid.append(grid[-1] - min(step, excess / 4) / refinement)
    return np.array([*grid, ambient_c + _COLD_EXCESS_K])


def _times_at(wanted_c: Floats, falling_c: Floats, times_s: Floats) -> Floats:
    return np.interp(-wanted_c, np.maximum.accumulate(-falling_c), times_s)
