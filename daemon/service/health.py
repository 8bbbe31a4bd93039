"""What the service tells other threads about itself."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Literal

Role = Literal["starting", "leader", "standby", "stopped"]


class Unavailable(Exception):
    """The service cannot take an operator's event now. The message says why."""


@dataclass(frozen=True, slots=True)
class Health:
    ok: bool  # it leads, is subscribed, stores and plans
    causes: tuple[str, ...]  # why not
    role: Role
    broker: bool
    database: bool
    plan_age_s: float | None  # in real time
    loop_age_s: float


def _zeros(*keys: str) -> Counter[str]:
    """Every key is there from the start, so that other threads can iterate while the loop counts."""
    return Counter(dict.fromkeys(keys, 0))


@dataclass(slots=True)
class Counters:
    """Totals since the process started. Only the loop writes them."""

    events: Counter[str] = field(default_factory=lambda: _zeros("accepted", "rejected", "repeat"))
    orders: Counter[str] = field(default_factory=lambda: _zeros("charge", "discharge", "cancel"))
    failures: Counter[str] = field(
        default_factory=lambda: _zeros("solver", "database", "broker", "publish", "config", "engine")
    )
    plans: int = 0
    solver_s: float = 0.0
    unsent: int = 0  # orders, rejections and alarms that the broker does not have yet; not a total
