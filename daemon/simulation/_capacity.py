"""A rough measure of how many ingots a plant can take, from which a load sets the pace of arrivals."""

import math
from datetime import date
from statistics import fmean

from daemon.config import FurnaceConfig, PlantConfig
from daemon.simulation._equipment import Stops
from daemon.simulation.arrivals import OwnCurves, Sections, _mass_kg, mean_heat_s
from scheduler import thermal

_WEEK_S = 7 * 86_400
_A_MONDAY = date(2026, 1, 5)


def pace(config: PlantConfig, kind: OwnCurves | Sections) -> float:
    """The share of what its slots alone could heat that the mill, loads and capacities leave."""
    if config.mill == PlantConfig().mill and not any(f.kind == "batch" or f.capacity_kg for f in config.furnaces):
        return 1.0
    heat_s, takt_s = mean_heat_s(kind), config.mill.takt_s
    each_s = max(takt_s, furnaces_s(config, heat_s, mean_mass_kg(kind), takt_s)) / working_share(config)
    return heat_s / sum(furnace.slots for furnace in config.furnaces) / each_s


def mean_mass_kg(kind: OwnCurves | Sections) -> float:
    if isinstance(kind, OwnCurves):
        return _mass_kg(None)
    return fmean(_mass_kg(thermal.Section(shape, mm)) for shape in kind.shapes for mm in kind.thicknesses_mm)


def working_share(config: PlantConfig) -> float:
    """Of the week, for the mill."""
    if config.mill.shifts is None:
        return 1.0
    spans = Stops([span for shift in config.mill.shifts for span in shift.spans(_A_MONDAY, 7, config.zone)]).spans
    return min(1.0, sum(b - a for a, b in spans) / _WEEK_S)


def furnaces_s(config: PlantConfig, heat_s: float, mass_kg: float, mill_s: float) -> float:
    """The time between two such ingots with every furnace full."""
    return 1 / sum(_per_s(furnace, heat_s, mass_kg, mill_s) for furnace in config.furnaces)


def firing_s(furnace: FurnaceConfig, heat_s: float, mass_kg: float) -> float:
    """With the ramp of a full load."""
    return heat_s + furnace.ramp_s + furnace.ramp_s_per_t * _places(furnace, mass_kg) * mass_kg / 1000


def _per_s(furnace: FurnaceConfig, heat_s: float, mass_kg: float, mill_s: float) -> float:
    places = _places(furnace, mass_kg)
    turning_s = (places - 1) * (furnace.min_gap_s + mill_s) if furnace.kind == "batch" else 0.0
    return places / (firing_s(furnace, heat_s, mass_kg) + turning_s)


def _places(furnace: FurnaceConfig, mass_kg: float) -> int:
    return max(1, int(min(furnace.slots, (furnace.capacity_kg or math.inf) / mass_kg)))
