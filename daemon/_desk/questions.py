"""The planner's questions. Each is played on a copy of the engine, and its forecast set beside the one in force."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from daemon._desk.changes import Fields, Sendable
from daemon._desk.sync import DETAILS
from daemon._local_times import seconds_of, show_time, with_typed_times
from daemon.engine import Engine, Snapshot
from daemon.engine.outputs import Schedule, ScheduledIngot
from daemon.errors import Refusal
from daemon.events import parse_event
from daemon.times import duration, iso
from scheduler import jit
from scheduler.plant import REPLAY_EFFORT

MAX_ASKED = 500
NO_DUE_S = 4_102_444_800.0  # stands for the due time of a sheet's row that has none, until it is put to the engine

_NOTICEABLE_S = 30
_SEARCH_S = 0.3


@dataclass(frozen=True, slots=True)
class Forecast:
    ingot_id: str
    due: str | None
    ready_at: str | None
    out_at: str | None  # None if it gets no time
    late_s: float | None
    was_out_at: str | None  # in the plan in force
    was_late_s: float | None
    note: str


@dataclass(frozen=True, slots=True)
class Case:
    title: str
    text: str
    asked: list[Forecast]
    others: list[Forecast]  # those whose lateness changes, the worst first
    newly_late: int
    others_cost_s: float  # weighted tardiness added, over those that have a time in both forecasts


def when_ready(snapshot: Snapshot, rows: Sequence[Mapping[str, Any]]) -> list[Case]:
    """When the ingots could be out, in their turn and if they went first. A row has an arrival's fields.

    A new ingot with no due time is wanted at once. Raises `Refusal`.
    """
    if len(rows) > MAX_ASKED:
        raise Refusal("file", f"has {len(rows)} ingots, above the limit of {MAX_ASKED} for a question")
    engine, asked = Engine.of(snapshot), dict[str, bool]()
    for given in rows:
        row = with_typed_times(given, snapshot.config, snapshot.now_s)
        row = {name: value for name, value in row.items() if value not in (None, "", iso(NO_DUE_S))}
        name = row["ingot_id"] = getattr(parse_event("arrival", row, snapshot.config), "ingot_id", "")
        kind, fields = _as_event(row, engine, snapshot.now_s)
        try:
            _apply(engine, snapshot, [(kind, fields)])
        except Refusal as refusal:
            raise refusal if len(rows) == 1 else Refusal("file", f"{name}: {refusal}") from None
        asked[name] = "due" in row or kind == "update"
    cases = [_case("In their turn" if len(asked) > 1 else "In its turn", snapshot, engine, asked)]
    if waiting := [name for name in asked if name in engine.state.yard]:
        _apply(engine, snapshot, (("pin", {"ingot_id": name}) for name in waiting))
        cases.append(_case("If they go first" if len(asked) > 1 else "If it goes first", snapshot, engine, asked))
    return cases


def what_if_stopped(snapshot: Snapshot, furnace: object, since: object, until: object) -> list[Case]:
    """Who is later if a furnace, or with None the mill, stops. Raises `Refusal`."""
    times = with_typed_times({"from": since or "now", "until": until or None}, snapshot.config, snapshot.now_s)
    if times["until"] and seconds_of(times["until"]) <= snapshot.now_s:
        raise Refusal("until", "is in the past")
    engine, stop = Engine.of(snapshot), times | {"state": "down"}
    _apply(engine, snapshot, [("mill", stop) if furnace is None else ("furnace", stop | {"furnace": furnace})])
    span = f"from {_shown(times['from'], snapshot)} until "
    span += _shown(times["until"], snapshot) if times["until"] else "further notice"
    return [_case(f"If {furnace or 'the mill'} stops {span}", snapshot, engine, {})]


def _as_event(row: Fields, engine: Engine, now_s: float) -> Sendable:
    ingot = engine.state.ingots.get(row["ingot_id"])
    if ingot is None or ingot.status == "cancelled":
        return "arrival", {"due": iso(now_s), "ts": iso(now_s)} | row
    if ingot.status == "done":
        if "visit" not in row:
            raise Refusal("ingot_id", f"{ingot.id} is done; for another heat, give its visit")
        return "arrival", {"due": iso(now_s)} | row
    names = ("ingot_id", *DETAILS, *(["eta"] if ingot.status == "announced" else []))
    return "update", {name: row[name] for name in names if name in row}


def _apply(engine: Engine, snapshot: Snapshot, events: Iterable[Sendable]) -> None:
    for kind, fields in events:
        engine.apply(parse_event(kind, fields, snapshot.config), snapshot.now_s)


def _case(title: str, snapshot: Snapshot, engine: Engine, asked: Mapping[str, bool]) -> Case:
    """`asked` says of each ingot whether it has a due time of its own."""
    before, after = _rows(snapshot.schedule), _rows(_replanned(engine, snapshot))
    moved = [(before[name], row) for name, row in after.items() if name in before and name not in asked]
    moved = [(old, new) for old, new in moved if abs(_added_s(old, new)) >= _NOTICEABLE_S]
    moved.sort(key=lambda pair: -_added_s(*pair))
    own = [
        _forecast(before.get(name), after[name], has_due=has_due) for name, has_due in asked.items() if name in after
    ]
    timed = [(old, new) for old, new in moved if old.late_s is not None and new.late_s is not None]
    cost_s = sum(new.priority * _added_s(old, new) for old, new in timed)
    newly_late = sum(old.late_s == 0 and new.late_s != 0 for old, new in timed)
    text = f"{_own_words(own, snapshot)} {_others_words(moved, newly_late, cost_s, 'other ' if asked else '')}".strip()
    return Case(title, text, own, [_forecast(old, new) for old, new in moved], newly_late, round(cost_s, 3))


def _replanned(engine: Engine, snapshot: Snapshot) -> Schedule:
    """If the change costs lateness, a short search does what the service would. Else it would only add its noise."""
    now_s = snapshot.now_s
    engine.reconcile(now_s)
    changed = engine.snapshot(now_s)
    schedule = changed.schedule
    if schedule.weighted_tardiness_s < snapshot.schedule.weighted_tardiness_s + _NOTICEABLE_S:
        return schedule
    if jit.stand_ins:  # the kernels are still being compiled
        return schedule
    advice = engine.request_plan(now_s).search(seconds=_SEARCH_S, effort=REPLAY_EFFORT)
    if advice is None:
        return schedule
    searched, unchanged = (replace(each, advice=advice).schedule for each in (changed, snapshot))
    gain_s = schedule.weighted_tardiness_s - searched.weighted_tardiness_s
    # The plan in force may not have settled. What the search would have gained anyway is no merit of the change.
    anyway_s = snapshot.schedule.weighted_tardiness_s - unchanged.weighted_tardiness_s
    return searched if gain_s > max(0.0, 4 * anyway_s) else schedule


def _rows(schedule: Schedule) -> dict[str, ScheduledIngot]:
    return {row.ingot_id: row for row in schedule.in_furnace + schedule.queue + schedule.unplanned}


def _added_s(old: ScheduledIngot, new: ScheduledIngot) -> float:
    """Having no time at all counts as later than any."""
    old_s, new_s = (1e18 if row.late_s is None else row.late_s for row in (old, new))
    return new_s - old_s


def _forecast(old: ScheduledIngot | None, new: ScheduledIngot, *, has_due: bool = True) -> Forecast:
    due, late_s = (new.due, new.late_s) if has_due else (None, None)
    was_out_at, was_late_s = (old.out_at, old.late_s) if old else (None, None)
    return Forecast(new.ingot_id, due, new.ready_at, new.out_at, late_s, was_out_at, was_late_s, new.note)


def _own_words(own: list[Forecast], snapshot: Snapshot) -> str:
    if not own:
        return ""
    if timeless := [each for each in own if each.out_at is None]:
        cause = f": {timeless[0].note}" if timeless[0].note else ""
        more = f" {len(timeless) - 1} more get none either." if len(timeless) > 1 else ""
        return f"{timeless[0].ingot_id} gets no time{cause}.{more}"
    last = _shown(max(each.out_at or "" for each in own), snapshot)
    if len(own) == 1:
        late_s = own[0].late_s
        verdict = "" if late_s is None else f", {duration(late_s)} late" if late_s else ", on time"
        return f"{own[0].ingot_id} can be out at {last}{verdict}."
    late = sum(bool(each.late_s) for each in own)
    return f"All {len(own)} can be out by {last}" + (f", {late} of them late." if late else ".")


def _others_words(
    moved: list[tuple[ScheduledIngot, ScheduledIngot]], newly_late: int, cost_s: float, other: str
) -> str:
    def ingots(count: int) -> str:
        return f"{count} {other}ingot{'' if count == 1 else 's'}"

    timeless = sum(new.late_s is None for _, new in moved)
    later = sum(new.late_s is not None and _added_s(old, new) > 0 for old, new in moved)
    parts = [f"{ingots(timeless)} would have no time to leave."] if timeless else []
    if later:
        change = f"{'rises' if cost_s >= 0 else 'falls'} by {duration(abs(cost_s))}"
        parts.append(f"{ingots(later)} would be later, {newly_late} of them on time until now.")
        parts.append(f"Their weighted lateness {change}.")
    return " ".join(parts) or f"It costs no {other}ingot any lateness."


def _shown(published: str, snapshot: Snapshot) -> str:
    return show_time(seconds_of(published), snapshot.config.zone, snapshot.now_s)
