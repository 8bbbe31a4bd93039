"""What a method hands back, before it is checked."""

from collections.abc import Sequence
from dataclasses import dataclass

from scheduler.ieda import Memory
from scheduler.result import PriceList


@dataclass(frozen=True, slots=True)
class Answer:
    order: Sequence[int]  # indices into the jobs
    cost: float | None = None  # by the method's own arithmetic, if it has any
    proven: bool = False
    bound: float = 0.0
    memory: Memory | None = None
    prices: PriceList | None = None
