"""When the mill stands, and the mill as the timeline sees it."""

import math
from collections.abc import Iterable
from dataclasses import replace
from datetime import date, datetime
from functools import lru_cache
from zoneinfo import ZoneInfo

from daemon.config import PlantConfig
from daemon.config._shifts import Shift
from daemon.engine import downtime
from daemon.engine._area import Area
from daemon.engine.heating import mill_needs_s
from daemon.engine.ingot import Ingot
from scheduler.plant.problem import Handling, Mill, Span

_UNKNOWN_FAMILY = ""  # no ingot has it, so the mill is given the time to change over
_DAYS_BACK, _DAYS_AHEAD = 8, 120  # beyond that, the forecast takes the mill to work round the clock


def gap_s(config: PlantConfig, ahead: Handling, behind: Handling) -> float:
    """The least time between their draws."""
    return mill_needs_s(config, ahead) + config.mill.changeover_s * (ahead.family != behind.family)


def take(plant: Area, ingot: Ingot, out_s: float, earliest_s: float) -> None:
    """It had the ingot at some time between the two."""
    site, spec = plant.state.site, ingot.spec
    if plant.has_mill or spec.mill_s:
        last_s, last = site.last_drawn or (-math.inf, spec)
        may_be_swapped = earliest_s < last_s and site.last_drawn_from_s < out_s
        # A report that nobody ordered, and that leaves no time to change over, may be a mistake.
        may_be_false = not (ingot.placement and ingot.stay.discharge_order) and out_s < last_s + gap_s(
            plant.config, last, spec
        )
        is_unknown = (may_be_swapped or may_be_false) and last.family != spec.family
        if out_s + mill_needs_s(plant.config, spec) >= last_s + mill_needs_s(plant.config, last):
            last_s, last, site.last_drawn_from_s = out_s, spec, earliest_s
        site.last_drawn = last_s, replace(last, family=_UNKNOWN_FAMILY) if is_unknown else last
    if ingot.awaited is not None:
        site.rolled = max(site.rolled or 0, ingot.awaited)


def give_back(plant: Area, ingot: Ingot) -> None:
    """It never had the ingot, so its last pass and its last number are those of the others."""
    site = plant.state.site
    last, rolled = site.last_drawn, site.rolled
    site.last_drawn = site.rolled = None
    for visit in (visit for each in plant.state.ingots.values() for visit in each.visits):
        if visit.status == "done" and visit.placement:
            take(plant, visit, visit.stay.out_s, visit.stay.out_s)
    if last and last[1] != ingot.spec:
        site.last_drawn = last
    if rolled is None or rolled != ingot.awaited or (site.rolled or 0) > rolled:
        site.rolled = rolled


def off_shift(config: PlantConfig, now_s: float) -> tuple[Span, ...]:
    if config.mill.shifts is None:
        return ()
    first = datetime.fromtimestamp(now_s - _DAYS_BACK * 86_400, config.zone).date()
    return _off_shift(config.mill.shifts, config.zone, first)


def standing(plant: Area) -> tuple[Span, ...]:
    """Its stops and the times between its shifts."""
    stops, off = plant.stops(plant.MILL), off_shift(plant.config, plant.now_s)
    return downtime.stops((*stops, *off), ()) if stops and off else stops or off


def build_mill(plant: Area, waits_for: int | None = None) -> Mill | None:
    site, config = plant.state.site, plant.config
    ordered = [ingot for ingot in plant.state.placed.values() if ingot.stay.discharge_order]
    draws: Iterable[tuple[float, Handling]] = [(ingot.stay.out_s, ingot.spec) for ingot in ordered]
    draws = [*draws, *filter(None, [site.last_drawn])]
    last_s, last = max(draws, key=lambda draw: draw[0] + mill_needs_s(config, draw[1]), default=(-math.inf, None))
    if last and any(at_s + gap_s(config, other, last) > last_s + mill_needs_s(config, last) for at_s, other in draws):
        last = replace(last, family=_UNKNOWN_FAMILY)  # a late crane has mixed up the order of the last draws
    in_sequence = waits_for is not None or any(ingot.awaited is not None for ingot in ordered)
    if not (plant.has_mill or in_sequence or (last and last.mill_s)):
        return None
    stops = tuple(stop for stop in standing(plant) if stop[1] > plant.now_s)
    settings = config.mill.model_dump(exclude={"downtime", "shifts"})
    return Mill(**settings, downtime_s=stops, last=last, last_s=last_s, waits_for=waits_for)


@lru_cache(maxsize=8)
def _off_shift(shifts: tuple[Shift, ...], zone: ZoneInfo, first: date) -> tuple[Span, ...]:
    working = downtime.stops(
        (span for shift in shifts for span in shift.spans(first, _DAYS_BACK + _DAYS_AHEAD, zone)), ()
    )
    return tuple((working[k - 1][1], working[k][0]) for k in range(1, len(working)))
