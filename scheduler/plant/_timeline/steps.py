"""The two things that happen in a plant, a charge and a draw. Each question is put to every rule in turn."""

import math

from scheduler.jit import inline
from scheduler.plant._timeline import curves
from scheduler.plant._timeline.records import NONE, Plant, Rows, State, StayRow
from scheduler.plant._timeline.rules import (
    band,
    capacity,
    early,
    fuel,
    gap,
    line,
    load,
    mill,
    sequence,
    slots,
    soak,
    stops,
)


@inline
def opening(plant: Plant, state: State, number: int, at_s: float) -> float:
    """The first time from `at_s` on at which the furnace has a place, by the draws that are settled."""
    furnace, hearth = plant.furnaces[number], state.hearths[number]
    at_s = max(at_s, hearth.opens_s, slots.first_free(state.slots, furnace)[1])
    return load.earliest_opening(state.slots, furnace, hearth, at_s)


@inline
def earliest_charge(plant: Plant, state: State, number: int, row: int, at_s: float, in_time: bool) -> float:
    """The first start from the opening `at_s` on that every rule allows. With `in_time`, also none just to soak."""
    furnace, hearth, piece = plant.furnaces[number], state.hearths[number], plant.pieces[row]
    if not (
        plant.takes[number, piece.group]
        and load.accepts(plant.pieces, furnace, hearth, piece)
        and sequence.accepts(state.progress[0], furnace, hearth, piece)
    ):
        return math.inf
    at_s, asked_s = max(at_s, piece.release_s), -math.inf
    while asked_s < at_s < math.inf:
        asked_s = at_s
        ready_s = load.ready_s(furnace, hearth, piece, at_s, curves.heat_at(plant.segments, piece, at_s))
        leaves_s = max(ready_s, line.behind_s(furnace, hearth))
        at_s = max(
            band.earliest_charge(piece, at_s),
            early.earliest_charge(plant.segments, furnace, piece, at_s),
            capacity.earliest_charge(state.slots, furnace, piece, at_s),
            stops.earliest_charge(plant.stops, furnace, at_s, leaves_s),
        )
        if leaves_s == math.inf or (load.is_under_way(furnace, hearth) and at_s >= hearth.ready_s):
            return math.inf
        if in_time and at_s == asked_s:
            at_s = soak.earliest_charge(plant, state, furnace, hearth, piece, at_s, ready_s)
    return at_s


@inline
def charge(plant: Plant, state: State, stays: Rows[StayRow], place: int, row: int, at_s: float) -> None:
    slot, piece, progress, stay = state.slots[place], plant.pieces[row], state.progress[0], stays[row]
    furnace, hearth = plant.furnaces[slot.furnace], state.hearths[slot.furnace]
    heat_s = curves.heat_at(plant.segments, piece, at_s)
    ready_s = load.ready_s(furnace, hearth, piece, at_s, heat_s)
    progress.cost += fuel.charge(plant.segments, hearth, piece, at_s)
    progress.cost += plant.settings[0].lapse_price * max(0.0, progress.last_drawn_s - ready_s)
    slots.charge(slot, row, piece, heat_s, ready_s)
    gap.charge(furnace, hearth, at_s)
    load.charge(state.slots, furnace, hearth, row, piece, at_s, heat_s, ready_s)
    sequence.charge(progress, hearth, piece, ready_s)
    slot.turn, hearth.charged, hearth.ready_s = hearth.charged, hearth.charged + 1, max(hearth.ready_s, ready_s)
    stay.turn, stay.furnace, stay.slot, stay.load = progress.placed, slot.furnace, place, hearth.load_first
    stay.start_s, stay.ready_s, stay.out_s = at_s, ready_s, math.inf
    progress.placed, progress.undrawn, progress.last_furnace = progress.placed + 1, progress.undrawn + 1, slot.furnace
    if not (plant.settings[0].has_mill or furnace.batch):  # nothing that comes later can change its draw
        out_s = line.earliest_draw(furnace, hearth, slot, ready_s)
        if out_s < math.inf:
            draw(plant, state, stays, place, out_s)


