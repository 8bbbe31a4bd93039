"""The demo's simulated plant. The default one's physics differ from the planner's, as a real plant's do."""

import itertools
import random
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from daemon.config import PlantConfig
from daemon.engine import Snapshot
from daemon.engine.ingot import Ingot
from daemon.simulation import Delivery
from daemon.simulation._crane import Crane
from daemon.simulation._equipment import Visit
from daemon.simulation._plants import PLANTS
from daemon.simulation._works import MILL, Works
from daemon.simulation.log import Reporting
from scheduler import thermal

HOUR_S = 3600
FURNACES = [{"id": "pit-1", "slots": 3}, {"id": "pit-2", "slots": 3}]

_SETTINGS = {"furnaces": FURNACES, "mill": {"takt_s": 360}, "planning": {"lead_time_s": 600}}
_TRUE_PHYSICS = thermal.Physics(ambient_c=10, cooling_h=16, furnace_c=1270, heating_emissivity=0.56)
_PRODUCTS = (("round", 360, 2400), ("round", 420, 3300), ("slab", 220, 12_000), ("square", 360, 4000))
_REPORTING = Reporting(noise_c=8, physics=_TRUE_PHYSICS, readings=48, reading_gap_s=600, broken=0.01)
_CRANE_S = (30, 30)  # always the same, so that it keeps the order of its orders
_FULL_YARD = 2  # ingots for each slot; the melt shop then waits
_REMEMBERED = 50_000
_OUTAGE_EVERY_S, _OUTAGE_S = 16 * HOUR_S, 2400

Report = tuple[str, dict[str, Any]]  # an event's kind and fields


class SimulatedPlant:
    """`example` names one of the example plants. Without `crew`, nobody carries out an order."""

    def __init__(self, start_s: float, seed: int, example: str | None = None, *, crew: bool = True) -> None:
        config, reporting = PlantConfig.model_validate(_settings(example)), _REPORTING
        if example:
            reporting = replace(reporting, physics=thermal.Physics(), notice_s=PLANTS[example].notice_s, readings=6)
            ingots = PLANTS[example].ingots(seed, start_s, physics=reporting.physics)
        else:
            ingots = _heats(start_s, seed)
        crane, slots = Crane(_CRANE_S, reports=crew, times_heating=True), sum(each.slots for each in config.furnaces)
        self._works, self._crew = Works(config, ingots, reporting, crane, seed, yard_limit=_FULL_YARD * slots), crew
        self._met: dict[tuple[str, int], None] = {}  # visits, so that those which a user adds can be told apart
        self._stop(config.furnaces[-1].id, start_s + 1.2 * HOUR_S)
        self._stop(MILL, start_s + 5 * HOUR_S)

    def run_until(self, time_s: float) -> Iterator[Report]:
        """The events that the plant sends meanwhile."""
        self._works.done.clear()
        self._works.hitches.clear()
        for _, kind, fields in self._works.run_until(time_s):
            if kind == "arrival":
                self._meet(fields["ingot_id"], fields.get("visit", 1))
            yield kind, fields

    def obey(self, order: Mapping[str, Any]) -> None:
        if self._crew:
            self._works.obey(order)

    def follow(self, snapshot: Snapshot) -> None:
        """Take in the ingots that somebody else has added, such as on the board, and make the moves they reported."""
        works = self._works
        for ingot in snapshot.ingots.values():
            if ingot.status in ("waiting", "placed") and self._meet(ingot.id, ingot.visit):
                works.yard[ingot.id] = Visit(_as_described(ingot, snapshot))
        for name, real in [*works.inside.items(), *works.yard.items()]:
            visits = snapshot.ingots[name].visits if name in snapshot.ingots else ()
            if (told := next((each for each in visits if each.visit == real.ingot.visit), None)) is None:
                continue
            if told.placement and told.stay.charge_confirmed:
                works.charge(name, told.stay.furnace, told.stay.slot)
            if told.status in ("done", "cancelled") and not works.discharge(name):
                del works.yard[name]

    def _meet(self, name: str, visit: int) -> bool:
        """True the first time."""
        new, self._met[name, visit] = (name, visit) not in self._met, None
        if len(self._met) > _REMEMBERED:
            del self._met[next(iter(self._met))]
        return new

    def _stop(self, unit: str, from_s: float) -> None:
        self._works.break_down(unit, from_s, from_s + _OUTAGE_S)
        self._works.at(from_s, lambda: self._stop(unit, from_s + _OUTAGE_EVERY_S))


def _as_described(ingot: Ingot, snapshot: Snapshot) -> Delivery:
    spec, piece = ingot.spec, snapshot.heating.piece(ingot)
    told = Delivery(ingot.id, ingot.arrived_s, spec.due, spec.weight, piece.curve, grade=spec.grade, recipe=spec.recipe)
    return replace(told, mass_kg=spec.mass_kg or snapshot.config.defaults.mass_kg, visit=ingot.visit)


def _settings(example: str | None) -> dict[str, Any]:
    return PLANTS[example].settings if example else _SETTINGS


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
