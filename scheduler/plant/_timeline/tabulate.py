"""A problem as the records that the kernels read."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields

import numpy as np

from scheduler.curve import Curve
from scheduler.plant._timeline import records
from scheduler.plant._timeline.inside import ready_times
from scheduler.plant._timeline.records import NONE, PieceRow, Plant, Rows, State, StayRow, columns, rows_of
from scheduler.plant._timeline.rules.soak import LONG_S
from scheduler.plant.problem import Furnace, Handling, Inside, Mill, Piece, Problem

_NEVER = (math.inf, math.inf)
_NO_STAY = (NONE, NONE, NONE, NONE, math.inf, math.inf, math.inf, 0)
# A field of Handling that PieceRow has too, and that is not filled by name below, is held as a code for each value.
_CODED = [field.name for field in fields(Handling) if PieceRow.__annotations__.get(field.name) is int]


@dataclass(frozen=True, slots=True)
class Tabulated:
    plant: Plant
    state: State  # at the start; a run needs a copy
    stays: Rows[StayRow]  # likewise


def tabulate(problem: Problem, pieces: Sequence[Piece], furnaces: Sequence[Furnace], spare: int = 0) -> Tabulated:
    """The rows are the pieces, then what is inside each furnace, the mill's last piece, and `spare` blank ones."""
    mill, inside = problem.mill or Mill(), [each for furnace in furnaces for each in furnace.inside]
    handlings = [*(each.handling for each in pieces), *(each.handling for each in inside), mill.last or Handling()]
    table = rows_of(PieceRow, len(handlings) + spare)
    segments, groups = _fill_pieces(columns(table)[: len(pieces)], problem, pieces)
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

    settings = rows_of(records.Settings, 1)
    for name in records.Settings.__annotations__.keys() & {field.name for field in fields(Mill)}:
        setattr(settings[0], name, getattr(mill, name))
    settings[0].now_s = problem.now_s
    settings[0].has_mill = bool(problem.mill or handled["mill_s"].any() or (handled["place"] != NONE).any())
    settings[0].has_long_stops = any(LONG_S < until_s - from_s < math.inf for from_s, until_s in mill.downtime_s)
    takes = np.array([[furnace.id in group for group in groups] for furnace in furnaces], dtype=np.bool_)
    plant = Plant(
        pieces=table,
        segments=rows_of(records.Segment, segments),
        takes=takes.reshape(len(furnaces), len(groups)),
        furnaces=rows_of(records.FurnaceRow, _furnace_rows(problem, furnaces)),
        stops=rows_of(records.Stop, (stop for furnace in furnaces for stop in furnace.downtime_s)),
        mill_stops=rows_of(records.Stop, (*mill.downtime_s, _NEVER)),
        in_sequence=np.array(in_sequence, dtype=np.int64),
        settings=settings,
    )
    stays = blank_stays(len(table))
    columns(stays)["trapped"][trapped] = 1
    state = _start(problem, plant, stays, furnaces, len(pieces))
    if mill.last:
        state.progress[0].last_drawn, state.progress[0].last_drawn_s = len(handlings) - 1, mill.last_s
    return Tabulated(plant, state, stays)


def blank_stays(count: int) -> Rows[StayRow]:
    stays = rows_of(StayRow, count)
    columns(stays)[:] = _NO_STAY
    return stays


def segments_of(curve: Curve) -> list[tuple[float, ...]]:
    ages, heat, temperature = curve.ages_s, curve.heat_s, curve.temperature_c
    rows: list[tuple[float, ...]] = [(ages[0], ages[0], heat[0], 0.0, temperature[0], 0.0)]
    for k in range(1, len(ages)):
        span_s = ages[k] - ages[k - 1]
        rate, cooling = (heat[k] - heat[k - 1]) / span_s, (temperature[k - 1] - temperature[k]) / span_s
        rows.append((ages[k - 1], ages[k], heat[k - 1], rate, temperature[k - 1], cooling))
    rows.append((ages[-1], math.inf, heat[-1], 0.0, temperature[-1], 0.0))
    return rows


def _fill_pieces(
    table: np.ndarray, problem: Problem, pieces: Sequence[Piece]
) -> tuple[list[tuple[float, ...]], list[tuple[str, ...]]]:
    """Returns the segments of all curves, and the sets of furnaces that `group` counts."""
    segments: list[tuple[float, ...]] = []
    curves: dict[tuple[int, int, int], int] = {}  # by identity, as pieces of one section share their tuples
    groups: dict[tuple[str, ...], int] = {}
    pins = sorted({piece.pinned_s for piece in pieces if piece.pinned_s is not None}, reverse=True)
    pin_ranks: dict[float | None, int] = {pinned_s: rank for rank, pinned_s in enumerate(pins, 1)}
    cells: list[float] = []
    for piece in pieces:
        curve = piece.curve
        segment = curves.setdefault((id(curve.ages_s), id(curve.heat_s), id(curve.temperature_c)), len(segments))
        if segment == len(segments):
            segments += segments_of(curve)
        cells += (
            *(piece.arrived_s, piece.earliest_s, piece.due_s, piece.weight, curve.origin_s, piece.ready_from_s),
            *(piece.barred_s or _NEVER),
            *(piece.fuel_gj_per_c, curve.heat_s[-1], piece.mass_kg, pin_ranks.get(piece.pinned_s, 0)),
            *(segment, groups.setdefault(piece.furnaces, len(groups)), piece.out_of_sequence),
        )
    names = (
        *("arrived_s", "release_s", "due_s", "weight", "origin_s", "ready_from_s"),
        *("barred_from_s", "barred_until_s"),
        *("fuel_per_c", "cold_s", "mass_kg", "pin"),
        *("segment", "group", "hurried"),
    )
    for name, values in zip(names, np.array(cells, dtype=np.float64).reshape(-1, len(names)).T, strict=True):
        table[name] = values
    ramps_s = (furnace.ramp_s + furnace.ramp_s_per_t * table["mass_kg"] / 1000 for furnace in problem.furnaces)
    needless_s = table["ready_from_s"] - table["cold_s"] - sum(ramps_s)  # spares the kernels the stock of next month
    table["release_s"] = np.maximum(np.maximum(table["release_s"], table["arrived_s"]), needless_s)
    table["fuel_per_c"] *= problem.goals.fuel_price_s_per_gj
    table["claim_s"] = np.where(table["pin"] > 0, -math.inf, table["arrived_s"] + problem.goals.max_wait_s)
    table["needed_s"], table["stays_until_s"], table["slot_free_s"] = math.inf, -math.inf, -math.inf
    return segments, list(groups)


