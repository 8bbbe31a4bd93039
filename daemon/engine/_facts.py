"""Takes in what an event says of an ingot: its fields, its arrival, and its temperature as a reading or a forecast."""

from dataclasses import fields, replace
from typing import Any

from daemon.engine import _clocks, _visits
from daemon.engine.ingot import Ingot, Spec, as_charged_at, with_reading
from daemon.engine.plant import Plant
from daemon.errors import Refusal
from daemon.events import models

SPEC_FIELDS = tuple(field.name for field in fields(Spec))


def amend(ingot: Ingot, given: dict[str, Any], own_ts: float | None, ts: float) -> Ingot:
    newer = {name: value for name, value in given.items() if ingot.is_news(name, own_ts)}
    spec = checked(replace(ingot.spec, **newer))
    return replace(ingot, spec=spec, stamps=ingot.stamps | dict.fromkeys(newer, own_ts or ts))


def checked(spec: Spec) -> Spec:
    if spec.heat_s is None and (spec.rate is not None or spec.cold_heat_s is not None):
        raise Refusal("heat_s", "is required with rate or cold_heat_s")
    if spec.heat_s is not None and spec.cold_heat_s is not None and spec.cold_heat_s < spec.heat_s:
        raise Refusal("cold_heat_s", "is below heat_s, but a cold ingot cannot heat faster than a hot one")
    return spec


def here(ingot: Ingot, announced: Ingot, ts: float) -> Ingot:
    expected = {} if announced.spec.eta is None else {"expected": announced.spec.eta}
    return replace(ingot, status="waiting", arrived_s=ts, stamps=ingot.stamps | expected)


def described(plant: Plant, ingot: Ingot, event: models.Described, ts: float) -> Ingot:
    """A temperature that comes with an `eta` is a forecast for the arrival, and means nothing after that."""
    if event.eta is None:
        if ingot.status == "announced" and event.surface_c is not None:  # it may be meant as a forecast all the same
            ingot = replace(ingot, stamps=ingot.stamps | {"foretold": ts})
        elif ingot.arrived_s == ts:
            ingot = _with_lag(plant, ingot, ts)
        return measured(plant, ingot, event.surface_c, ts)
    is_forecast = ingot.status == "announced" and event.surface_c is not None and ingot.is_news("eta", event.ts)
    return replace(ingot, announced_c=event.surface_c) if is_forecast else ingot


def measured(plant: Plant, ingot: Ingot, surface_c: float | None, ts: float) -> Ingot:
    if surface_c is None or ingot.status == "cancelled" or ts < _visits.left_s(ingot):
        return ingot
    if (out_s := ingot.stamps.get("discharged")) is not None:
        after = with_reading(ingot.readings_after, (ts, surface_c))
        return replace(ingot, readings_after=after) if ts > out_s else ingot
    ingot = _with_lag(plant, ingot, ts)
    if ingot.placement and plant.is_inside(ingot.stay):
        return as_charged_at(ingot, ingot.stay.start_s, (ts, surface_c))
    return ingot.with_readings(with_reading(ingot.readings, (ts, surface_c)), ingot.readings_inside)


def _with_lag(plant: Plant, ingot: Ingot, ts: float) -> Ingot:
    lag_s = _clocks.possible_lag_s(plant, ingot, ts)
    return replace(ingot, lag_s=lag_s) if lag_s > ingot.lag_s else ingot


def store(plant: Plant, ingot: Ingot) -> None:
    old = plant.state.ingots.get(ingot.id)
    plant.state.put(ingot)
    if ingot.status == "placed":
        # News may lengthen a heating that was ordered, but never cuts it short: the order named its ready time.
        heat_s = plant.heating.piece(ingot).curve.heat_at(ingot.stay.start_s)
        plant.restay(ingot, heat_s=max(heat_s, ingot.stay.heat_s))
        may_be_barred = not plant.is_inside(ingot.stay) and plant.config.grade(ingot.spec.grade).forbidden_c
        if heat_s > ingot.stay.heat_s or may_be_barred or old is None or old.spec != ingot.spec:
            plant.retime()
