"""The one writer of an area."""

from contextlib import ExitStack
from dataclasses import replace
from typing import Self

from sqlalchemy import Connection, bindparam, delete, insert, select, update

from storage import retention, rows
from storage.database import Database
from storage.migrations import LATEST, revision_of, upgrade
from storage.reader import Reader
from storage.records import Batch, Outgoing
from storage.schema import areas, documents, journal, outbox, plans
from storage.urls import LEASE_S, connect

_DROP_DOCUMENT = delete(documents).where(
    documents.c.area_id == bindparam("area"), documents.c.key_hash == bindparam("hash")
)
_SETTLE = update(outbox).where(outbox.c.area_id == bindparam("area"), outbox.c.position == bindparam("settled"))


class Store(Reader):
    """For one thread at a time. After a StorageError, close it, open it again and reload the state.

    A commit that failed because the connection broke may have gone through.
    """

    def __init__(self, database: Database, area_id: int) -> None:
        super().__init__(database, area_id)
        # Being the only writer, it can count positions itself and spare each commit a round trip.
        floor = database.fetch(select(areas.c.outbox_floor).where(areas.c.id == area_id))[0][0]
        self._last_outgoing: int = max(floor, self._highest(outbox.c.position))
        self._last_entry = self._highest(journal.c.position)

    @classmethod
    def open(cls, url: str, area: str, *, lease_s: float = LEASE_S, durable: bool = True) -> Self:
        """Takes the leader lock or raises Occupied, then creates or upgrades the tables.

        PostgreSQL ends the leadership of a store that makes no call for `lease_s`. Without `durable`, a commit
        survives the death of the process but not a power cut.
        """
        database = connect(url, writing=True, durable=durable, lease_s=lease_s)
        with ExitStack() as on_failure:
            on_failure.callback(database.close)
            database.lead(area)
            with database.set_up() as connection:
                if revision_of(database) != LATEST:
                    database.exclude_other_areas()
                    upgrade(database)
                area_id = _enrol(connection, rows.label(area))
            store = cls(database, area_id)
            on_failure.pop_all()
        return store

    def ping(self) -> None:
        """Renews the lease, and raises unless this is still the area's one writer."""
        self._database.confirm_lead()

    def commit(self, batch: Batch) -> list[Outgoing]:
        """Stores all of the batch or none, and returns its outgoing messages with their positions."""
        area = self._area_id
        entries = [rows.from_entry(entry, area, at) for at, entry in enumerate(batch.entries, self._last_entry + 1)]
        outgoing = [replace(item, position=at) for at, item in enumerate(batch.outgoing, self._last_outgoing + 1)]
        kept = [
            {"area_id": area, "key_hash": rows.key_hash(key), "key": rows.escape(key), "body": body}
            for key, body in batch.documents.items()
            if body is not None
        ]
        dropped = [{"area": area, "hash": rows.key_hash(key)} for key, body in batch.documents.items() if body is None]
        settled = [{"area": area, "settled": at, "state": rows.label(state)} for at, state in batch.settled.items()]
        added = {
            journal: entries,
            outbox: [rows.from_outgoing(message, area) for message in outgoing],
            plans: [rows.from_plan(plan, area) for plan in batch.plans],
        }
        with self._database.transaction() as connection:
            for table, new in added.items():
                if new:
                    self._database.add(table, new)
            if kept:
                self._database.put_documents(kept)
            if dropped:
                connection.execute(_DROP_DOCUMENT, dropped)
            if settled:
                connection.execute(_SETTLE, settled)
        self._last_entry += len(entries)
        self._last_outgoing += len(outgoing)
        return outgoing

    def prune(self, journal_before_s: float, plans_before_s: float, limit: int = 2000) -> int:
        """Deletes at most `limit` old rows and says how many. Call it again until that is 0."""
        with self._database.transaction() as connection:
            deleted = retention.prune(connection, self._area_id, journal_before_s, plans_before_s, limit)
            if deleted:
                connection.execute(
                    update(areas).where(areas.c.id == self._area_id), {"outbox_floor": self._last_outgoing}
                )
        return deleted


def _enrol(connection: Connection, name: str) -> int:
    ids: dict[str, int] = {row.name: row.id for row in connection.execute(select(areas))}
    if name not in ids:
        ids[name] = max(ids.values(), default=0) + 1
        connection.execute(insert(areas), {"id": ids[name], "name": name, "outbox_floor": 0})
    return ids[name]
