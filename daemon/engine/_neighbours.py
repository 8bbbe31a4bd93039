"""What the reports of other ingots mean for one that has, or is ordered into, the same slot."""

import math
from collections.abc import Callable

from daemon.engine._area import Area
from daemon.engine._facts import Charge, Ordered
from daemon.engine._life import Spell
from daemon.engine.ingot import Occupation, Unsupported
from daemon.times import duration

_CRANE_S = 1.0  # nothing is drawn sooner than this after its time


def successor(plant: Area, name: str, seen: Charge) -> Occupation | None:
    """The first ingot that was reported into its slot after it."""
    for other in plant.state.occupations(seen.furnace, seen.when.turn_s):
        if other.slot != seen.slot or other.ingot_id == name or other.seen is None:
            continue
        # One that has left again may have been there before it, unless its earliest time rules that out.
        if (other.seen.earliest_s if other.left else other.seen.turn_s) > seen.when.turn_s:
            return other
    return None


def verdict_on_order(
    plant: Area, name: str, spell: Spell, is_heated: Callable[[float], bool]
) -> Occupation | Unsupported | float | None:
    """The ingot that followed it, the reason why its order cannot have been carried out, or when it can first."""
    order, free_s, tolerance_s = spell.order, None, plant.config.planning.tolerance_s
    assert order is not None
    is_over = spell.draw is not None and spell.draw.is_assumed
    for other in plant.state.occupations(order.furnace, order.at_s):
        came_later = other.heard_s > order.when.heard_s
        is_in_the_way = other.slot == order.slot or (other.load not in (None, order.load) and not came_later)
        if other.ingot_id == name or other.end_s <= order.at_s or not is_in_the_way:
            continue
        if not (plant.assumes or is_over):  # it is still to be carried out
            if other.seen and came_later and other.end_s == math.inf:
                return _taken(name, order, other)
        elif other.left and other.end_s <= order.at_s + tolerance_s:
            free_s = max(free_s or -math.inf, other.end_s)
        elif other.left and not came_later:
            if other.left.is_sure or not is_over:  # else it may only be the report that is late
                return _late(name, order, other, is_over)
        elif other.seen and came_later:
            if spell.draw:
                was_due = other.start_s >= spell.draw.at_s - tolerance_s
            else:  # one that was ready long before is held up by the mill, and cannot have left
                was_due = is_heated(other.start_s + tolerance_s) and not is_heated(other.start_s - 2 * tolerance_s)
            if not was_due or other.start_s <= order.at_s:
                return _taken(name, order, other)
            return free_s if is_over and spell.draw and other.start_s >= spell.draw.at_s else other
    return free_s


def has_been_joined(plant: Area, name: str, draw: Ordered) -> bool:
    """True if word of another charge into its load came after its discharge order, but before the crane can have."""
    for other in plant.state.occupations(draw.furnace, draw.at_s):
        is_news = other.seen is not None and draw.when.heard_s < other.seen.heard_s < draw.at_s + _CRANE_S
        if is_news and other.ingot_id != name and draw.start_s < other.start_s < draw.at_s - _CRANE_S:
            return True
    return False


def _taken(name: str, order: Ordered, other: Occupation) -> Unsupported:
    place = f"{order.furnace}, slot {order.slot}"
    notice = "displaced", name, f"{name} goes back in the queue: {other.ingot_id} has {place}"
    reason = f"{other.ingot_id} was reported into its slot"
    return Unsupported(0, reason, is_place_known=False, is_ignored=True, notice=notice)


def _late(name: str, order: Ordered, other: Occupation, is_over: bool) -> Unsupported:
    cause = f"{other.ingot_id} left {other.furnace}, slot {other.slot} {duration(other.end_s - order.at_s)} late"
    notice = "late_discharge", name if is_over else other.ingot_id, f"{cause}, so {name} gets a new order"
    return Unsupported(0, cause, is_place_known=False, keeps_turn=not is_over, notice=notice)
