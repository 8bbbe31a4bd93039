"""Thermal properties as functions of enthalpy, which passes smoothly through the peak in specific heat at 735 °C."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

DENSITY_KG_M3 = 7850.0
_GRID_C = np.linspace(-100.0, 1700.0, 18001)
_TABLE_ROWS = 2048


@dataclass(frozen=True, slots=True, eq=False)
class Material:
    """Properties at evenly spaced enthalpies, so that a look-up needs no search."""

    enthalpy_j_m3: Floats
    temperature_c: Floats
    potential_w_m: Floats  # conductivity integrated over temperature (Kirchhoff): its gradient is the heat flux

    def enthalpy_at(self, temperature_c: float) -> float:
        return float(np.interp(temperature_c, self.temperature_c, self.enthalpy_j_m3))

    def temperatures_at(self, enthalpy_j_m3: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(enthalpy_j_m3, dtype=float), self.enthalpy_j_m3, self.temperature_c))


def material(specific_heat_j_kg_k: Floats | float, conductivity_w_m_k: Floats | float) -> Material:
    """From constants, or from values at each temperature of the grid."""
    enthalpy = DENSITY_KG_M3 * _integrate(specific_heat_j_kg_k)
    even = np.linspace(0.0, enthalpy[-1], _TABLE_ROWS)
    return Material(even, np.interp(even, enthalpy, _GRID_C), np.interp(even, enthalpy, _integrate(conductivity_w_m_k)))


@lru_cache(maxsize=64)
def carbon_steel(conductivity_factor: float = 1.0, heat_capacity_factor: float = 1.0) -> Material:
    """EN 1993-1-2, held constant below 20 °C and above 1,200 °C."""
    celsius = np.maximum(_GRID_C, 20.0)
    specific_heat = np.select(
        [celsius < 600, celsius < 735, celsius < 900],
        [
            425 + 0.773 * celsius - 1.69e-3 * celsius**2 + 2.22e-6 * celsius**3,
            666 + 13002 / (738 - np.minimum(celsius, 735)),
            545 + 17820 / (np.maximum(celsius, 735) - 731),
        ],
        650.0,
    )
    conductivity = np.where(celsius < 800, 54 - 0.0333 * celsius, 27.3)
    return material(heat_capacity_factor * specific_heat, conductivity_factor * conductivity)


def _integrate(values: Floats | float) -> Floats:
    on_grid = np.broadcast_to(values, _GRID_C.shape)
    return np.concatenate(([0.0], np.cumsum((on_grid[1:] + on_grid[:-1]) / 2 * np.diff(_GRID_C))))
