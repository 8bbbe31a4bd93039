"""A problem as the records that the kernels read."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, cast

import numpy as np

from scheduler.plant._timeline import records
from scheduler.plant._timeline.inside import ready_times
from scheduler.plant._timeline.packing import pack
from scheduler.plant._timeline.records import NONE, PieceRow, Plant, Rows, State, StayRow, columns, named, rows_of
from scheduler.plant._timeline.rules.soak import LONG_S
from scheduler.plant.problem import Furnace, Handling, Inside, Mill, Piece, Problem

_NEVER = (math.inf, math.inf)
_NO_STAY = columns(rows_of(StayRow, [(NONE, NONE, NONE, NONE, math.inf, math.inf, math.inf, 0)])).tobytes()
# A field of Handling that PieceRow has as a whole number is held as a code for each value, and 0 for none.
_CODED = [field.name for field in fields(Handling) if PieceRow.__annotations__.get(field.name) is int]


@dataclass(frozen=True, slots=True)
class Tabulated:
    plant: Plant
    state: State  # at the start; a run needs a copy
    stays: Rows[StayRow]  # likewise


class _Undrawn(NamedTuple):
    row: int
    place: int
    ready_s: float
    inside: Inside


def tabulate(problem: Problem, pieces: Sequence[Piece], furnaces: Sequence[Furnace], spare: int = 0) -> Tabulated:
    """The rows are the pieces, then what is inside each furnace, the mill's last piece, and `spare` blank ones."""
    mill, inside = problem.mill or Mill(), [each for furnace in furnaces for each in furnace.inside]
    handlings = [*(each.handling for each in pieces), *(each.handling for each in inside), mill.last or Handling()]
    table, segments = pack(pieces, len(inside) + 1 + spare)
    groups = _complete(columns(table)[: len(pieces)], problem, pieces)
    rest = columns(table)[len(pieces) : len(pieces) + len(inside)]
    for name in ("due_s", "weight", "mass_kg", "stays_until_s", "slot_free_s"):
        rest[name] = [getattr(each, name) for each in inside]
    rest["hurried"] = [each.out_of_sequence for each in inside]
    handled = columns(table)[: len(handlings)]
    handled["mill_s"] = [mill.takt_s if each.mill_s is None else each.mill_s for each in handlings]
    for name in _CODED:
        codes: dict[object, int] = {None: 0}
        handled[name] = [codes.setdefault(getattr(each, name), len(codes)) for each in handlings]
    in_sequence, trapped = _fill_sequence(table, pieces, furnaces, mill)

    settings = {name: getattr(mill, name, 0) for name in records.Settings.__annotations__} | {
        "now_s": problem.now_s,
        "has_mill": bool(problem.mill or handled["mill_s"].any() or (handled["place"] != NONE).any()),
        "has_claims": problem.goals.max_wait_s < math.inf or bool(handled["pin"].any()),
        "has_long_stops": any(LONG_S < until_s - from_s < math.inf for from_s, until_s in mill.downtime_s),
    }
    takes = np.array([[furnace.id in group for group in groups] for furnace in furnaces], dtype=np.bool_)
    plant = Plant(
        pieces=table,
        segments=segments,
        takes=takes.reshape(len(furnaces), len(groups)),
        furnaces=rows_of(records.FurnaceRow, _furnace_rows(problem, furnaces)),
        stops=rows_of(records.Stop, (stop for furnace in furnaces for stop in furnace.downtime_s)),
        mill_stops=rows_of(records.Stop, (*mill.downtime_s, _NEVER)),
        in_sequence=np.array(in_sequence, dtype=np.int64),
        settings=named(records.Settings, [settings]),
    )
    stays = np.frombuffer(bytearray(_NO_STAY * len(table)), records.dtype_of(StayRow))
    stays["trapped"][trapped] = 1
    last = (len(handlings) - 1, mill.last_s) if mill.last else (NONE, -math.inf)
    return Tabulated(plant, _start(problem, plant, stays, furnaces, len(pieces), last), cast(Rows[StayRow], stays))


def _complete(table: Any, problem: Problem, pieces: Sequence[Piece]) -> list[tuple[str, ...]]:
    """What depends on the problem as a whole. Returns the sets of furnaces that `group` counts."""
    groups: dict[tuple[str, ...], int] = {}
    table["group"] = [groups.setdefault(piece.furnaces, len(groups)) for piece in pieces]
    if (pinned := table["claim_s"] < math.inf).any():
        table["pin"][pinned] = 1 + np.unique(-table["claim_s"][pinned], return_inverse=True)[1]
    table["claim_s"] = np.where(pinned, -math.inf, table["arrived_s"] + problem.goals.max_wait_s)
    ramp_s, ramp_s_per_t = (sum(getattr(f, name) for f in problem.furnaces) for name in ("ramp_s", "ramp_s_per_t"))
    # This spares the kernels from asking about the stock of next month at every opening.
    needless_s = table["ready_from_s"] - table["cold_s"] - ramp_s - ramp_s_per_t * table["mass_kg"] / 1000
    table["release_s"] = np.maximum(table["release_s"], needless_s)
    table["fuel_per_c"] *= problem.goals.fuel_price_s_per_gj
    return list(groups)