@inline
def next_draw(plant: Plant, state: State, until_s: float) -> tuple[int, float]:
    """The slot and the time, if there is one by `until_s`. While a piece can leave, the mill works or changes over."""
    progress, first, first_s = state.progress[0], NONE, math.inf
    if not progress.undrawn or until_s < mill.free_s(plant, progress):
        return NONE, math.inf
    for place in range(len(state.slots)):
        if state.slots[place].ready_s < first_s:
            first, first_s = place, state.slots[place].ready_s
    if first == NONE or first_s > until_s:
        return NONE, math.inf
    # The piece that is ready first mostly is the one, and then spares the others their questions.
    best, best_s, best_urgency = NONE, until_s, -math.inf
    for turn in range(-1, len(state.slots)):
        place = first if turn < 0 else turn
        slot = state.slots[place]
        if slot.ready_s <= best_s and slot.row != NONE and turn != first:
            at_s = _earliest_draw(plant, state, place)
            if at_s <= best_s and at_s < math.inf:
                furnace, hearth = plant.furnaces[slot.furnace], state.hearths[slot.furnace]
                urgency = mill.urgency(plant.pieces[slot.row], at_s, load.emptying(furnace, hearth))
                if at_s < best_s or urgency > best_urgency or (urgency == best_urgency and place < best):
                    best, best_s, best_urgency = place, at_s, urgency
    if best != NONE and plant.settings[0].changeover_s:
        best, best_s = _after_changeover(plant, state, best, best_s)
    return (best, best_s) if best_s <= until_s else (NONE, until_s)


@inline
def _after_changeover(plant: Plant, state: State, first: int, first_s: float) -> tuple[int, float]:
    """The family in the mill can always go sooner, so a piece of another takes the turn if that saves lateness."""
    progress, piece = state.progress[0], plant.pieces[state.slots[first].row]
    best, best_s, best_gain = first, first_s, 0.0
    for place in range(0 if mill.changeover_s(plant, progress, piece) else len(state.slots)):
        slot = state.slots[place]
        if slot.row != NONE and slot.ready_s <= first_s and plant.pieces[slot.row].family != piece.family:
            at_s = _earliest_draw(plant, state, place)
            gain = mill.gain_of_changing(plant, progress, piece, first_s, plant.pieces[slot.row], at_s)
            if gain > best_gain:
                best, best_s, best_gain = place, at_s, gain
    return best, best_s


@inline
def draw(plant: Plant, state: State, stays: Rows[StayRow], place: int, at_s: float) -> None:
    slot, progress, settings = state.slots[place], state.progress[0], plant.settings[0]
    row, furnace, hearth = slot.row, plant.furnaces[slot.furnace], state.hearths[slot.furnace]
    piece, stay = plant.pieces[row], stays[row]
    ready_s, heat_s = slot.ready_s, load.heating_s(furnace, hearth, slot)
    stay.ready_s, stay.out_s = stops.ready_for(plant.stops, furnace, ready_s, heat_s, at_s), at_s
    progress.cost += piece.weight * max(0.0, at_s - piece.due_s) + fuel.draw(furnace, hearth, at_s)
    progress.cost += settings.flow_price * (at_s - settings.now_s) + settings.stay_price * slot.heat_s
    slots.draw(slot, piece, at_s)
    load.draw(hearth)
    mill.draw(plant, progress, row, at_s)
    sequence.draw(progress, piece)
    hearth.drawn, hearth.last_out_s = hearth.drawn + 1, max(hearth.last_out_s, at_s)
    hearth.retry_s, progress.undrawn = min(hearth.retry_s, at_s), progress.undrawn - 1


@inline
def _earliest_draw(plant: Plant, state: State, place: int) -> float:
    slot, progress = state.slots[place], state.progress[0]
    piece, furnace, hearth = plant.pieces[slot.row], plant.furnaces[slot.furnace], state.hearths[slot.furnace]
    ready_s, heat_s = slot.ready_s, load.heating_s(furnace, hearth, slot)
    at_s = sequence.earliest_draw(progress, piece, max(ready_s, piece.stays_until_s))
    at_s = line.earliest_draw(furnace, hearth, slot, at_s)
    while at_s < math.inf:
        at_s = mill.earliest_draw(plant, progress, piece, at_s)
        again_s = stops.ready_for(plant.stops, furnace, ready_s, heat_s, at_s)
        if again_s <= at_s:
            break
        at_s = again_s
    return at_s


@inline
def restore(state: State, saved: State, number: int) -> None:
    """`saved` holds any number of states, end to end."""
    for k in range(len(state.slots)):
        state.slots[k] = saved.slots[number * len(state.slots) + k]
    for k in range(len(state.hearths)):
        state.hearths[k] = saved.hearths[number * len(state.hearths) + k]
    state.progress[0] = saved.progress[number]


@inline
def save(state: State, saved: State, number: int) -> None:
    for k in range(len(state.slots)):
        saved.slots[number * len(state.slots) + k] = state.slots[k]
    for k in range(len(state.hearths)):
        saved.hearths[number * len(state.hearths) + k] = state.hearths[k]
    saved.progress[number] = state.progress[0]
