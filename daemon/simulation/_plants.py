"""Four simulated kinds of plant with a mill. Each has its config in examples/, which a test keeps the same."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from daemon.config import Config, PlantConfig
from daemon.simulation._crane import Crane
from daemon.simulation._reports import Reporting
from daemon.simulation._stock import Product, Stock, lots
from daemon.simulation._works import Works
from daemon.simulation.arrivals import Delivery, OwnCurves, Sections
from scheduler import thermal

MONDAY_S = 1_772_431_200.0  # 2026-03-02 06:00 UTC
_HOUR_S, _DAY_S = 3600, 86_400


@dataclass(frozen=True, slots=True)
class Example:
    title: str
    settings: dict[str, Any]  # as in its file
    stock: Stock
    load: float  # at which it is busy, and keeps up
    days: float  # a run that shows its ways
    notice_s: float = 0.0

    def config(self, **planning: Any) -> Config:
        return Config.model_validate(self.settings).with_planning(**planning)

    def ingots(
        self,
        seed: int,
        start_s: float = MONDAY_S,
        *,
        config: PlantConfig | None = None,
        load: float | None = None,
        physics: thermal.Physics | None = None,
    ) -> Iterator[Delivery]:
        """Without end, paced for the config's furnaces and mill. With `physics`, they have sections and no curves."""
        return lots(self.stock, config or self.config(), self.load if load is None else load, seed, start_s, physics)

    def works(
        self,
        seed: int,
        *,
        days: float | None = None,
        load: float | None = None,
        reporting: Reporting | None = None,
        crane: Crane | None = None,
        **planning: Any,
    ) -> Works:
        """Ready to be driven. Unless the feedback is `confirm`, the default crane reports nothing."""
        config, until_s = self.config(**planning), MONDAY_S + (self.days if days is None else days) * _DAY_S
        ingots = itertools.takewhile(lambda each: each.arrived_s < until_s, self.ingots(seed, load=load))
        crane = crane or Crane(reports=config.planning.feedback == "confirm")
        reporting = replace(reporting or Reporting(notice_s=self.notice_s), weighs=True)
        return Works(config, ingots, reporting, crane, seed)


def _furnaces(name: str, count: int, **keys: Any) -> list[dict[str, Any]]:
    return [{"id": f"{name}-{k + 1}", **keys} for k in range(count)]


_INGOTS = Product(OwnCurves(), Sections(), (6000, 12_000), (4, 10))
_TEEMED = Product(
    OwnCurves((9000, 16_200), (0.4, 0.8), (1.8, 2.4)), Sections(("square",), (550, 600, 650)), (6000, 8000), (8, 16)
)
_LIGHT = Product(
    OwnCurves((24_000, 27_000), (0.02, 0.05), (1.05, 1.15)),
    Sections(("round",), (450, 480), (20, 300)),
    (3000, 4000),
    (6, 20),
    "light",
    660,
)
_HEAVY = replace(
    _LIGHT,
    curves=replace(_LIGHT.curves, heat_s=(38_000, 43_000)),
    sections=replace(_LIGHT.sections, thicknesses_mm=(750, 800)),
    mass_kg=(9000, 11_000),
    lot=(3, 7),
    recipe="heavy",
    mill_s=2100,
    again=0.3,
)
_SLABS = Product(
    OwnCurves((4800, 7200), (0.15, 0.3), (1.4, 1.7)), Sections(("slab",), (220, 250), (500, 850)), (18e3, 26e3), (5, 9)
)

PLANTS = {
    "bay": Example(
        "two pits of five slots, and a mill that stops two hours a day",
        {
            "mill": {"takt_s": 900, "shifts": [{"from": "10:00", "until": "08:00"}]},
            "furnaces": _furnaces("pit", 2, slots=5, holding_gj_per_h=3),
        },
        Stock((_INGOTS,), (1 * _HOUR_S, 9 * _HOUR_S)),
        load=0.6,
        days=4,
    ),
    "pits": Example(
        "four soaking pits that are filled, fired and emptied, and a blooming mill",
        {
            "mill": {"takt_s": 360, "shifts": [{"from": "07:00", "until": "06:00"}]},
            "furnaces": _furnaces(
                "pit", 4, kind="batch", slots=16, capacity_kg=120_000, ramp_s=1800, ramp_s_per_t=20, holding_gj_per_h=6
            ),
        },
        Stock((_TEEMED,), (1 * _HOUR_S, 8 * _HOUR_S)),
        load=0.68,
        days=2,
    ),
    "forge": Example(
        "four car furnaces with recipes and second heats, and a press that stands at night and at weekends",
        {
            "planning": {"max_early_s": 2 * _DAY_S},
            "mill": {
                "takt_s": 660,
                "shifts": [{"days": ["mon", "tue", "wed", "thu", "fri"], "from": "06:00", "until": "22:00"}],
            },
            "furnaces": _furnaces(
                "car", 4, kind="batch", slots=20, capacity_kg=72_000, ramp_s=5400, ramp_s_per_t=60, holding_gj_per_h=4.5
            ),
        },
        Stock((_LIGHT, _HEAVY), (3 * _HOUR_S, 24 * _HOUR_S), spacing_s=60, in_shifts=True),
        load=0.75,
        days=14,
    ),
    "strip": Example(
        "two walking-beam furnaces, and a strip mill with a fixed rolling order",
        {
            "mill": {"takt_s": 300, "shifts": [{"from": "06:30", "until": "06:00"}]},
            "furnaces": _furnaces("beam", 2, kind="continuous", slots=14, min_gap_s=90, holding_gj_per_h=20),
        },
        Stock((_SLABS,), (0.5 * _HOUR_S, 1.5 * _HOUR_S), spacing_s=180, in_sequence=True),
        load=0.8,
        days=1,
        notice_s=4 * _HOUR_S,
    ),
}