def _fill_sequence(
    table: Rows[PieceRow], pieces: Sequence[Piece], furnaces: Sequence[Furnace], mill: Mill
) -> tuple[list[int], list[int]]:
    """Returns the rows to place in rising order, and the rows inside that are trapped in a line."""
    numbered: list[tuple[int, float, int]] = [] if mill.waits_for is None else [(mill.waits_for, math.inf, NONE)]
    for row, piece in enumerate(pieces):
        if piece.handling.sequence is None or piece.out_of_sequence:
            continue
        if piece.furnaces and not (piece.barred_s and piece.barred_s[1] == math.inf):
            numbered.append((piece.handling.sequence, math.inf, row))
    row, trapped = len(pieces), []
    for furnace in furnaces:
        ahead = -1
        for each in furnace.inside:
            if (number := each.handling.sequence) is not None and each.drawn_s is None and not each.out_of_sequence:
                if furnace.continuous and number < ahead:
                    trapped.append(row)
                else:
                    numbered.append((number, each.start_s, row))
                    ahead = number
            row += 1
    column = columns(table)
    column["place"] = NONE
    if not numbered:
        return [], []
    column["hurried"][trapped] = 1
    rows = np.array([row for _, _, row in sorted(numbered)], dtype=np.int64)
    column["place"][rows[rows != NONE]] = np.flatnonzero(rows != NONE)
    rows = rows[(rows != NONE) & (rows < len(pieces))]
    if len(rows):  # a piece passes its presence and its claim on to the lower numbers, which have to go first
        back, release_s = rows[::-1], column["release_s"][rows]
        column["claim_s"][back] = np.minimum.accumulate(column["claim_s"][back])
        column["pin"][back] = np.maximum.accumulate(column["pin"][back])
        higher_here_s = np.append(np.minimum.accumulate(release_s[::-1])[::-1][1:], math.inf)
        column["needed_s"][rows] = np.maximum(higher_here_s, release_s - LONG_S)
    return rows.tolist(), trapped


def _furnace_rows(problem: Problem, furnaces: Sequence[Furnace]) -> Iterator[tuple[float, ...]]:
    slot = stop = 0
    for furnace in furnaces:
        ranges = slot, (slot := slot + len(furnace.free_s)), stop, (stop := stop + len(furnace.downtime_s))
        price = furnace.holding_gj_per_h * problem.goals.fuel_price_s_per_gj / 3600
        ramp = furnace.ramp_s, furnace.ramp_s_per_t
        yield (
            *ranges,
            furnace.continuous,
            furnace.batch,
            furnace.gap_s,
            furnace.capacity_kg,
            *ramp,
            furnace.recovery,
            price,
        )


def _start(
    problem: Problem, plant: Plant, stays: Any, furnaces: Sequence[Furnace], row: int, last_drawn: tuple[int, float]
) -> State:
    """Also writes the stays of what is inside, whose rows begin at `row`."""
    slots = [
        (NONE, 0, k, free_s, math.inf, 0.0, 0.0) for k, furnace in enumerate(furnaces) for free_s in furnace.free_s
    ]
    hearths, first_slot, places = [], 0, columns(plant.pieces)["place"]
    for number, furnace in enumerate(furnaces):
        undrawn: list[_Undrawn] = []
        last_in_slot = {each.slot: each for each in furnace.inside}
        for each, ready_s in zip(furnace.inside, ready_times(furnace), strict=True):
            # One that shares its slot with a later piece, or whose slot has left the config, gets a row of its own.
            own = last_in_slot[each.slot] is each and 1 <= each.slot <= len(furnace.free_s)
            place = first_slot + each.slot - 1 if own else len(slots)
            out_s = math.inf if each.drawn_s is None else each.drawn_s
            stays[row] = NONE, number, place, NONE, each.start_s, ready_s, out_s, stays["trapped"][row]
            if each.drawn_s is None:
                slots[place : place + 1] = [(row, len(undrawn), number, math.inf, ready_s, each.heat_s, each.mass_kg)]
                undrawn.append(_Undrawn(row, int(places[row]), ready_s, each))
            elif own:
                slots[place] = *slots[place][:-1], each.mass_kg
            row += 1
        hearths.append(_hearth(problem.now_s, furnace, undrawn))
        first_slot += len(furnace.free_s)
    progress = {"undrawn": sum(slot[0] != NONE for slot in slots), "last_furnace": NONE, "sequence_ready_s": -math.inf}
    progress["last_drawn"], progress["last_drawn_s"] = last_drawn
    return State(rows_of(records.Slot, slots), named(records.Hearth, hearths), named(records.Progress, [progress]))


def _hearth(now_s: float, furnace: Furnace, undrawn: list[_Undrawn]) -> dict[str, float]:
    opens_s = max(now_s, furnace.last_charge_s + furnace.gap_s)
    if furnace.capacity_kg < math.inf:  # the mass of one that shares its slot is not counted, so it has to be gone
        opens_s = max([opens_s, *(each.start_s for each in furnace.inside)])
    outs_s = [each.drawn_s for each in furnace.inside if each.drawn_s is not None]
    hearth = {
        "opens_s": opens_s,
        "retry_s": -math.inf,
        "charged": len(undrawn),
        "ready_s": max((each.ready_s for each in undrawn), default=-math.inf),
        "last_out_s": max([-math.inf if undrawn else furnace.last_out_s, *outs_s]),
        "top_place": max((each.place for each in undrawn), default=NONE),
        "hot_from_s": now_s,
        "load_first": NONE,
    }
    if furnace.batch and undrawn:
        first = undrawn[0].inside
        mates = [each for each in furnace.inside if each.load == first.load]
        whole = len(mates) == len(undrawn) and all(each.drawn_s is None for each in mates)
        hearth |= {
            "load_first": undrawn[0].row if whole and len({each.handling.recipe for each in mates}) == 1 else NONE,
            "load_start_s": first.start_s,
            "load_kg": sum(each.mass_kg for each in mates),
            "load_heat_s": max(each.heat_s for each in mates),
        }
    return hearth
