"""Why one ingot is where it is, for the board and for `reheatd explain`."""

import math
from dataclasses import dataclass, field, replace

from daemon._local_times import seconds_of, show_time
from daemon.engine import Snapshot
from daemon.engine.ingot import Ingot, Placement
from daemon.engine.outputs import ScheduledIngot
from daemon.engine.planning import lay_out
from daemon.times import duration
from scheduler.plant.problem import Stay

_CURVE_POINTS = 60
_MENTIONED_S = 30


@dataclass(frozen=True, slots=True)
class Reading:
    time_s: float
    surface_c: float
    ignored: bool


@dataclass(frozen=True, slots=True)
class IfNext:
    """What pinning it would do to weighted tardiness. Ingots still to come are not counted."""

    own_saving_s: float
    others_cost_s: float
    delayed: int
    text: str


@dataclass(frozen=True, slots=True)
class Explanation:
    ingot_id: str
    status: str
    held: bool
    pinned: bool
    facts: dict[str, str]
    why_here: str
    why_late: str
    if_next: IfNext | None
    start_s: float | None
    readings: list[Reading]
    cooling: list[tuple[float, float]]  # time, predicted surface °C
    state: str = ""  # as in the schedule, or `done` or `cancelled`
    visit: int = 1
    visits: list[str] = field(default_factory=list)  # the story of each earlier one
    undoes: str | None = None  # the report that `undo` would take back


@dataclass(frozen=True, slots=True)
class _Times:
    """Of one visit: as it went if it is over, and else as the schedule has it."""

    start_s: float
    ready_s: float
    out_s: float
    mill_wait_s: float
    load: str | None


def explain(snapshot: Snapshot, ingot_id: str) -> Explanation | None:
    """None for an ingot that is unknown or forgotten."""
    if (ingot := snapshot.ingots.get(ingot_id)) is None:
        return None
    stay = ingot.placement or next((stay for stay in snapshot.layout.stays if stay.id == ingot_id), None)
    schedule = snapshot.schedule
    row = next((r for r in schedule.in_furnace + schedule.queue + schedule.unplanned if r.ingot_id == ingot_id), None)
    times = _times(snapshot, ingot, row)
    model, readings = snapshot.heating.model(ingot.spec), snapshot.heating.readings(ingot)
    bounds = snapshot.heating.bounds(ingot)
    first_s = min(readings[0][0], snapshot.heating.piece(ingot).arrived_s)
    last_s = max(readings[-1][0], first_s + 1800, stay.start_s if stay else snapshot.now_s)
    moments = (first_s + (last_s - first_s) * k / _CURVE_POINTS for k in range(_CURVE_POINTS + 1))
    return Explanation(
        ingot_id=ingot.id,
        status=ingot.status,
        held=ingot.held,
        pinned=ingot.pinned_s is not None,
        facts=_facts(snapshot, ingot),
        why_here=_why_here(snapshot, ingot, row, times),
        why_late=_why_late(snapshot, ingot, times),
        if_next=_if_next(snapshot, ingot) if isinstance(stay, Stay) and stay.out_s < math.inf else None,
        start_s=stay.start_s if stay else None,
        readings=[Reading(*reading, k in bounds.set_aside) for k, reading in enumerate(ingot.readings)],
        cooling=[(time_s, round(model.surface_at(bounds.likely_origin_s, time_s), 1)) for time_s in moments],
        state=row.state if row else ingot.status,
        visit=ingot.visit,
        visits=[_earlier_visit(snapshot, visit) for visit in ingot.earlier],
        undoes=ingot.undoable,
    )


def local_time(snapshot: Snapshot, time_s: float) -> str:
    return show_time(time_s, snapshot.config.zone, snapshot.now_s)


def _times(snapshot: Snapshot, ingot: Ingot, row: ScheduledIngot | None) -> _Times | None:
    if row and row.furnace:
        start_s, ready_s, out_s = (
            seconds_of(at) if at else math.inf for at in (row.start_at, row.ready_at, row.out_at)
        )
        return _Times(start_s, ready_s, max(out_s, snapshot.now_s), row.mill_wait_s, row.load)
    if stay := ingot.placement:
        mill_wait_s = max(0.0, stay.out_s - stay.ready_s) if snapshot.schedule.mill else 0.0
        return _Times(stay.start_s, min(stay.ready_s, stay.out_s), stay.out_s, mill_wait_s, stay.load)
    return None


