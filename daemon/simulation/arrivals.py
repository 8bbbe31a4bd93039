"""Simulated ingots: a melt shop taps heats at irregular times, and each heat arrives as a burst."""

import itertools
import math
import random
from collections.abc import Iterator
from dataclasses import dataclass

from scheduler import thermal
from scheduler.curve import Curve

Range = tuple[float, float]  # values are drawn evenly between the two

_STEEL_KG_PER_M3 = 7800
_LENGTH_M = 2.5
_SLAB_WIDTH_M = 1.5
_SAMPLES = 200  # heats whose mean heating time sets the pace


@dataclass(frozen=True, slots=True)
class OwnCurves:
    """Ingots that come with the plant's own heating curve."""

    heat_s: Range = (5400, 14_400)  # of a heat; its ingots differ by up to 15% either way
    rate: Range = (0.25, 0.7)
    cold_factor: Range = (1.8, 2.6)  # a cold ingot's heating time over a fresh one's


@dataclass(frozen=True, slots=True)
class Sections:
    """Ingots that come with a section and a surface temperature."""

    shapes: tuple[str, ...] = ("round", "square")
    thicknesses_mm: tuple[float, ...] = (500, 600, 700, 800)
    surface_c: Range = (700, 950)  # of a heat; its ingots differ by up to 20 °C either way
    physics: thermal.Physics = thermal.Physics()  # noqa: RUF009


@dataclass(frozen=True, slots=True)
class Pattern:
    slots: int = 8
    load: float = 0.75  # the share of all slots' time needed if no ingot cooled at all
    ingots: OwnCurves | Sections = OwnCurves()
    heat_size: tuple[int, int] = (4, 10)
    spacing_s: float = 120  # between the ingots of one heat
    regularity: float = 4  # shape of the gamma distribution of gaps between heats; 1 is a Poisson process
    slack: Range = (0.4, 5.0)  # time to spare if charged on arrival, in mean heating times
    priorities: tuple[float, ...] = (1, 1, 1, 2, 4)


@dataclass(frozen=True, slots=True)
class Delivery:
    """One ingot as it really is."""

    id: str
    arrived_s: float
    due_s: float
    priority: float
    curve: Curve
    mass_kg: float = 10_000
    section: thermal.Section | None = None  # None for an ingot with its own curve
    grade: str | None = None
    recipe: str | None = None
    sequence: int | None = None
    mill_s: float | None = None
    not_before_s: float | None = None
    visit: int = 1
    again: "Delivery | None" = None  # its next visit, as it would arrive if this one left when it is due
    family: str | None = None


def deliveries(pattern: Pattern, seed: int, start_s: float = 0.0) -> Iterator[Delivery]:
    """Without end, in order of arrival, at whole seconds after `start_s`. The same seed gives the same ingots."""
    draw, mean_s = random.Random(seed), mean_heat_s(pattern.ingots)
    gap_s = sum(pattern.heat_size) / 2 * mean_s / (pattern.slots * pattern.load)
    tapped_s = 0.0
    on_the_way: list[Delivery] = []  # heats may overlap
    for number in itertools.count(1):
        times_s = [start_s + round(tapped_s + k * pattern.spacing_s) for k in range(draw.randint(*pattern.heat_size))]
        for k, (at_s, (curve, section)) in enumerate(zip(times_s, _heat(pattern.ingots, times_s, draw), strict=True)):
            due_s = at_s + round(curve.heat_at(at_s) + mean_s * draw.uniform(*pattern.slack))
            priority, mass_kg = draw.choice(pattern.priorities), _mass_kg(section)
            on_the_way.append(Delivery(f"H{number:03}-{k + 1}", at_s, due_s, priority, curve, mass_kg, section))
        tapped_s += draw.gammavariate(pattern.regularity, gap_s / pattern.regularity)
        on_the_way.sort(key=lambda delivery: delivery.arrived_s)
        while on_the_way and on_the_way[0].arrived_s < start_s + tapped_s - 1:
            yield on_the_way.pop(0)


def mean_heat_s(ingots: OwnCurves | Sections) -> float:
    """The mean heating time of an ingot that is charged on arrival."""
    if isinstance(ingots, OwnCurves):
        return sum(ingots.heat_s) / 2
    draw = random.Random(0)
    return sum(curve.heat_at(0) for _ in range(_SAMPLES) for curve, _ in _heat(ingots, [0], draw)) / _SAMPLES


def _heat(
    ingots: OwnCurves | Sections, times_s: list[float], draw: random.Random
) -> list[tuple[Curve, thermal.Section | None]]:
    if isinstance(ingots, OwnCurves):
        heat_s, rate, factor = (draw.uniform(*each) for each in (ingots.heat_s, ingots.rate, ingots.cold_factor))
        return [(_own_curve(at_s, heat_s * draw.uniform(0.85, 1.15), round(rate, 3), factor), None) for at_s in times_s]
    section = thermal.Section(draw.choice(ingots.shapes), draw.choice(ingots.thicknesses_mm))
    model, surface_c = thermal.model(section, ingots.physics), draw.uniform(*ingots.surface_c)
    origins_s = [model.estimate([(at_s, surface_c + draw.uniform(-20, 20))]).origin_s for at_s in times_s]
    return [(model.curve(origin_s), section) for origin_s in origins_s]


def _own_curve(at_s: float, heat_s: float, rate: float, cold_factor: float) -> Curve:
    heat_s, cold_s = max(1, round(heat_s)), round(heat_s * cold_factor)
    if rate == 0 or cold_s <= heat_s:
        return Curve(at_s, (0.0,), (heat_s,), (600.0,))
    return Curve(at_s, (0.0, (cold_s - heat_s) / rate), (heat_s, cold_s), (600.0, 25.0))


def _mass_kg(section: thermal.Section | None) -> float:
    if section is None:
        return 10_000
    thickness_m = section.thickness_mm / 1000
    width_m = {"round": math.pi / 4 * thickness_m, "square": thickness_m, "slab": _SLAB_WIDTH_M}[section.shape]
    return round(_STEEL_KG_PER_M3 * thickness_m * width_m * _LENGTH_M)
