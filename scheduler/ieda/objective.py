"""What the search needs from a problem."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

from scheduler.ieda.model import Model, Order


@dataclass(frozen=True, slots=True)
class Trial:
    """One order for local search to work on."""

    order: Order  # improved in place
    parent: Order | None  # the improved order that it was sampled around, if any; not to be changed
    seed: int  # for the local search's own random numbers; from 1 to 2**62
    generation: int  # from 0, for a local search that digs deeper as the run goes on
    model: Model  # where good orders have each job, for a local search that aims its moves


class Objective(Protocol):
    """Both methods must depend on their arguments alone. Several threads may call them at once."""

    def cost(self, order: Order) -> float:
        """Lower is better. Never NaN."""

    def improve(self, trial: Trial) -> Iterator[float]:
        """Improve `trial.order` in place, in slices of counted work that take a few milliseconds at most.

        After each slice, and at least once, yield the cost of `trial.order` as it then stands. One yield is one step
        of the search, which may end at any of them.
        """
