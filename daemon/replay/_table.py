"""A row for each visit of each ingot, as CSV or a workbook."""

import math
from datetime import datetime
from pathlib import Path

from daemon.replay._history import History
from daemon.tables import write_table

_HEADER = (
    *("ingot_id", "visit", "status", "recipe", "family", "sequence", "priority", "furnace", "slot", "load"),
    *("arrived", "charged", "ready", "discharged", "due", "wait_s", "soak_s", "mill_s", "late_s"),
    *("charge_c", "fuel_gj", "holding_gj"),
)


def write_visits(path: Path, history: History) -> None:
    """In order of charging. Times are local, with their offset."""

    def local(time_s: float) -> str | None:
        return datetime.fromtimestamp(round(time_s), history.config.zone).isoformat() if time_s < math.inf else None

    rows = []
    for each in sorted(history.visits, key=lambda each: (each.start_s, each.arrived_s)):
        charged, drawn = each.start_s < math.inf, each.out_s < math.inf
        rows.append(
            [
                *(each.ingot_id, each.visit, each.status, each.recipe, each.family, each.sequence, each.weight),
                *(each.furnace, each.slot, each.load),
                *map(local, (each.arrived_s, each.start_s, each.ready_s, each.out_s, each.due_s)),
                round(max(0.0, each.start_s - each.arrived_s)) if charged else None,
                round(max(0.0, each.out_s - each.ready_s)) if drawn else None,
                each.mill_s,
                round(each.late_s) if drawn else None,
                None if each.charge_c is None else round(each.charge_c),
                *(round(gj, 3) if drawn and gj is not None else None for gj in (each.fuel_gj, each.holding_gj)),
            ]
        )
    write_table(path, _HEADER, rows)
