"""The rolling sequence: which number the mill waits for, and the ingots that it cannot wait for."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from daemon.engine._area import Area
from daemon.engine.ingot import Ingot


def outside(plant: Area, below: int) -> list[Ingot]:
    """The ingots in the yard or on their way that the mill waits for before that number."""
    numbered = (ingot for ingot in plant.state.numbered.values() if (ingot.spec.sequence or 0) < below)
    return [ingot for ingot in numbered if _is_outside(plant, ingot)]


def lowest_outside(plant: Area) -> int | None:
    lowest = None
    for ingot in plant.state.numbered.values():
        if (lowest is None or (ingot.spec.sequence or 0) < lowest) and _is_outside(plant, ingot):
            lowest = ingot.spec.sequence or 0
    return lowest


def _is_outside(plant: Area, ingot: Ingot) -> bool:
    return ingot.status != "placed" and not ingot.held and bool(plant.heating.piece(ingot).furnaces)


def shut_out(plant: Area, ingots: Iterable[Ingot]) -> Iterator[str]:
    """Those whose furnaces all stay closed, after a change of config, until a higher number has left."""
    closed_by: dict[str, int] = {}
    for blocker in (each for each in plant.state.placed.values() if each.stay.blocks):
        highest = max(each.awaited or 0 for each in plant.placed_in(blocker.stay.furnace))
        closed_by |= {name: max(highest, closed_by.get(name, 0)) for name in blocker.stay.blocks}
    for ingot in ingots if closed_by else ():
        if all(closed_by.get(name, 0) > (ingot.awaited or 0) for name in plant.heating.piece(ingot).furnaces):
            yield ingot.id


def turned_up(plant: Area, ingot: Ingot) -> Ingot:
    """For an ingot that has just become known, been released or got its number."""
    site, number = plant.state.site, ingot.spec.sequence
    ordered = (each.awaited for each in plant.state.placed.values() if each.stay.discharge_order)
    gone = max((each for each in (site.rolled, *ordered) if each is not None), default=None)
    if number is None or gone is None or number >= gone or ingot.held:
        return replace(ingot, out_of_sequence=False) if ingot.out_of_sequence else ingot
    message = f"{ingot.id} has number {number}, but number {gone} has gone to the mill; it goes as soon as it can"
    plant.notice("out_of_sequence", ingot.id, message)
    if any(each.id != ingot.id and (each.awaited or 0) >= gone for each in plant.state.numbered.values()):
        return replace(ingot, out_of_sequence=True)
    site.rolled = None  # nothing is left of that sequence, so this may be the start of the next
    return replace(ingot, out_of_sequence=False)


def note_trapped(plant: Area, names: Iterable[str]) -> None:
    for ingot in (plant.state.ingots[name] for name in names):
        message = f"{ingot.id} has number {ingot.spec.sequence}, but higher numbers are in its way"
        plant.notice("out_of_sequence", ingot.id, f"{message}; they do not wait, and it goes as soon as it can")
        plant.state.put(replace(ingot, out_of_sequence=True))
