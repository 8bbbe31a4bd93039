"""A piece is not heated long before it is due."""

from scheduler.jit import inline
from scheduler.plant._timeline import curves
from scheduler.plant._timeline.records import FurnaceRow, PieceRow, Rows, Segment
from scheduler.plant._timeline.rules import load


@inline
def earliest_charge(segments: Rows[Segment], furnace: FurnaceRow, piece: PieceRow, at_s: float) -> float:
    """Others in its load can only make it later, so it counts as if it were alone."""
    if piece.ready_from_s <= at_s:
        return at_s
    return curves.start_for(segments, piece, at_s, piece.ready_from_s - load.ramp_s(furnace, piece.mass_kg))
