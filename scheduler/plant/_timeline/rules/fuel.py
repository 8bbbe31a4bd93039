"""The price of the heat that a piece loses in the yard, and of the time for which a furnace is hot."""

from scheduler.jit import inline
from scheduler.plant._timeline import curves
from scheduler.plant._timeline.records import FurnaceRow, Hearth, PieceRow, Rows, Segment


@inline
def charge(segments: Rows[Segment], hearth: Hearth, piece: PieceRow, at_s: float) -> float:
    """Returns the cost, less that of heating it from 0 °C, which no plan changes."""
    if hearth.charged == hearth.drawn:
        hearth.hot_from_s = max(at_s, hearth.last_out_s)
    return -piece.fuel_per_c * curves.temperature_at(segments, piece, at_s) if piece.fuel_per_c else 0.0


@inline
def draw(furnace: FurnaceRow, hearth: Hearth, at_s: float) -> float:
    """Returns the cost of the hot time up to this draw."""
    hot_s = max(0.0, at_s - hearth.hot_from_s)
    hearth.hot_from_s += hot_s
    return furnace.holding_price * hot_s
