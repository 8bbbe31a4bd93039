"""The events that a simulated plant would send."""

import heapq
import itertools
import json
import random
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from daemon.events import Message
from daemon.simulation.arrivals import Delivery
from daemon.times import iso
from scheduler import thermal

_READINGS = 6  # after the one on arrival
_READING_INTERVAL_S = 300
_STEAM_SHARE, _STEAM_DIP_C = 0.02, (100, 300)

_Event = tuple[float, str, dict[str, Any]]  # time, kind and fields


@dataclass(frozen=True, slots=True)
class Reporting:
    prefix: str = "reheat"
    notice_s: float = 0.0  # how long ahead each ingot is announced; 0 for not at all
    noise_c: float = 10.0  # a reading's standard deviation; with any noise, steam also dims a few readings
    physics: thermal.Physics = thermal.Physics()  # noqa: RUF009


def messages(ingots: Iterable[Delivery], reporting: Reporting, seed: int) -> Iterator[Message]:
    """In order of time. The ingots must be in order of arrival."""
    draw, turn = random.Random(f"readings {seed}"), itertools.count()
    pending: list[tuple[float, int, Message]] = []
    for ingot in ingots:
        while pending and pending[0][0] <= ingot.arrived_s - reporting.notice_s:
            yield heapq.heappop(pending)[2]
        for at_s, kind, fields in _events(ingot, reporting, draw):
            payload = json.dumps({"ingot_id": ingot.id, "ts": iso(at_s), **fields}, separators=(",", ":")).encode()
            heapq.heappush(pending, (at_s, next(turn), Message(f"{reporting.prefix}/events/{kind}", payload, at_s)))
    yield from (message for _, _, message in sorted(pending))


def _events(ingot: Delivery, reporting: Reporting, draw: random.Random) -> Iterator[_Event]:
    fields: dict[str, Any] = {"due": iso(ingot.due_s), "priority": ingot.priority}
    readings: list[_Event] = []
    if (section := ingot.section) is None:
        curve = ingot.curve
        rate = round(curve.rate_at(ingot.arrived_s), 6)
        fields |= {"heat_s": curve.heat_s[0], "rate": rate, "cold_heat_s": curve.heat_s[-1]}
    else:
        model = thermal.model(section, reporting.physics)
        for k in range(1 + _READINGS):
            at_s = ingot.arrived_s + k * _READING_INTERVAL_S
            surface_c = _read(model.surface_at(ingot.curve.origin_s, at_s), reporting.noise_c, draw)
            readings.append((at_s, "temperature", {"temperature_c": surface_c}))
        fields |= {"shape": section.shape, "thickness_mm": section.thickness_mm, "mass_kg": ingot.mass_kg}
    first_reading = readings[0][2] if readings else {}
    if reporting.notice_s:
        yield ingot.arrived_s - reporting.notice_s, "arrival", fields | {"eta": iso(ingot.arrived_s)}
    yield ingot.arrived_s, "arrival", fields | first_reading
    yield from readings[1:]


def _read(surface_c: float, noise_c: float, draw: random.Random) -> float:
    dip_c = draw.uniform(*_STEAM_DIP_C) if noise_c and draw.random() < _STEAM_SHARE else 0.0
    low_c, high_c = thermal.SENSOR_RANGE_C
    return round(min(max(draw.gauss(surface_c, noise_c) - dip_c, low_c), high_c), 1)
