"""What the simulated plant's office and pyrometers say about an ingot before it is charged."""

import math
import random
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from daemon.simulation.arrivals import Delivery
from daemon.times import iso
from scheduler import thermal

_STEAM_SHARE, _STEAM_DIP_C = 0.02, (100, 300)
_BROKEN_WIRE_C = 3276.7
_USUAL_KG = 10_000  # the default of the config, and of a `Delivery`


@dataclass(frozen=True, slots=True)
class Reporting:
    prefix: str = "reheat"
    notice_s: float = 0.0  # how long ahead each ingot is announced; 0 for not at all
    noise_c: float = 10.0  # a reading's standard deviation; with any noise, steam also dims a few readings
    physics: thermal.Physics = thermal.Physics()  # noqa: RUF009
    eta_error_s: float = 0.0  # the standard deviation of an announced time
    no_show: float = 0.0  # the share of announced ingots that never come
    unannounced: float = 0.0  # the share of ingots that come without notice
    gives_up_s: float = 7200.0  # one that never comes is cancelled this long after its eta; never, if infinite
    readings: int = 6  # after the one on arrival
    reading_gap_s: float = 300.0
    broken: float = 0.0  # the share of those that show a sensor's error code
    weighs: bool = False  # if false, an ingot with its own curve and the usual mass does not state it


class Report(NamedTuple):
    """An event. `fields` has its `ts`; whoever passes it on may delay, repeat or change it."""

    at_s: float
    kind: str
    fields: dict[str, Any]


def report(at_s: float, kind: str, ingot: Delivery | None = None, **fields: Any) -> Report:
    return Report(at_s, kind, ({"ingot_id": ingot.id} if ingot else {}) | {"ts": iso(at_s), **fields})


def visit_of(ingot: Delivery) -> dict[str, Any]:
    return {"visit": ingot.visit} if ingot.visit > 1 else {}


class Office:
    def __init__(self, reporting: Reporting, seed: int) -> None:
        self._reporting = reporting
        self._noise, self._luck = random.Random(f"readings {seed}"), random.Random(f"announcements {seed}")

    def reports(self, ingot: Delivery) -> Iterator[Report]:
        """Its announcement, and then its arrival and readings, or its cancel. A later visit is not announced."""
        told, fields = self._reporting, _description(ingot, self._reporting.weighs)
        if told.notice_s and ingot.visit == 1:
            silent, missing, error = self._luck.random(), self._luck.random(), self._luck.gauss(0, 1)
            if silent >= told.unannounced:
                told_s = ingot.arrived_s - told.notice_s
                eta_s = max(told_s, ingot.arrived_s + round(error * told.eta_error_s))
                yield report(told_s, "arrival", ingot, **fields, eta=iso(eta_s))
                if missing < told.no_show:
                    if told.gives_up_s < math.inf:
                        yield report(eta_s + told.gives_up_s, "cancel", ingot)
                    return
        if ingot.section is None:
            yield report(ingot.arrived_s, "arrival", ingot, **fields)
            return
        model = thermal.model(ingot.section, told.physics)
        for k in range(1 + told.readings):
            at_s = ingot.arrived_s + k * told.reading_gap_s
            surface_c = self._read(model.surface_at(ingot.curve.origin_s, at_s))
            if k == 0:
                yield report(at_s, "arrival", ingot, **fields, temperature_c=surface_c)
            else:
                broken = told.broken and self._noise.random() < told.broken
                yield report(at_s, "temperature", ingot, temperature_c=_BROKEN_WIRE_C if broken else surface_c)

    def _read(self, surface_c: float) -> float:
        draw, noise_c = self._noise, self._reporting.noise_c
        dip_c = draw.uniform(*_STEAM_DIP_C) if noise_c and draw.random() < _STEAM_SHARE else 0.0
        low_c, high_c = thermal.SENSOR_RANGE_C
        return round(min(max(draw.gauss(surface_c, noise_c) - dip_c, low_c), high_c), 1)


def _description(ingot: Delivery, weighs: bool) -> dict[str, Any]:
    fields: dict[str, Any] = {"due": iso(ingot.due_s), "priority": ingot.priority}
    if (section := ingot.section) is None:
        curve = ingot.curve
        rate = round(curve.rate_at(ingot.arrived_s), 6)
        fields |= {"heat_s": curve.heat_s[0], "rate": rate, "cold_heat_s": curve.heat_s[-1]}
    else:
        fields |= {"shape": section.shape, "thickness_mm": section.thickness_mm}
    optional = {
        "mass_kg": ingot.mass_kg if weighs or section or ingot.mass_kg != _USUAL_KG else None,
        "grade": ingot.grade,
        "recipe": ingot.recipe,
        "sequence": ingot.sequence,
        "family": ingot.family,
        "mill_s": ingot.mill_s,
        "not_before": None if ingot.not_before_s is None else iso(ingot.not_before_s),
    }
    return fields | {name: value for name, value in optional.items() if value is not None} | visit_of(ingot)
