"""A piece is not charged while its surface is in the forbidden band of its grade."""

from scheduler.jit import inline
from scheduler.plant._timeline.records import PieceRow


@inline
def earliest_charge(piece: PieceRow, at_s: float) -> float:
    return piece.barred_until_s if piece.barred_from_s <= at_s < piece.barred_until_s else at_s
