"""Reads a piece's heating curve."""

from scheduler.jit import inline
from scheduler.plant._timeline.records import PieceRow, Rows, Segment


@inline
def segment_at(segments: Rows[Segment], first: int, age_s: float) -> int:
    while segments[first].until_s <= age_s:
        first += 1
    return first


@inline
def heat_at(segments: Rows[Segment], piece: PieceRow, at_s: float) -> float:
    age_s = at_s - piece.origin_s
    segment = segments[segment_at(segments, piece.segment, age_s)]
    return segment.heat_s + segment.rate * (age_s - segment.from_s)


@inline
def temperature_at(segments: Rows[Segment], piece: PieceRow, at_s: float) -> float:
    age_s = at_s - piece.origin_s
    segment = segments[segment_at(segments, piece.segment, age_s)]
    return segment.temperature_c - segment.cooling * (age_s - segment.from_s)


@inline
def start_for(segments: Rows[Segment], piece: PieceRow, at_s: float, heated_s: float) -> float:
    """The first start from `at_s` on at which the piece is heated no sooner than `heated_s`."""
    if at_s + heat_at(segments, piece, at_s) >= heated_s - 1e-4:
        return at_s
    k = segment_at(segments, piece.segment, at_s - piece.origin_s)
    while True:
        segment = segments[k]
        age_s = segment.from_s + (heated_s - piece.origin_s - segment.from_s - segment.heat_s) / (1 + segment.rate)
        if age_s < segment.until_s and segment.rate > -1:
            return max(at_s, piece.origin_s + age_s)
        k += 1
