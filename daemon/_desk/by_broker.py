"""An import from the command line: it reads the database or the retained schedule, and sends through the broker."""

import json
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from daemon._desk.changes import Change, as_one_batch, with_refusals
from daemon._desk.sync import compare, compare_with_schedule
from daemon.config import Config
from daemon.errors import InputError
from daemon.ledger import open_reader, stored_snapshot
from daemon.mqtt.operator import follow, retained
from daemon.tables.plan import ShiftPlan
from storage import Reader, StorageError

_SILENT_S = 30  # the service notes its health every few seconds


def synchronise(
    config: Config, plan: ShiftPlan, note: Callable[[str], None], *, send: bool, cancel_missing: bool
) -> list[Change]:
    with _reader(config) as reader:
        current = reader if reader and _is_current(reader) else None
        if reader and (current or not send):
            imported = reader.seen(row["event_id"] for row in plan.arrivals)
            snapshot = stored_snapshot(config, reader, time.time())
            changes = compare(plan, snapshot, imported, cancel_missing=cancel_missing)
        else:
            changes = _by_schedule(config, plan, note, cancel_missing)
        if not send or not (events := as_one_batch(changes)):
            return changes
        delivered = follow(config, events, current.seen if current else None)
    if delivered.unheard and (current or any(kind != "arrival" for kind, _ in events)):  # a sensor cannot read back
        raise InputError(f"events did not come back from the broker: this user must read and write {delivered.unheard}")
    if delivered.caution:
        note(delivered.caution)
    return with_refusals(changes, delivered.refusals)


@contextmanager
def _reader(config: Config) -> Iterator[Reader | None]:
    try:
        reader = open_reader(config)
    except (StorageError, InputError):  # a planner's machine may reach only the broker
        yield None
        return
    with reader:
        yield reader


def _is_current(reader: Reader) -> bool:
    """Otherwise events that the database has not seen may be waiting at the broker."""
    health = json.loads(reader.documents().get("health", b"{}"))
    return bool(health.get("state") == "online" and time.time() - health["at"] < _SILENT_S)


def _by_schedule(config: Config, plan: ShiftPlan, note: Callable[[str], None], cancel_missing: bool) -> list[Change]:
    heard = retained(config, "status", "schedule")
    schedule = heard.get("schedule", {})
    backlog = bool(schedule) and heard.get("status", {}).get("state") != "online"
    if schedule:
        note("no running service's database can be read from here, so known rows are sent again without comparing")
    elif cancel_missing:
        raise InputError("--cancel-missing: neither the database nor the retained schedule says what is in the plan")
    try:
        return compare_with_schedule(plan, schedule, cancel_missing=cancel_missing, backlog=backlog)
    except (KeyError, TypeError):
        raise InputError(f"the message retained on {config.mqtt.prefix}/schedule is not a schedule") from None
