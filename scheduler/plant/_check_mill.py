"""The checker's rules for the mill and the rolling sequence."""

import math
from bisect import bisect_right
from collections.abc import Collection, Iterator
from itertools import pairwise

from scheduler.plant._check_loads import SLACK_S, Visit
from scheduler.plant.problem import Handling, Mill


def mill_faults(mill: Mill, visits: list[Visit]) -> Iterator[str]:
    draws = [visit for visit in visits if visit.out_s < math.inf and not visit.ordered_out]
    draws.sort(key=lambda visit: (visit.out_s, _needs_s(mill, visit.handling)))
    starts_s = [since for since, _ in mill.downtime_s]
    ahead, ahead_s = mill.last, mill.last_s
    for visit in draws:
        idle_s = visit.out_s - ahead_s - _needs_s(mill, ahead) if ahead else math.inf
        if idle_s < -SLACK_S:
            yield f"{visit.id} is drawn while the mill is busy"
        elif ahead and ahead.family != visit.handling.family and idle_s < mill.changeover_s - SLACK_S:
            yield f"{visit.id} is drawn while the mill changes over"
        if (k := bisect_right(starts_s, visit.out_s)) and visit.out_s < mill.downtime_s[k - 1][1] - SLACK_S:
            yield f"{visit.id} is drawn while the mill stands"
        ahead, ahead_s = visit.handling, visit.out_s


def sequence_faults(visits: list[Visit], excused: Collection[str]) -> Iterator[str]:
    """Only a piece that is excused, or is below a number that was inside already, may be passed over."""
    numbered = [(visit.handling.sequence, visit) for visit in visits if visit.handling.sequence is not None]
    highest = max((number for number, visit in numbered if not visit.planned), default=-1)
    bound = [
        (number, visit.out_s, visit.id)
        for number, visit in numbered
        if not (visit.ordered_out or (visit.id in excused and (number < highest or not visit.planned)))
    ]
    for (_, lower_s, lower), (_, higher_s, higher) in pairwise(sorted(bound)):
        if higher_s < lower_s - SLACK_S:
            yield f"{higher} leaves before {lower}, which has a lower number"


def _needs_s(mill: Mill, handling: Handling) -> float:
    return mill.takt_s if handling.mill_s is None else handling.mill_s
