"""Priority rules. Each gives every waiting piece a score, and the highest goes next."""

import math
from typing import NamedTuple

from scheduler.jit import inline
from scheduler.plant._timeline.records import Floats

FITTED, FIFO, EDD, HOTTEST, ATC, COOLING_AWARE, AS_PLANNED = range(7)

# Rows of the `view` that a rule has of the queue, with a column for each piece.
V_HEAT, V_SLACK, V_WEIGHT, V_RATE, V_GROWTH, V_FUEL, V_SCORE = range(7)
VIEW_ROWS = 7


class Constants(NamedTuple):
    """Of the fitted rule, tuned with benchmarks/fit_rule.py. All are dimensionless."""

    reach: float = 1.12  # the slack at which urgency has halved
    reach_per_backlog: float = 0.15
    reach_few_slots: float = 0.42
    shoulder: float = 0.22
    margin: float = 0.13
    slack_eaten: float = 0.5
    price: float = 1.09  # of furnace time
    price_per_load: float = 1.26
    price_per_backlog: float = 2.95
    half_backlog: float = 2.56
    delay: float = 1.18  # how long a piece that is passed over will wait
    delay_per_backlog: float = 0.19
    delay_few_slots: float = 0.33
    blocking: float = 4.99  # of each second by which a piece holds up those behind it in a continuous furnace
    blocked: float = 6.4  # of each second that it is held up


class Traits(NamedTuple):
    """What is typical of a plant's pieces. It makes the fitted rule's inputs dimensionless."""

    heat_s: float  # on arrival
    weight: float
    load: float  # the share of the slots' time needed if nothing cooled
    slots: int


NO_TRAITS = Traits(1.0, 1.0, 1.0, 1)  # only the fitted rule reads them


@inline
def score_by_cost(view: Floats, count: int, reach: float, price: float) -> None:
    """Apparent tardiness cost, plus `price` times queue length for the furnace time that waiting adds."""
    mean_s = 0.0
    for k in range(count):
        mean_s += view[V_HEAT, k]
    mean_s /= count
    for k in range(count):
        urgency = view[V_WEIGHT, k] * math.exp(-max(0.0, view[V_SLACK, k]) / (reach * mean_s))
        view[V_SCORE, k] = (urgency + price * count * view[V_RATE, k]) / view[V_HEAT, k]


@inline
def score_fitted(view: Floats, count: int, ahead_s: float, traits: Traits, fit: Constants) -> None:
    """Lateness and furnace time saved by charging now, for each second in the furnace.

    Unlike the cooling-aware rule, it knows that a piece which is nearly cold has little left to lose, and that
    cooling eats slack. In a continuous furnace, no stay is shorter than `ahead_s`, which is infinitely negative
    for any other. Times are in typical heating times.
    """
    per_heat, per_weight, slots = 1 / traits.heat_s, 1 / traits.weight, traits.slots
    backlog = 0.0
    for k in range(count):
        backlog += view[V_HEAT, k]
    backlog *= per_heat / slots
    per_reach = 1 / (fit.reach + fit.reach_per_backlog * backlog + fit.reach_few_slots / slots)
    delay = fit.delay + fit.delay_per_backlog * backlog + fit.delay_few_slots / slots
    load = min(traits.load, 1.2)
    price = (
        fit.price + fit.price_per_load * load * load + fit.price_per_backlog * backlog / (fit.half_backlog + backlog)
    )
    for k in range(count):
        slack, rate, growth = view[V_SLACK, k] * per_heat, view[V_RATE, k], view[V_GROWTH, k] * per_heat
        eaten = fit.slack_eaten * min(growth, rate * max(0.0, slack))
        distance = max(0.0, slack - eaten + fit.margin) * per_reach
        lateness = view[V_WEIGHT, k] * per_weight / (1 + distance * (fit.shoulder + distance))
        lost_time = growth * rate / (abs(growth) + abs(rate) * delay + 1e-9)
        saved = lateness + price * lost_time + view[V_FUEL, k] * per_weight
        blocking_s = max(0.0, view[V_HEAT, k] - ahead_s) * fit.blocking if ahead_s > 0 else 0.0
        stay_s = view[V_HEAT, k] + blocking_s + fit.blocked * max(0.0, ahead_s - view[V_HEAT, k])
        view[V_SCORE, k] = saved * traits.heat_s / stay_s
