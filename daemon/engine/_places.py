"""Which place a report of a charge is about."""

import math
from collections.abc import Iterator

from daemon.config import FurnaceConfig
from daemon.engine._area import Area
from daemon.engine.ingot import Ingot, Occupation
from daemon.errors import Refusal
from daemon.events import models


def where(plant: Area, ingot: Ingot | None, event: models.Charged, at_s: float) -> tuple[str, int, bool]:
    """The furnace and the slot, and whether that is a guess. What the event leaves out is taken from the order."""
    named = plant.known_furnace(event.furnace, ingot)
    own = ingot.placement if ingot else None
    is_over = ingot is not None and ingot.discharged_s is not None and at_s > ingot.discharged_s
    if own and event.furnace in (None, own.furnace) and event.slot in (None, own.slot) and not (is_over and own.load):
        was_guessed = ingot is not None and any(each.is_slot_guessed for each in ingot.occupations[-1:])
        return own.furnace, own.slot, event.slot is None and (is_over or was_guessed)
    if event.furnace is not None:  # it may have gone in before the config changed
        slots = plant.state.site.most_slots.get(event.furnace, 0)
        if event.slot is not None and event.slot <= slots:
            return event.furnace, event.slot, False
        named = named or FurnaceConfig(id=event.furnace, slots=max(1, slots))
    if own and event.furnace is None:
        named = plant.config.furnace(own.furnace)
    taken = {(other.stay.furnace, other.stay.slot): other.stay for other in plant.state.placed.values()}
    unknown = {(each.furnace, each.slot) for name, each in plant.state.site.strangers.items() if name != event.ingot_id}
    former = _former_place(ingot) if ingot else None

    def likelihood(place: tuple[FurnaceConfig, int]) -> tuple[bool, int, float]:
        key = place[0].id, place[1]
        misfit, stay = bool(ingot and plant.heating.misfit(ingot.spec, place[0])), taken.get(key)
        if stay is None:
            return misfit, 2 if key in unknown else 0, key != former
        if not stay.charge_confirmed and at_s <= stay.expires_s:
            return misfit, 1, -stay.turn  # it went in instead of the ingot ordered last
        return misfit, 2, stay.out_s

    furnaces = [named] if named else plant.config.furnaces
    places = [(f, slot) for f in furnaces for slot in range(1, f.slots + 1) if event.slot in (None, slot)]
    if not places:
        raise Refusal("slot", f"there is no slot {event.slot} in {', '.join(f.id for f in furnaces)}")
    furnace, slot = min(places, key=likelihood)
    return furnace.id, slot, event.slot is None


def better_guesses(plant: Area, name: str, since_s: float) -> Iterator[tuple[Occupation, int]]:
    """For each slot that was guessed and turns out to have been taken, one that was free, if there is any."""
    stays = [each for each in plant.state.occupations(name, since_s) if each.seen]
    if (furnace := plant.config.furnace(name)) is None or not any(each.is_slot_guessed for each in stays):
        return
    taken_until_s: dict[int, float] = {}
    for k, stay in enumerate(stays):
        slot, is_out = stay.slot, stay.left is not None or (plant.assumes and stay.draw_s is not None)
        end_s = stay.end_s if is_out else math.inf
        if stay.is_slot_guessed:
            used = {number for number, until_s in taken_until_s.items() if until_s > stay.start_s}
            used |= {each.slot for each in stays[k + 1 :] if not each.is_slot_guessed and each.start_s < end_s}
            slot = next((number for number in (slot, *range(1, furnace.slots + 1)) if number not in used), slot)
        if slot != stay.slot:
            yield stay, slot
        taken_until_s[slot] = end_s


def _former_place(ingot: Ingot) -> tuple[str, int] | None:
    if ingot.orders:
        return ingot.orders[-1].furnace, ingot.orders[-1].slot
    return (ingot.occupations[-1].furnace, ingot.occupations[-1].slot) if ingot.occupations else None
