"""Simulated ingots for a plant with a mill: lots of several products, with recipes, second heats or a rolling order."""

import itertools
import math
import random
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from statistics import fmean

from daemon.config import PlantConfig
from daemon.simulation import _capacity
from daemon.simulation._equipment import Mill, Stops
from daemon.simulation.arrivals import Delivery, OwnCurves, Range, Sections, _heat, _mass_kg, mean_heat_s
from scheduler import thermal

_PRIORITIES = (1, 1, 1, 2, 4)
_REGULARITY = 4  # shape of the gamma distribution of gaps between lots
_WAY_BACK_S = 600  # from the mill to the yard
_STILL_WARM = OwnCurves((7200, 10_800), (0.3, 0.5), (2.0, 2.5))
_STILL_WARM_C = (750, 850)


@dataclass(frozen=True, slots=True)
class Product:
    curves: OwnCurves
    sections: Sections  # in place of `curves` and `mass_kg`, for thermal ingots
    mass_kg: Range
    lot: tuple[int, int]  # how many arrive together
    recipe: str | None = None
    mill_s: float | None = None
    again: float = 0.0  # the share that needs a second heat


@dataclass(frozen=True, slots=True)
class Stock:
    products: tuple[Product, ...]  # each lot is of one, drawn evenly
    slack_s: Range  # time to spare if it were charged on arrival and the mill took its lot in turn
    spacing_s: float = 120  # between the ingots of one lot
    in_sequence: bool = False
    in_shifts: bool = False  # the gaps between lots, and the slack, count only the mill's working time


def lots(
    stock: Stock, config: PlantConfig, load: float, seed: int, start_s: float, physics: thermal.Physics | None = None
) -> Iterator[Delivery]:
    """Without end, in order of arrival. With `physics`, they have sections in place of curves of their own.

    `load` is the share of the furnaces' or the mill's time, whichever is scarcer, needed if no ingot cooled.
    """
    caster = _Caster(stock, config, random.Random(f"lots {seed}"), physics)
    gap_s, tapped_s = caster.lot_s() / load / (1 if stock.in_shifts else _capacity.working_share(config)), start_s
    on_the_way: list[Delivery] = []  # lots may overlap
    for number in itertools.count(1):
        on_the_way = sorted([*on_the_way, *caster.lot(number, tapped_s)], key=lambda each: each.arrived_s)
        tapped_s = caster.after(tapped_s, round(caster.draw.gammavariate(_REGULARITY, gap_s / _REGULARITY)))
        while on_the_way and on_the_way[0].arrived_s < tapped_s:
            yield on_the_way.pop(0)


class _Caster:
    def __init__(self, stock: Stock, config: PlantConfig, draw: random.Random, physics: thermal.Physics | None) -> None:
        self.draw, self._stock, self._config, self._physics = draw, stock, config, physics
        self._mill, self._numbers, self._last_due_s = Mill(config), itertools.count(10, 10), -math.inf

    def lot_s(self) -> float:
        """The working time that the plant needs for a mean lot."""
        furnaces_s, mill_s = [], []
        for product in self._stock.products:
            visits, each_s = fmean(product.lot) * (1 + product.again), self._mill_s(product)
            kind = self._kind(product)
            mass_kg = fmean(product.mass_kg) if isinstance(kind, OwnCurves) else _capacity.mean_mass_kg(kind)
            furnaces_s.append(visits * _capacity.furnaces_s(self._config, mean_heat_s(kind), mass_kg, each_s))
            mill_s.append(visits * each_s)
        return max(fmean(furnaces_s), fmean(mill_s))

    def after(self, time_s: float, span_s: float) -> float:
        shifts, zone = self._config.mill.shifts, self._config.zone
        while self._stock.in_shifts and shifts:
            first = datetime.fromtimestamp(time_s, zone).date() - timedelta(days=1)
            for from_s, until_s in Stops([span for shift in shifts for span in shift.spans(first, 9, zone)]).spans:
                time_s = max(time_s, from_s)
                if time_s + span_s <= until_s:
                    return time_s + span_s
                time_s, span_s = max(time_s, until_s), span_s - max(0.0, until_s - time_s)
        return time_s + span_s

    def lot(self, number: int, tapped_s: float) -> Iterator[Delivery]:
        draw, stock = self.draw, self._stock
        product = draw.choice(stock.products)
        times_s = [tapped_s + round(k * stock.spacing_s) for k in range(draw.randint(*product.lot))]
        usual_kg, slack_s = draw.uniform(*product.mass_kg), draw.uniform(*stock.slack_s)
        pieces = list(enumerate(zip(times_s, _heat(self._kind(product), times_s, draw), strict=True), 1))
        for turn, (k, (at_s, (curve, section))) in enumerate(draw.sample(pieces, len(pieces))):
            mass_kg = _mass_kg(section) if section else round(usual_kg * draw.uniform(0.95, 1.05), -1)
            firing_s = self._firing_s(curve.heat_at(at_s), mass_kg)
            due_s = self.after(times_s[-1] + firing_s, slack_s + turn * self._mill_s(product))
            if stock.in_sequence:
                due_s = self._last_due_s = self._in_shift(max(due_s, self._last_due_s + self._mill_s(product)))
            ingot = Delivery(
                f"L{number:03}-{k}",
                at_s,
                self._in_shift(due_s),
                1 if stock.in_sequence else draw.choice(_PRIORITIES),
                curve,
                mass_kg,
                section,
                recipe=product.recipe,
                sequence=next(self._numbers) if stock.in_sequence else None,
                mill_s=product.mill_s,
            )
            yield replace(ingot, again=self._again(ingot, product)) if draw.random() < product.again else ingot

    def _again(self, ingot: Delivery, product: Product) -> Delivery:
        back_s, kind = ingot.due_s + self._mill_s(product) + _WAY_BACK_S, self._kind(product)
        if isinstance(kind, Sections) and (section := ingot.section):
            kind = Sections((section.shape,), (section.thickness_mm,), _STILL_WARM_C, kind.physics)
        ((curve, _),) = _heat(kind if ingot.section else _STILL_WARM, [back_s], self.draw)
        firing_s = self._firing_s(curve.heat_at(back_s), ingot.mass_kg)
        due_s = self._in_shift(self.after(back_s + firing_s, self.draw.uniform(*self._stock.slack_s)))
        return replace(ingot, arrived_s=back_s, due_s=due_s, curve=curve, sequence=None, visit=ingot.visit + 1)

    def _in_shift(self, due_s: float) -> float:
        """Nothing is due while the mill is known to stand."""
        while standing := self._mill.against_draw(due_s):
            due_s = standing.until_s + self.draw.uniform(0, min(standing.until_s - due_s, 4 * 3600))
        return round(due_s)

    def _firing_s(self, heat_s: float, mass_kg: float) -> float:
        return fmean(_capacity.firing_s(furnace, heat_s, mass_kg) for furnace in self._config.furnaces)

    def _kind(self, product: Product) -> OwnCurves | Sections:
        return product.curves if self._physics is None else replace(product.sections, physics=self._physics)

    def _mill_s(self, product: Product) -> float:
        return self._config.mill.takt_s if product.mill_s is None else product.mill_s
