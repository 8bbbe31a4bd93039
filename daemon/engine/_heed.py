"""Whether the crew follows a furnace's charge orders. One that keeps ignoring them gets few new ones."""

import math

from daemon.config import FurnaceConfig
from daemon.engine._area import Area
from daemon.engine.ingot import Ingot

SILENCES = 2  # of one ingot's orders, after which each lasts longer, and the notices give way to one lasting alarm
_IGNORED = 3  # times in a row, after which a furnace gets one charge order at a time
_LONGEST_VALIDITY_S = 86_400


def note_charge(plant: Area, furnace: str, *, is_ordered: bool) -> None:
    site = plant.state.site
    if is_ordered:
        site.ignored.pop(furnace, None)
    else:
        site.unordered_s[furnace] = plant.now_s


def note_ignored(plant: Area, furnaces: set[str]) -> None:
    """Orders for these have just lapsed, or the crew has done something else."""
    for name in sorted(furnaces) if not plant.assumes else ():
        plant.state.site.ignored[name] = plant.state.site.ignored.get(name, 0) + 1


def is_ignored(plant: Area, furnace: str) -> bool:
    return not plant.assumes and plant.state.site.ignored.get(furnace, 0) >= _IGNORED


def takes_another(plant: Area, furnace: str) -> bool:
    return not is_ignored(plant, furnace) or all(each.stay.charge_confirmed for each in plant.placed_in(furnace))


def no_orders_until_s(plant: Area, furnace: FurnaceConfig, ingots: list[Ingot]) -> float:
    """None is added to one that is out, to a load of the crew's own, or while the crew is filling the furnace."""
    if not is_ignored(plant, furnace.id):
        return -math.inf
    valid_s = plant.config.planning.order_valid_s
    ends_s = [plant.state.site.unordered_s.get(furnace.id, -math.inf) + valid_s]
    ends_s += (lapses_s(plant, each) for each in ingots if not each.stay.charge_confirmed)
    ends_s += (each.stay.ready_s for each in ingots if each.stay.load and each.stay.charge_confirmed)
    return max(ends_s)


def validity_s(plant: Area, ingot: Ingot, furnace: str) -> float:
    """An order that nobody answers is repeated ever more seldom."""
    valid_s, silences = (
        plant.config.planning.order_valid_s,
        max(ingot.unanswered, plant.state.site.ignored.get(furnace, 0)),
    )
    if plant.assumes or (ingot.unanswered < SILENCES and not is_ignored(plant, furnace)):
        return valid_s
    return max(valid_s, min(_LONGEST_VALIDITY_S, valid_s * 2.0 ** min(silences - 1, 20)))


def lapses_s(plant: Area, ingot: Ingot) -> float:
    """When its charge order is given up. It must not last into a forbidden band, or hold up the rest of its load."""
    stay, ends_s = ingot.stay, [ingot.stay.expires_s]
    if (band := plant.heating.barred_s(ingot)) and band[0] > stay.start_s:
        ends_s.append(max(band[0], stay.start_s + 1))
    if stay.load and (mates := [each.stay for each in plant.placed_in(stay.furnace) if each.stay.charge_confirmed]):
        ends_s.append(max(each.start_s for each in (stay, *mates)) + plant.config.planning.order_valid_s)
    return min(ends_s)
