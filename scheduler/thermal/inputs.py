"""What the thermal model is told about a piece and a plant, and the values it accepts."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

SHAPES = ("slab", "round", "square")
THICKNESS_RANGE_MM = (20.0, 3000.0)
SENSOR_RANGE_C = (-50.0, 1600.0)  # inclusive; steel is liquid above it, so anything outside is a sensor's error code

Table = tuple[tuple[float, float], ...]  # (surface temperature_c at charge, heat_s)


@dataclass(frozen=True, slots=True)
class Section:
    """A cross-section: a slab's thickness, a round's diameter or a square's side."""

    shape: str
    thickness_mm: float

    def __post_init__(self) -> None:
        if self.shape not in SHAPES:
            raise ValueError(f"shape must be one of {', '.join(SHAPES)}, not {self.shape!r}")
        _require_within("thickness_mm", self.thickness_mm, *THICKNESS_RANGE_MM)


@dataclass(frozen=True, slots=True)
class Physics:
    """The yard, the furnace and the grade. Convection coefficients (`_h`) are in W/(m² K)."""

    ambient_c: float = 25.0
    furnace_c: float = 1280.0
    target_c: float = 1200.0  # a piece is ready when its coldest point is this hot
    cooling_emissivity: float = 0.8
    cooling_h: float = 10.0
    heating_emissivity: float = 0.6
    heating_h: float = 15.0
    conductivity_factor: float = 1.0  # relative to carbon steel
    heat_capacity_factor: float = 1.0

    def __post_init__(self) -> None:
        _require_within("ambient_c", self.ambient_c, SENSOR_RANGE_C[0], 800)
        _require_within("furnace_c", self.furnace_c, 200, SENSOR_RANGE_C[1])
        _require_within("target_c", self.target_c, 200, SENSOR_RANGE_C[1])
        _require_within("cooling_emissivity", self.cooling_emissivity, 0.01, 1)
        _require_within("cooling_h", self.cooling_h, 0, 1000)
        _require_within("heating_emissivity", self.heating_emissivity, 0.01, 1)
        _require_within("heating_h", self.heating_h, 0, 1000)
        _require_within("conductivity_factor", self.conductivity_factor, 0.2, 5)
        _require_within("heat_capacity_factor", self.heat_capacity_factor, 0.2, 5)
        if self.target_c > self.furnace_c - 1:
            raise ValueError(
                f"target_c ({self.target_c:g}) must be at least 1 below furnace_c ({self.furnace_c:g}), "
                "or the core never reaches it"
            )
        if self.target_c < self.ambient_c + 100:
            raise ValueError(f"target_c ({self.target_c:g}) must be at least 100 above ambient_c ({self.ambient_c:g})")


def check_table(rows: Iterable[tuple[float, float]]) -> Table:
    """A plant's heating table, coldest row first. Raises ValueError if it cannot be one."""
    table = tuple(sorted((float(temperature_c), float(heat_s)) for temperature_c, heat_s in rows))
    if not table:
        raise ValueError("a heating table needs at least one row")
    for temperature_c, heat_s in table:
        _require_within("a heating table's temperature_c", temperature_c, *SENSOR_RANGE_C)
        if not 0 < heat_s < math.inf:
            raise ValueError(f"a heating table's heat_s must be positive and finite, not {heat_s:g}")
    for (colder_c, colder_s), (hotter_c, hotter_s) in pairwise(table):
        if colder_c == hotter_c:
            raise ValueError(f"a heating table lists temperature_c {hotter_c:g} twice")
        if hotter_s > colder_s:
            raise ValueError(
                f"a heating table's heat_s must not rise with temperature: "
                f"{colder_s:g} at {colder_c:g} °C, but {hotter_s:g} at {hotter_c:g} °C"
            )
    return table


def _require_within(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:  # NaN fails too
        raise ValueError(f"{name} must be between {low:g} and {high:g}, not {value:g}")
