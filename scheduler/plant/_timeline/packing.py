"""The rows of the pieces and of their curves. Each is packed once, as a long queue is tabulated for every order."""

import math
import struct
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from scheduler.plant._timeline.records import PieceRow, Rows, Segment, dtype_of
from scheduler.plant.problem import Piece

_ROW = struct.Struct("=" + "".join("q" if hint is int else "d" for hint in PieceRow.__annotations__.values()))
_BLANK = dict.fromkeys(PieceRow.__annotations__, 0) | {
    "needed_s": math.inf,
    "stays_until_s": -math.inf,
    "slot_free_s": -math.inf,
}


def pack(pieces: Sequence[Piece], more_rows: int) -> tuple[Rows[PieceRow], Rows[Segment]]:
    """As far as each piece alone decides them. `claim_s` holds the time of its pin, and `fuel_per_c` has no price."""
    packed = [piece._packed or _pack(piece) for piece in pieces]
    rows = bytearray().join([row for row, _ in packed]) + _ROW.pack(*_BLANK.values()) * more_rows
    table: Any = np.frombuffer(rows, dtype_of(PieceRow))
    curves: dict[bytes, int] = {}  # pieces of one section share theirs
    numbers = [curves.setdefault(curve, len(curves)) for _, curve in packed]
    firsts = np.cumsum([0, *map(len, curves)]) // dtype_of(Segment).itemsize
    table["segment"][: len(pieces)] = firsts[numbers]
    segments: Any = np.frombuffer(bytearray().join(curves), dtype_of(Segment))
    return table, segments


def _pack(piece: Piece) -> tuple[bytes, bytes]:
    curve, (barred_from_s, barred_until_s) = piece.curve, piece.barred_s or (math.inf, math.inf)
    row = _BLANK | {
        "arrived_s": piece.arrived_s,
        "release_s": max(piece.arrived_s, piece.earliest_s),
        "due_s": piece.due_s,
        "weight": piece.weight,
        "origin_s": curve.origin_s,
        "barred_from_s": barred_from_s,
        "barred_until_s": barred_until_s,
        "ready_from_s": piece.ready_from_s,
        "claim_s": math.inf if piece.pinned_s is None else piece.pinned_s,
        "fuel_per_c": piece.fuel_gj_per_c,
        "cold_s": curve.heat_s[-1],
        "mass_kg": piece.mass_kg,
        "hurried": int(piece.out_of_sequence),
    }
    packed = _ROW.pack(*row.values()), _segments(curve.ages_s, curve.heat_s, curve.temperature_c)
    object.__setattr__(piece, "_packed", packed)
    return packed


@lru_cache(maxsize=512)
def _segments(ages: tuple[float, ...], heat: tuple[float, ...], temperature: tuple[float, ...]) -> bytes:
    cells = [ages[0], ages[0], heat[0], 0.0, temperature[0], 0.0]
    for k in range(1, len(ages)):
        span_s = ages[k] - ages[k - 1]
        rate, cooling = (heat[k] - heat[k - 1]) / span_s, (temperature[k - 1] - temperature[k]) / span_s
        cells += ages[k - 1], ages[k], heat[k - 1], rate, temperature[k - 1], cooling
    cells += ages[-1], math.inf, heat[-1], 0.0, temperature[-1], 0.0
    return struct.pack(f"={len(cells)}d", *cells)
