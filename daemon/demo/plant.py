"""The demo's simulated plant. Its physics differ from the planner's, as a real plant's do."""

import itertools
import random
from collections.abc import Iterator, Mapping
from typing import Any

from daemon.config import PlantConfig
from daemon.simulation import Delivery
from daemon.simulation._crane import Crane
from daemon.simulation._works import Works
from daemon.simulation.log import Reporting
from scheduler import thermal

HOUR_S = 3600
FURNACES = [{"id": "pit-1", "slots": 3}, {"id": "pit-2", "slots": 3}]

_TRUE_PHYSICS = thermal.Physics(ambient_c=10, cooling_h=16, furnace_c=1270, heating_emissivity=0.56)
_PRODUCTS = (("round", 360, 2400), ("round", 420, 3300), ("slab", 220, 12_000), ("square", 360, 4000))
_REPORTING = Reporting(noise_c=8, physics=_TRUE_PHYSICS, readings=48, reading_gap_s=600, broken=0.01)
_FULL_YARD = 12  # the melt shop then waits
_OUTAGE_EVERY_S, _OUTAGE_S = 16 * HOUR_S, 2400

Report = tuple[str, dict[str, Any]]  # an event's kind and fields


class SimulatedPlant:
    def __init__(self, start_s: float, seed: int) -> None:
        config, crane = PlantConfig.model_validate({"furnaces": FURNACES}), Crane((30, 120), times_heating=True)
        self._works = Works(config, _heats(start_s, seed), _REPORTING, crane, seed, yard_limit=_FULL_YARD)
        self._stop(start_s + 1.2 * HOUR_S)

    def run_until(self, time_s: float) -> Iterator[Report]:
        """The events that the plant sends meanwhile."""
        self._works.done.clear()
        self._works.hitches.clear()
        yield from ((kind, fields) for _, kind, fields in self._works.run_until(time_s))

    def obey(self, order: Mapping[str, Any]) -> None:
        self._works.obey(order)

    def _stop(self, from_s: float) -> None:
        self._works.break_down(self._works.config.furnaces[-1].id, from_s, from_s + _OUTAGE_S)
        self._works.at(from_s, lambda: self._stop(from_s + _OUTAGE_EVERY_S))


def _heats(tapped_s: float, seed: int) -> Iterator[Delivery]:
    draw, count = random.Random(seed), 10
    for heat in itertools.count(101):
        shape, thickness_mm, mass_kg = draw.choice(_PRODUCTS)
        section = thermal.Section(shape, thickness_mm)
        model = thermal.model(section, _TRUE_PHYSICS)
        for k in range(count):
            at_s = tapped_s + 120 * k
            curve = model.curve(model.estimate([(at_s, draw.uniform(780, 900))]).origin_s)
            due_s, priority = at_s + draw.uniform(2, 9) * HOUR_S, draw.choice((1, 1, 2, 4))
            yield Delivery(f"H{heat}-{k + 1}", at_s, due_s, priority, curve, mass_kg, section, grade="S355")
        tapped_s, count = tapped_s + draw.uniform(0.8, 2.4) * HOUR_S, draw.randint(5, 9)