def _facts(snapshot: Snapshot, ingot: Ingot) -> dict[str, str]:
    spec, heating = ingot.spec, snapshot.heating
    section, source = heating.section(spec), "the plant's own curve"
    if spec.heat_s is None:
        source = "the plant's table" if heating.table(spec) else "the thermal model"
        source += f", corrected by {factor:.2f}" if (factor := heating.factor(spec)) != 1 else ""
    facts = {
        "Expected" if ingot.status == "announced" else "Arrived": local_time(snapshot, heating.piece(ingot).arrived_s),
        "Due": local_time(snapshot, spec.due),
        "Priority": f"{spec.weight:g}",
        "Heat": f"number {ingot.visit}" if ingot.visit > 1 else "",
        "Heats to come": ", ".join(f"{v.visit} (due {local_time(snapshot, v.spec.due)})" for v in ingot.later),
        "Not before": "" if spec.not_before is None else local_time(snapshot, spec.not_before),
        "Rolling number": "" if spec.sequence is None else str(spec.sequence),
        "Recipe": spec.recipe or "",
        "Family": spec.family or "",
        "Grade": spec.grade or "",
        "Section": f"{section.thickness_mm:g} mm {section.shape}" if spec.heat_s is None else "",
        "Heating time from": source,
        "Defaults used for": ", ".join(heating.assumed(ingot)),
    }
    return {name: value for name, value in facts.items() if value}


def _earlier_visit(snapshot: Snapshot, visit: Ingot) -> str:
    times = _times(snapshot, visit, None)
    return f"Heat {visit.visit}: {_why_here(snapshot, visit, None, times)} {_why_late(snapshot, visit, times)}".strip()


def _why_here(snapshot: Snapshot, ingot: Ingot, row: ScheduledIngot | None, times: _Times | None) -> str:
    if times is None and row:
        return f"It has no place: {row.note}."
    if times is None:
        return "It was cancelled." if ingot.status == "cancelled" else "It was discharged with no known charge."
    story = _placed(snapshot, ingot, ingot.stay, times) if ingot.placement else _planned(snapshot, ingot)
    if row and row.load:
        rows = snapshot.schedule.in_furnace + snapshot.schedule.queue
        size = sum((other.furnace, other.load) == (row.furnace, row.load) for other in rows)
        counted = "still inside" if ingot.placement and times.ready_s <= snapshot.now_s else "in all"
        story += f" Its load, of {size} {counted}, is ready at {local_time(snapshot, times.ready_s)}."
    if times.mill_wait_s >= _MENTIONED_S and times.out_s < math.inf:
        story += f" It {'waits' if row else 'waited'} {duration(times.mill_wait_s)} for the mill."
    return story


def _placed(snapshot: Snapshot, ingot: Ingot, stay: Placement, times: _Times) -> str:
    how = "It was ordered into" if stay.charge_order else "The plant charged it without an order into"
    place = f"{stay.furnace}, slot {stay.slot}, at {local_time(snapshot, times.start_s)}"
    if ingot.status != "done" and stay.discharge_order and stay.out_s < snapshot.now_s:
        return f"{how} {place}. It was to leave at {local_time(snapshot, stay.out_s)}, and has not been reported out."
    return (
        f"{how} {place}, and {'left' if ingot.status == 'done' else 'leaves'} at {local_time(snapshot, times.out_s)}."
    )