def _fill_sequence(
    table: Rows[PieceRow], pieces: Sequence[Piece], furnaces: Sequence[Furnace], mill: Mill
) -> tuple[list[int], list[int]]:
    """Returns the rows to place in rising order, and the rows inside that are trapped in a line."""
    numbered: list[tuple[int, float, int]] = [] if mill.waits_for is None else [(mill.waits_for, math.inf, NONE)]
    for row, piece in enumerate(pieces):
        has_place = piece.furnaces and not (piece.barred_s and piece.barred_s[1] == math.inf)
        if piece.handling.sequence is not None and has_place and not piece.out_of_sequence:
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
    column["place"], column["hurried"][trapped] = NONE, 1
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


def _start(problem: Problem, plant: Plant, stays: Rows[StayRow], furnaces: Sequence[Furnace], row: int) -> State:
    slots = [(NONE, 0, k, free_s, 0.0, 0.0, 0.0) for k, furnace in enumerate(furnaces) for free_s in furnace.free_s]
    hearths, progress = rows_of(records.Hearth, len(furnaces)), rows_of(records.Progress, 1)
    for number, furnace in enumerate(furnaces):
        hearth, first_slot = hearths[number], plant.furnaces[number].first_slot
        undrawn: list[tuple[int, Inside, float]] = []
        last_in_slot = {each.slot: each for each in furnace.inside}
        for each, ready_s in zip(furnace.inside, ready_times(furnace), strict=True):
            # One that shares its slot with a later piece, or whose slot has left the config, gets a row of its own.
            own = last_in_slot[each.slot] is each and 1 <= each.slot <= len(furnace.free_s)
            place = first_slot + each.slot - 1 if own else len(slots)
            out_s = math.inf if each.drawn_s is None else each.drawn_s
            columns(stays)[row] = NONE, number, place, NONE, each.start_s, ready_s, out_s, stays[row].trapped
            if each.drawn_s is None:
                slots[place : place + 1] = [(row, len(undrawn), number, math.inf, ready_s, each.heat_s, each.mass_kg)]
                undrawn.append((row, each, ready_s))
            elif own:
                slots[place] = *slots[place][:-1], each.mass_kg
            row += 1
        _start_hearth(hearth, problem, plant, furnace, undrawn)
    undrawn_count = sum(hearths[k].charged for k in range(len(furnaces)))
    columns(progress)[0] = 0.0, 0, undrawn_count, NONE, NONE, -math.inf, 0, 0, 0, -math.inf, 0
    return State(rows_of(records.Slot, slots), hearths, progress)


def _start_hearth(
    hearth: records.Hearth, problem: Problem, plant: Plant, furnace: Furnace, undrawn: list[tuple[int, Inside, float]]
) -> None:
    drawn = [each for each in furnace.inside if each.drawn_s is not None]
    hearth.opens_s, hearth.retry_s = max(problem.now_s, furnace.last_charge_s + furnace.gap_s), -math.inf
    if furnace.capacity_kg < math.inf:  # the mass of one that shares its slot is not counted, so it has to be gone
        hearth.opens_s = max([hearth.opens_s, *(each.start_s for each in furnace.inside)])
    hearth.charged, hearth.hot_from_s = len(undrawn), problem.now_s
    hearth.ready_s = max((ready_s for _, _, ready_s in undrawn), default=-math.inf)
    hearth.last_out_s = max((each.drawn_s or 0.0 for each in drawn), default=-math.inf)
    if not undrawn:
        hearth.last_out_s = max(hearth.last_out_s, furnace.last_out_s)
    hearth.top_place = max((plant.pieces[row].place for row, _, _ in undrawn), default=NONE)
    hearth.load_first = NONE
    if furnace.batch and undrawn:
        first_row, first, _ = undrawn[0]
        mates = [each for each in furnace.inside if each.load == first.load]
        if len(mates) == len(undrawn) and all(each.drawn_s is None for each in mates):
            hearth.load_first = first_row if len({each.handling.recipe for each in mates}) == 1 else NONE
        hearth.load_start_s, hearth.load_kg = first.start_s, sum(each.mass_kg for each in mates)
        hearth.load_heat_s = max(each.heat_s for each in mates)
