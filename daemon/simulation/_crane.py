"""How the simulated crew treats an order."""

import random
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

Order = Mapping[str, Any]  # as it is published


@dataclass
class Crane:
    """By default it is instant and exact. Override its methods for one that errs."""

    delay_s: tuple[float, float] = (0.0, 0.0)  # from an order's time to the move; drawn evenly between the two
    reports: bool = True  # it sends `charged` and `discharged`
    times_heating: bool = False  # with `heated_s`
    patience_s: float = 0.0  # an obstacle that has gone within this time is no hitch
    waits: bool = True  # after a hitch it keeps the order until that is possible, cancelled or expired

    def takes_s(self, order: Order, draw: random.Random) -> float | None:
        """None to ignore the order."""
        return draw.uniform(*self.delay_s)

    def place(self, order: Order, draw: random.Random) -> tuple[str, int]:
        """The furnace and slot that it really takes a charge to."""
        return order["furnace"], order["slot"]


@dataclass(frozen=True, slots=True)
class Hitch:
    """An order that could not be carried out when the crane came to it.

    The causes are: absent, not before, band, misfit, full slot, load being drawn, recipe, capacity, furnace down, gap;
    and for a discharge: absent, cold, line order, mill standing, mill busy.
    """

    cause: str
    order: Order
    at_s: float
    short_s: float  # how long the obstacle would still last; infinite if waiting alone does not end it