def _planned(snapshot: Snapshot, ingot: Ingot) -> str:
    stays, piece = snapshot.layout.stays, snapshot.heating.piece(ingot)
    rank, stay = next((k, stay) for k, stay in enumerate(stays) if stay.id == ingot.id)
    place = f"{stay.furnace}, slot {stay.slot}, at {local_time(snapshot, stay.start_s)}"
    parts = [f"It is number {rank + 1} of {len(stays)}, planned for {place}."]
    if wait := next((wait for wait in snapshot.schedule.waits if wait.ingot_id == ingot.id), None):
        parts.append(f"Its slot stays empty until then: {wait.reason}.")
    if ingot.pinned_s is not None:
        parts.append("It is pinned.")
    if ingot.status == "announced":
        parts.append("It is announced, and gets no order until it is here.")
    if piece.barred_s and snapshot.now_s < piece.barred_s[1] <= stay.start_s:
        parts.append(f"Its grade may not be charged before it cools, at {local_time(snapshot, piece.barred_s[1])}.")
    if len(piece.furnaces) < len(snapshot.config.furnaces):
        parts.append(f"Only {', '.join(piece.furnaces)} can take it.")
    ahead = [snapshot.heating.piece(snapshot.ingots[other.id]) for other in stays[:rank]]
    rate = piece.curve.rate_at(snapshot.now_s)
    traits = {
        "pinned": sum(other.pinned_s is not None for other in ahead),
        "due earlier": sum(other.due_s < piece.due_s for other in ahead),
        "of higher priority": sum(other.weight > piece.weight for other in ahead),
        "losing heat faster": sum(other.curve.rate_at(snapshot.now_s) > rate for other in ahead),
    }
    if counts := ", ".join(f"{count} {trait}" for trait, count in traits.items() if count):
        parts.append(f"Among the {rank} ahead of it: {counts}.")
    if rate > 0.01:
        parts.append(f"Waiting now adds {60 * rate:.0f} min of heating an hour.")
    return " ".join(parts)


def _why_late(snapshot: Snapshot, ingot: Ingot, times: _Times | None) -> str:
    if times is None or times.out_s == math.inf:
        return "" if ingot.ended_s is not None else "Its lateness is unknown until it has a time to leave a furnace."
    verb = "was" if ingot.status == "done" else "is"
    if (late_s := times.out_s - ingot.spec.due) < 0.001:  # published times end at milliseconds
        return f"It {verb} on time, with {duration(abs(late_s))} to spare."
    piece = snapshot.heating.piece(ingot)
    least_s = piece.curve.heat_at(piece.arrived_s)
    heat_s = ingot.stay.heat_s if ingot.placement else piece.curve.heat_at(times.start_s)
    spare_s = ingot.spec.due - piece.arrived_s - least_s
    load_s = max(0.0, times.ready_s - times.start_s - heat_s) if times.load else 0.0
    losses = {
        "waiting in the yard": times.start_s - piece.arrived_s,
        "of extra heating after cooling": heat_s - least_s,
        "while the rest of its load went in and heated up": load_s,
        "waiting for the mill": times.mill_wait_s,
        "held up in the furnace": times.out_s - times.start_s - heat_s - load_s - times.mill_wait_s,
    }
    text = f"It {verb} {duration(late_s)} late. Charged on arrival, it would have "
    text += f"had {duration(spare_s)} to spare." if spare_s >= 0 else f"been {duration(-spare_s)} late."
    lost = ", ".join(f"{duration(seconds)} {cause}" for cause, seconds in losses.items() if seconds >= 1)
    return f"{text} Time lost: {lost}." if lost else text


def _if_next(snapshot: Snapshot, ingot: Ingot) -> IfNext:
    pieces = tuple(replace(p, pinned_s=-1.0) if p.id == ingot.id else p for p in snapshot.problem.pieces)
    pinned = lay_out(replace(snapshot.problem, pieces=pieces), snapshot.policy, snapshot.advice)
    before, after = (_costs(snapshot, layout.stays) for layout in (snapshot.layout, pinned))
    saving_s = before[ingot.id] - after.get(ingot.id, before[ingot.id])
    changes = [after[name] - cost for name, cost in before.items() if name != ingot.id and name in after]
    cost_s, delayed = sum(changes), sum(change > 1 for change in changes)
    others = f"{'cost' if cost_s >= 0 else 'save'} the others {duration(abs(cost_s))}"
    text = f"Putting it next would save it {duration(max(0.0, saving_s))} of weighted lateness and {others}"
    text += f" ({delayed} would be later). Ingots still to come are not counted."
    return IfNext(saving_s, cost_s, delayed, text)


def _costs(snapshot: Snapshot, stays: tuple[Stay, ...]) -> dict[str, float]:
    specs = ((stay, snapshot.ingots[stay.id].spec) for stay in stays if stay.out_s < math.inf)
    return {stay.id: spec.weight * max(0.0, stay.out_s - spec.due) for stay, spec in specs}
