"""Compares a shift plan with what the service knows, and finds the events that make the two agree."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import fields as dataclass_fields
from dataclasses import replace
from typing import Any

from pydantic import TypeAdapter

from daemon._desk.changes import Change, Fields, Sendable, new_event
from daemon._local_times import seconds_of, show_time
from daemon.engine import Engine, Snapshot
from daemon.engine._steel import inherited
from daemon.engine.ingot import Ingot, Spec
from daemon.errors import Refusal
from daemon.events import parse_event
from daemon.events.parse import TIME_FIELDS
from daemon.fields import Shape
from daemon.tables.plan import ShiftPlan
from daemon.times import iso
from scheduler.thermal import MAX_READINGS

# Those that an update sets, and a blank cell clears. The eta says where an ingot is, so it has rules of its own.
DETAILS = tuple(field.name for field in dataclass_fields(Spec) if field.name != "eta")

_SHAPE = TypeAdapter[str](Shape)
_STEEL = ("thickness_mm", "shape", "mass_kg", "grade", "heat_s", "rate", "cold_heat_s")
_INSIDE = ("heating", "ready")
_READING_ERROR_C = 50.0


def compare(plan: ShiftPlan, snapshot: Snapshot, imported: Collection[str], *, cancel_missing: bool) -> list[Change]:
    """One change for each row, then one for each ingot that the file lacks. `imported` has the journal's event ids.

    Each is tried on a copy of the engine, so a refusal is known before anything is sent.
    """
    engine = Engine.of(snapshot)

    def tried(change: Change) -> Change:
        try:
            for kind, fields in change.events:
                engine.apply(parse_event(kind, fields, snapshot.config), snapshot.now_s)
        except Refusal as refusal:
            return replace(change, outcome="refused", detail=str(refusal), events=())
        return change

    schedule = snapshot.schedule
    states = {row.ingot_id: row.state for row in schedule.in_furnace + schedule.queue + schedule.unplanned}
    missing = [tried(change) for change in _missing(plan, states, cancel_missing)]
    rows = []
    for row, place in zip(plan.arrivals, plan.places, strict=True):
        ingot = engine.state.ingots.get(row["ingot_id"])
        if ingot is None and row["event_id"] in imported:
            change = Change(row["ingot_id"], "unchanged", "was imported before, and has been finished or cancelled")
        else:
            change = _row(row, plan.fields, ingot, snapshot)
        rows.append(replace(tried(change), place=place))
    return rows + missing


def compare_with_schedule(
    plan: ShiftPlan, schedule: Mapping[str, Any], *, cancel_missing: bool, backlog: bool
) -> list[Change]:
    """For when only the retained schedule is at hand. It lacks most details, so every known row is sent again.

    With a `backlog`, another version of a row that looks new may be waiting at the broker.
    """
    groups = (schedule.get(name, ()) for name in ("in_furnace", "queue", "unplanned"))
    listed = {row["ingot_id"]: row for group in groups for row in group}
    changes = []
    for row, place in zip(plan.arrivals, plan.places, strict=True):
        name, known = row["ingot_id"], listed.get(row["ingot_id"])
        visit = row.get("visit", 1)
        details = {field: row.get(field) for field in DETAILS if field in (plan.fields if visit == 1 else row)}
        if known is None or visit > known.get("visit", 1):
            after = (new_event("update", name, details),) if backlog and visit == 1 else ()
            changes.append(Change(name, "added", _whereabouts(row), place, (("arrival", row), *after)))
        elif visit < known.get("visit", 1):
            changes.append(Change(name, "unchanged", f"heat {visit} is over", place))
        else:
            announced = known["state"] == "announced"
            eta = {"eta": row["eta"]} if announced and "eta" in row else {}
            if "eta" in row and not announced:
                details = {field: value for field, value in details.items() if field not in _STEEL}
            arrival = (new_event("arrival", name, row),) if announced and not eta else ()
            changes.append(Change(name, "resent", "", place, (new_event("update", name, details | eta), *arrival)))
    return changes + list(_missing(plan, {name: row["state"] for name, row in listed.items()}, cancel_missing))


def _missing(plan: ShiftPlan, states: Mapping[str, str], cancel: bool) -> Iterator[Change]:
    named = {row["ingot_id"] for row in plan.arrivals}
    for name, state in states.items():
        if name in named:
            continue
        if state in _INSIDE:
            yield Change(name, "missing", "is in a furnace, and stays")
        elif cancel:
            yield Change(name, "cancelled", f"was {state}", events=(new_event("cancel", name, {}),))
        else:
            yield Change(name, "missing", f"is {state}", cancellable=True)


def _row(row: Fields, columns: Collection[str], ingot: Ingot | None, snapshot: Snapshot) -> Change:
    name, visit = row["ingot_id"], row.get("visit", 1)
    if ingot and (later := next((each for each in ingot.later if each.visit == visit), None)):
        return _later_visit(row, later, snapshot)
    if ingot is None or visit > ingot.visit:
        return Change(name, "added", _whereabouts(row), events=(("arrival", row),))
    if visit < ingot.visit:
        return Change(name, "unchanged", f"heat {visit} is over")
    if ingot.status == "cancelled":
        return Change(name, "added", f"was cancelled, and comes back; {_whereabouts(row)}", events=_revive(row, ingot))
    new = _differing(ingot, {field: _wanted(field, row, ingot) for field in DETAILS if field in columns})
    if "eta" in row:
        return _announcement(row, new, ingot, snapshot)
    words, events = _differences(new, ingot, snapshot), [new_event("update", name, new)] if new else []
    if ingot.status == "announced":
        words.append("is here now")
        events.append(new_event("arrival", name, row))
    elif reading := _new_reading(row, ingot, snapshot):
        words.append(f"{reading['temperature_c']:g} °C" + (" on arrival" if "ts" in reading else " now"))
        events.append(new_event("temperature", name, reading))
    if events:
        return Change(name, "changed", "; ".join(words), events=tuple(events))
    return Change(name, "unchanged", "is done" if ingot.status == "done" else "")


def _announcement(row: Fields, new: Fields, ingot: Ingot, snapshot: Snapshot) -> Change:
    """A row with an eta says what is expected. Once the ingot is here, that does not replace what was seen of it."""
    sent, remarks = dict(new), []
    if ingot.status == "announced":
        new = new | _differing(ingot, {"eta": row["eta"]})
        if forecast_differs := row.get("temperature_c") not in (None, ingot.announced_c):
            remarks.append(f"expected at {row['temperature_c']:g} °C")
        if new or forecast_differs:
            sent |= {field: row[field] for field in ("eta", "temperature_c") if field in row}
    else:
        seen = [field for field in new if field in _STEEL and getattr(ingot.spec, field) is not None]
        sent = new = {field: value for field, value in new.items() if field not in seen}
        remarks.append("is done" if ingot.status == "done" else "has arrived")
        if overruled := [field for field in seen if field in row]:
            remarks.append(f"it keeps the {', '.join(overruled)} that it came with, unless the eta is blanked")
    detail = "; ".join(_differences(new, ingot, snapshot) + remarks)
    events = (new_event("update", ingot.id, sent),) if sent else ()
    return Change(ingot.id, "changed" if events else "unchanged", detail, events=events)


def _later_visit(row: Fields, later: Ingot, snapshot: Snapshot) -> Change:
    """No update reaches a heat that has not begun, but another announcement of it does."""
    announced = later.status == "announced"
    new = _differing(later, {field: row[field] for field in (*DETAILS, *["eta"] * announced) if field in row})
    words = _differences(new, later, snapshot) + ["is here now"] * (announced and "eta" not in row)
    if not announced and (fixed := [field for field in new if field in (*_STEEL, "recipe")]):
        return Change(later.id, "refused", f"{fixed[0]}: can be changed once heat {later.visit} has begun")
    again = row if announced else row | {"eta": iso(snapshot.now_s)}
    events = (new_event("arrival", later.id, again),) if words else ()
    return Change(later.id, "changed" if events else "unchanged", "; ".join(words), events=events)


def _wanted(field: str, row: Fields, ingot: Ingot) -> Any:
    """A blank cell means what it would in a first import: nothing, or for another heat what the last one had."""
    own_curve = "heat_s" in row and field in ("rate", "cold_heat_s")
    if field in row or own_curve or not ingot.earlier:
        return row.get(field)
    return getattr(inherited(ingot.earlier[-1].spec), field)


def _differing(ingot: Ingot, wanted: Fields) -> Fields:
    return {field: value for field, value in wanted.items() if not _same(field, getattr(ingot.spec, field), value)}


def _revive(row: Fields, ingot: Ingot) -> tuple[Sendable, ...]:
    """It has cooled all the while, so it keeps its old readings, and the row's is not taken for a fresh one."""
    fields = {name: value for name, value in row.items() if name != "temperature_c" or not ingot.readings}
    return (new_event("arrival", ingot.id, fields | {"ts": iso((ingot.cancelled_s or 0.0) + 0.002)}),)


