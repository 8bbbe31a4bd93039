"""The named types that the kernels work on. Each class describes one row of a numpy array of records."""

from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any, NamedTuple, Protocol, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Row = TypeVar("Row")

NONE = -1  # no row, slot, furnace or place


class Rows(Protocol[Row]):
    def __getitem__(self, index: int, /) -> Row: ...
    def __setitem__(self, index: int, row: Row, /) -> None: ...
    def __len__(self) -> int: ...
    def copy(self) -> "Rows[Row]": ...


class PieceRow:
    """The pieces to place come first, then those inside. Text is held as a code for each value."""

    arrived_s: float
    release_s: float  # no charge starts before this
    needed_s: float  # from then on, higher numbers of the sequence are here and wait for it to have a place
    due_s: float
    weight: float
    origin_s: float  # of its curve
    barred_from_s: float
    barred_until_s: float
    ready_from_s: float
    claim_s: float  # from then on it goes before the others: it is pinned, or has reached the waiting limit
    fuel_per_c: float  # the cost of losing one degree
    cold_s: float  # its longest heating time
    mass_kg: float
    mill_s: float
    stays_until_s: float
    slot_free_s: float
    pin: int  # 0 for none, and highest for the earliest
    segment: int  # the first of its curve
    group: int  # the column of `takes`
    place: int  # in the rolling sequence, from 0
    hurried: int  # 1 if it is out of sequence
    recipe: int
    family: int


class Segment:
    """A straight part of a curve, by age."""

    from_s: float
    until_s: float
    heat_s: float
    rate: float
    temperature_c: float
    cooling: float  # degrees a second


class Stop:
    from_s: float
    until_s: float


class FurnaceRow:
    first_slot: int
    end_slot: int
    first_stop: int
    end_stop: int
    continuous: int
    batch: int
    gap_s: float
    capacity_kg: float
    ramp_s: float
    ramp_s_per_t: float
    recovery: float
    holding_price: float  # of one second hot


class Settings:
    now_s: float
    has_mill: int  # or a sequence; without one, a piece leaves when it can whatever the others do
    has_long_stops: int
    has_claims: int
    changeover_s: float
    flow_price: float  # of each second until a piece is out
    stay_price: float  # of each second that it is in a furnace
    lapse_price: float  # of each second by which a piece is placed too late to be offered to the mill when it is ready


class Slot:
    row: int  # of the piece whose draw is not settled yet, or NONE
    turn: int  # in its furnace's order of charging
    furnace: int
    free_s: float  # infinite until the draw is settled
    ready_s: float  # infinite from then on
    heat_s: float
    mass_kg: float


class Hearth:
    """What changes of a furnace."""

    opens_s: float  # no charge starts before this
    retry_s: float  # nothing that is here can go in before this, unless something is drawn
    charged: int
    drawn: int
    ready_s: float  # of its load, or the latest of all that was charged
    last_out_s: float
    top_place: int  # the highest in the rolling sequence that was charged
    hot_from_s: float  # the start of the hot time that is not in the cost yet
    load_first: int  # the row of the first piece in the load, or NONE once nothing may be added
    load_start_s: float
    load_kg: float
    load_heat_s: float  # the longest


class Progress:
    """What changes of the plant as a whole."""

    cost: float
    placed: int
    undrawn: int
    last_furnace: int  # that a piece went into
    last_drawn: int  # the row of the piece that the mill took last
    last_drawn_s: float
    next_stop: int  # of the mill: the first that ends after `last_drawn_s`
    next_place: int  # that the mill waits for
    next_in_sequence: int  # the entry of `in_sequence` that is charged next
    sequence_ready_s: float  # when all of the sequence that was charged is ready
    trapped: int


class StayRow:
    turn: int  # how many pieces were placed before it
    furnace: int
    slot: int  # a row of the slots
    load: int  # the row of its load's first piece
    start_s: float
    ready_s: float
    out_s: float
    trapped: int


class Plant(NamedTuple):
    """What no run changes."""

    pieces: Rows[PieceRow]
    segments: Rows[Segment]
    takes: NDArray[np.bool_]  # by furnace, then by group
    furnaces: Rows[FurnaceRow]
    stops: Rows[Stop]  # of the furnaces
    mill_stops: Rows[Stop]  # ends with one that never comes
    in_sequence: Ints  # the rows to place that have a number, in rising order
    settings: Rows[Settings]  # one row


class State(NamedTuple):
    """All that a run needs to go on from where it stands."""

    slots: Rows[Slot]
    hearths: Rows[Hearth]
    progress: Rows[Progress]  # one row


@cache
def dtype_of(kind: type) -> np.dtype[Any]:
    fields = [(name, np.int64 if hint is int else np.float64) for name, hint in kind.__annotations__.items()]
    return np.dtype((np.record, fields), align=True)


def rows_of(kind: type[Row], values: Iterable[tuple[float, ...]]) -> Rows[Row]:
    """From tuples in the order of the fields."""
    return cast(Rows[Row], np.array(list(values), dtype_of(cast(type, kind))))


def named(kind: type[Row], rows: Iterable[Mapping[str, float]]) -> Rows[Row]:
    """From values by name; a field that is not named is 0."""
    return rows_of(kind, (tuple([row.get(name, 0) for name in kind.__annotations__]) for row in rows))


def copied(rows: Rows[Row]) -> Rows[Row]:
    """Many times quicker than numpy's own copy, which goes field by field."""
    return cast(Rows[Row], np.frombuffer(bytearray(columns(rows).tobytes()), columns(rows).dtype))


def columns(rows: Rows[Row]) -> Any:
    """The same rows, typed for numpy's ways: `columns(pieces)["due_s"]`."""
    return rows
