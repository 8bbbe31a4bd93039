"""The rolling sequence: which number the mill waits for, and the ingots that it cannot wait for."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

from daemon.engine.ingot import Ingot

if TYPE_CHECKING:
    from daemon.engine.plant import Plant


def outside(plant: "Plant") -> list[Ingot]:
    """The ingots in the yard or on their way that the mill waits for."""
    numbered = (ingot for ingot in plant.state.numbered.values() if ingot.status != "placed" and not ingot.held)
    return [ingot for ingot in numbered if plant.heating.piece(ingot).furnaces]


def lowest_outside(plant: "Plant") -> int | None:
    return min((ingot.awaited or 0 for ingot in outside(plant)), default=None)


def turned_up(plant: "Plant", ingot: Ingot) -> Ingot:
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


def note_trapped(plant: "Plant", names: Iterable[str]) -> None:
    for ingot in (plant.state.ingots[name] for name in names):
        message = f"{ingot.id} has number {ingot.spec.sequence}, but higher numbers are in its way"
        plant.notice("out_of_sequence", ingot.id, f"{message}; they do not wait, and it goes as soon as it can")
        plant.state.put(replace(ingot, out_of_sequence=True))
