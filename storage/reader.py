"""Everything that can be asked of one area's data."""

import heapq
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import islice
from operator import attrgetter
from typing import Any, Self

from sqlalchemy import ColumnElement, Row, Table, bindparam, func, select

from storage import rows
from storage.database import Database
from storage.errors import StorageError
from storage.migrations import LATEST, existing_revision_of
from storage.records import Entry, Outgoing, StoredPlan
from storage.schema import areas, documents, journal, outbox, plans
from storage.urls import connect

PAGE_ROWS = 250


class Reader:
    """Reads beside a running service. Threads may share one; they take turns."""

    def __init__(self, database: Database, area_id: int) -> None:
        self._database = database
        self._area_id = area_id

    @classmethod
    def open(cls, url: str, area: str) -> Self:
        """Takes no lock, and never creates or migrates."""
        database = connect(url, writing=False)
        with ExitStack() as on_failure:
            on_failure.callback(database.close)
            if existing_revision_of(database) != LATEST:
                raise StorageError(f"{database.name} is from an earlier release: `reheatd run` upgrades it")
            ids = {row.name: row.id for row in database.fetch(select(areas))}
            if rows.label(area) not in ids:
                known = ", ".join(map(repr, sorted(ids)))
                raise StorageError(f"{database.name} holds nothing for the prefix {area!r}, only for {known}")
            on_failure.pop_all()
        return cls(database, ids[rows.label(area)])

    def close(self) -> None:
        self._database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def documents(self) -> dict[str, bytes]:
        """The state, from one instant, in the order of its keys."""
        found = self._database.fetch(select(documents).where(documents.c.area_id == self._area_id))
        return dict(sorted((rows.unescape(row.key), row.body) for row in found))

    def seen(self, event_ids: Iterable[str]) -> set[str]:
        """Those of the ids that the journal holds."""
        asked = {rows.label(event_id): event_id for event_id in event_ids}
        labels = iter(asked)
        found: set[str] = set()
        while page := list(islice(labels, PAGE_ROWS)):
            hits = self._database.find_events(page)
            found.update(asked[event_id] for event_id, area_id in hits if area_id == self._area_id)
        return found

    def journal(
        self, *, kinds: Iterable[str] | None = None, ingot_id: str | None = None, after: int = 0
    ) -> Iterator[Entry]:
        """Entries past the position `after`, oldest first, up to the last one there was at the call."""
        last = self._highest(journal.c.position)
        labels = None if kinds is None else {rows.label(kind) for kind in kinds}
        found: Iterable[Row[Any]]
        if ingot_id is not None:
            found = self._stream(journal, after, last, journal.c.ingot_id == rows.label(ingot_id))
        elif labels is not None:
            # Each kind is in order in the index; one query for several would sort them afresh for every page.
            streams = [self._stream(journal, after, last, journal.c.kind == kind) for kind in labels]
            found = heapq.merge(*streams, key=attrgetter("position"))
        else:
            found = self._stream(journal, after, last)
        return (rows.to_entry(row) for row in found if labels is None or row.kind in labels)

    def outgoing(
        self, *, kind: str | None = None, ingot_id: str | None = None, state: str | None = None, after: int = 0
    ) -> Iterator[Outgoing]:
        """Messages past the position `after`, oldest first, up to the last one there was at the call."""
        wanted = {"kind": kind, "ingot_id": ingot_id, "state": state}
        conditions = [outbox.c[name] == rows.label(value) for name, value in wanted.items() if value is not None]
        return map(rows.to_outgoing, self._stream(outbox, after, self._highest(outbox.c.position), *conditions))

    def recent_outgoing(self, kind: str, limit: int) -> list[Outgoing]:
        """The last `limit` messages of a kind, oldest first."""
        query = select(outbox).where(outbox.c.area_id == self._area_id, outbox.c.kind == rows.label(kind))
        found = self._database.fetch(query.order_by(outbox.c.position.desc()).limit(max(limit, 0)))
        return [rows.to_outgoing(row) for row in reversed(found)]

    def pending(self) -> list[Outgoing]:
        return list(self.outgoing(state="pending"))

    def plan(self, number: int) -> StoredPlan | None:
        return self._latest_plan(plans.c.number == number) if abs(number) < 2**63 else None

    def last_plan(self) -> StoredPlan | None:
        return self._latest_plan()

    def _latest_plan(self, *conditions: ColumnElement[bool]) -> StoredPlan | None:
        query = select(plans).where(plans.c.area_id == self._area_id, *conditions)
        found = self._database.fetch(query.order_by(plans.c.number.desc()).limit(1))
        return rows.to_plan(found[0]) if found else None

    def _highest(self, column: Any) -> int:
        query = select(func.max(column)).where(column.table.c.area_id == self._area_id)
        return self._database.fetch(query)[0][0] or 0

    def _stream(self, table: Table, after: int, last: int, *conditions: ColumnElement[bool]) -> Iterator[Row[Any]]:
        """Page by page, so that a slow caller holds neither memory nor a transaction."""
        position = table.c.position
        query = select(table).where(table.c.area_id == self._area_id, position > bindparam("after"), *conditions)
        query = query.order_by(position).limit(PAGE_ROWS)
        while after < last:
            page = self._database.fetch(query, {"after": after})
            yield from (row for row in page if row.position <= last)
            after = page[-1].position if len(page) == PAGE_ROWS else last