def _new_reading(row: Fields, ingot: Ingot, snapshot: Snapshot) -> Fields | None:
    """A sheet keeps an old temperature for hours. Taken as a reading of now, it would have a cold ingot drawn."""
    surface_c = row.get("temperature_c")
    history_is_whole = len(ingot.readings) < MAX_READINGS and not ingot.is_requeued
    if surface_c is None or ingot.status != "waiting" or not history_is_whole:
        return None
    if any(math.isclose(surface_c, known_c, abs_tol=0.05) for _, known_c in ingot.readings):
        return None
    if "ts" in row:
        return {"temperature_c": surface_c, "ts": row["ts"]}
    model = snapshot.heating.model(ingot.spec)
    expected_c = model.surface_at(snapshot.heating.bounds(ingot).likely_origin_s, snapshot.now_s)
    if surface_c > expected_c + _READING_ERROR_C:  # steel does not warm up in a yard, so this corrects the first
        return {"temperature_c": surface_c, "ts": iso(ingot.arrived_s)}
    return {"temperature_c": surface_c}


def _same(field: str, old: Any, new: Any) -> bool:
    if field == "shape" and new is not None:
        new = _SHAPE.validate_python(new)
    if field in TIME_FIELDS and new is not None:
        new = seconds_of(new)
    if isinstance(old, int | float) and isinstance(new, int | float):
        return abs(old - new) < (0.002 if field in TIME_FIELDS else 1e-9)
    return bool(old == new)


def _differences(new: Fields, ingot: Ingot, snapshot: Snapshot) -> list[str]:
    def shown(field: str, value: Any) -> str:
        if value is not None and field in TIME_FIELDS:
            time_s = seconds_of(value) if isinstance(value, str) else value
            return show_time(time_s, snapshot.config.zone, snapshot.now_s)
        return "blank" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)

    return [f"{field} {shown(field, getattr(ingot.spec, field))} → {shown(field, new[field])}" for field in new]


def _whereabouts(row: Fields) -> str:
    heat = f", for heat {row['visit']:g}" if row.get("visit", 1) > 1 else ""
    return ("announced" if "eta" in row else "here now") + heat
