"""The simulated plants that the closed-loop benchmarks run, and random ones to fit the rule on."""

import itertools
import random
from dataclasses import dataclass, replace

from daemon.simulation import OwnCurves, Pattern, Sections, deliveries
from scheduler.plant.problem import Furnace, Piece

DAY_S = 86_400
_FUEL_GJ_PER_KG_C = 7e-7  # the config's default


@dataclass(frozen=True, slots=True)
class Plant:
    pattern: Pattern
    days: float = 5
    furnaces: int = 1  # they share the slots evenly
    continuous: bool = False
    gap_s: float = 0.0

    def empty_furnaces(self) -> tuple[Furnace, ...]:
        free_s = (0.0,) * (self.pattern.slots // self.furnaces)
        return tuple(Furnace(f"furnace-{k + 1}", free_s, self.continuous, self.gap_s) for k in range(self.furnaces))

    def stream(self, seed: int) -> tuple[Piece, ...]:
        names = tuple(furnace.id for furnace in self.empty_furnaces())
        coming = itertools.takewhile(lambda each: each.arrived_s < self.days * DAY_S, deliveries(self.pattern, seed))
        return tuple(
            Piece(d.id, d.due_s, d.priority, d.arrived_s, d.curve, names, fuel_gj_per_c=d.mass_kg * _FUEL_GJ_PER_KG_C)
            for d in coming
        )


PLANTS = {
    "light": Plant(Pattern(load=0.55), furnaces=2),
    "busy": Plant(Pattern(load=0.68), furnaces=2),
    "heavy": Plant(Pattern(load=0.76), furnaces=2),
    "overloaded": Plant(Pattern(load=0.85), furnaces=2),
    "one-slot": Plant(Pattern(slots=1, load=0.55, heat_size=(1, 3)), days=20),
    "three-slots": Plant(Pattern(slots=3, load=0.65, heat_size=(2, 5)), days=10),
    "forty-slots": Plant(Pattern(slots=40, load=0.85, heat_size=(10, 24)), days=3, furnaces=5),
    "thermal": Plant(Pattern(load=0.75, ingots=Sections()), furnaces=2),
    "continuous": Plant(
        Pattern(slots=20, load=0.7, ingots=Sections(("slab",), (200, 250, 300)), heat_size=(6, 14)),
        days=2,
        continuous=True,
        gap_s=120,
    ),
    "poisson": Plant(Pattern(load=0.75, heat_size=(1, 1), regularity=1, slack=(0, 2)), furnaces=2),
}


def random_plant(draw: random.Random) -> Plant:
    slots = draw.choice((1, 2, 3, 4, 6, 6, 8, 8, 8, 10, 12, 12, 16, 24, 40))
    speed, loss = draw.choice((0.1, 0.4, 0.7, 1, 1, 1, 1, 1.5)), draw.choice((0.3, 0.6, 1, 1, 1, 1.3))
    ingots: OwnCurves | Sections = OwnCurves(
        rate=(0.25 * speed, 0.7 * speed), cold_factor=(1 + 0.8 * loss, 1 + 1.6 * loss)
    )
    if draw.random() < 0.25:
        ingots = draw.choice((Sections(), Sections(surface_c=(400, 1000)), Sections(("slab",), (200, 250, 300))))
    size = max(1.0, draw.choice((0.3, 0.7, 1, 1, 1.4)) * 7 * (slots / 8) ** 0.55)
    pattern = Pattern(
        slots=slots,
        load=draw.uniform(0.62, 0.95) - 0.25 / slots + 0.1 * (speed * loss < 0.5),
        ingots=ingots,
        heat_size=(max(1, round(0.6 * size)), round(1.4 * size)),
        regularity=draw.choice((1, 2, 4, 4, 8)),
        slack=(draw.uniform(0, 0.7), draw.choice((1.5, 3, 4, 5, 5, 6, 8))),
        priorities=draw.choice(((1,), (1, 1, 1, 2, 4), (1, 1, 1, 2, 4), (1, 2, 3), (1, 1, 1, 1, 3, 10))),
    )
    plant = Plant(pattern, days=min(15, max(2, 5 * (8 / slots) ** 0.6)))
    if slots >= 6 and draw.random() < 0.12:
        return replace(plant, pattern=replace(pattern, load=pattern.load - 0.15), continuous=True, gap_s=60)
    return plant
