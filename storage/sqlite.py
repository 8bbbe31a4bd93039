"""SQLite: one file, one writing process."""

import os
import sqlite3
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, closing
from itertools import chain
from operator import itemgetter
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Table, make_url

from storage.database import Database
from storage.errors import Occupied, StorageError
from storage.migrations import revision_of
from storage.schema import documents

BUSY_TIMEOUT_S = 1.0

_ROWS_AT_ONCE = 64  # keeps within the 999 variables that old versions allow
_CAUSES = {
    sqlite3.SQLITE_BUSY: "is locked by another program",
    sqlite3.SQLITE_FULL: "cannot grow: the disk is full",
    sqlite3.SQLITE_IOERR: "cannot be read or written: the disk is full or failing",
    sqlite3.SQLITE_NOTADB: "is not a database",
    sqlite3.SQLITE_CORRUPT: "is damaged: restore a backup",
    sqlite3.SQLITE_READONLY: "needs write permission on the file and its folder",
    sqlite3.SQLITE_CANTOPEN: "cannot be opened: check the permissions of the file and its folder",
}
_PASSING = {sqlite3.SQLITE_BUSY, sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR}


class Sqlite(Database):
    """A file, or memory if `path` is None. Opening it for writing takes the file's lock."""

    shared = False
    _begin_writing = "BEGIN IMMEDIATE"
    _begin_reading = "BEGIN"
    _driver_error = sqlite3.Error

    def __init__(self, path: Path | None, *, writing: bool, durable: bool = True) -> None:
        # Resolved, so that every name for one file leads to the same lock.
        self._path = path and Path(os.path.realpath(path))
        self._durable = durable
        self._file_lock: sqlite3.Connection | None = None
        try:
            super().__init__(make_url("sqlite://"), f"SQLite database {self._path or 'in memory'}", writing=writing)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        super().close()
        if self._file_lock is not None:
            self._file_lock.close()

    def add(self, table: Table, rows: Sequence[Mapping[str, Any]]) -> None:
        self._insert(table, rows)

    def put_documents(self, rows: Sequence[Mapping[str, Any]]) -> None:
        self._insert(documents, rows, "ON CONFLICT (area_id, key_hash) DO UPDATE SET body = excluded.body")

    def find_events(self, labels: Sequence[str]) -> Sequence[Any]:
        query = f"SELECT event_id, area_id FROM journal WHERE event_id IN ({', '.join('?' * len(labels))})"
        with self.using():
            return self._driver.execute(query, labels).fetchall()

    def lead(self, area: str) -> None:
        """The file's lock covers every area."""

    def confirm_lead(self) -> None:
        with self.using():
            # Writes to a deleted file succeed, and vanish when it is closed.
            if self._path and not (self._path.exists() and os.path.samestat(self._path.stat(), self._opened)):
                raise StorageError(f"{self.name} was deleted or replaced while in use")

    def set_up(self) -> AbstractContextManager[Connection]:
        return self.transaction()

    def exclude_other_areas(self) -> None:
        """The file's lock already does."""

    def _insert(self, table: Table, rows: Sequence[Mapping[str, Any]], ending: str = "") -> None:
        """Many rows to a statement: `executemany` gives up the GIL for each, which is slow beside a busy thread."""
        names = table.columns.keys()
        head = f"INSERT INTO {table.name} ({', '.join(f'[{name}]' for name in names)}) VALUES"
        marks = f"({', '.join('?' * len(names))})"
        values_of = itemgetter(*names)
        with self.using():
            for start in range(0, len(rows), _ROWS_AT_ONCE):
                some = rows[start : start + _ROWS_AT_ONCE]
                values = list(chain.from_iterable(map(values_of, some)))
                self._driver.execute(f"{head} {', '.join([marks] * len(some))} {ending}", values)

    def _connect(self, options: dict[str, Any]) -> sqlite3.Connection:
        if self._path is None:
            if not self._writing:
                raise StorageError("a database in memory can be read only by the process that writes it")
            return self._open(":memory:")
        if self._path.is_dir():
            raise StorageError(f"{self._path} is a folder, not a database file")
        if self._writing:
            return self._open_for_writing(self._path)
        if not self._path.exists():
            raise StorageError(f"there is no database at {self._path} yet: `reheatd run` creates it")
        return self._open(f"{self._path.as_uri()}?mode=ro")

    def _open_for_writing(self, path: Path) -> sqlite3.Connection:
        if not path.parent.is_dir():
            raise StorageError(f"{self.name} cannot be created: the folder {path.parent} does not exist")
        if path.exists():
            _refuse_unless_ours(path)
        self._lock(path)
        connection = self._open(
            path.as_uri(),
            f"synchronous = {'FULL' if self._durable else 'OFF'}",
            "journal_mode = WAL",
            "cache_size = -16000",  # KiB; random event ids touch their whole index
            "temp_store = MEMORY",  # or each statement first copies the pages that it changes to a file
            "wal_autocheckpoint = 3000",  # pages; the same few are written again and again, and are then copied once
            "journal_size_limit = 16777216",  # gives back the space that the log took during a long read
        )
        self._opened = path.stat()
        return connection

    def _lock(self, path: Path) -> None:
        """An endless transaction on an empty side file: an OS lock that works everywhere and dies with the process."""
        self._file_lock = sqlite3.connect(f"{path}-lock", timeout=0.1, isolation_level=None, check_same_thread=False)
        try:
            self._file_lock.execute("PRAGMA journal_mode = MEMORY")
            self._file_lock.execute("BEGIN IMMEDIATE")
        except sqlite3.Error as error:
            if _code(error) != sqlite3.SQLITE_BUSY:
                raise
            raise Occupied(
                f"{self.name} is in use by another reheatd process; a standby or a second area needs PostgreSQL"
            ) from None

    def _open(self, uri: str, *pragmas: str) -> sqlite3.Connection:
        connection = sqlite3.connect(uri, BUSY_TIMEOUT_S, uri=True, isolation_level=None, check_same_thread=False)
        self._driver = connection  # for what every event passes through, where SQLAlchemy would double the time
        try:
            for pragma in ("foreign_keys = ON", *pragmas):
                connection.execute(f"PRAGMA {pragma}")
        except sqlite3.Error:
            connection.close()
            raise
        return connection

    def _explain(self, error: BaseException) -> tuple[str, bool]:
        if isinstance(error, OSError):
            return f"cannot be opened: {error.strerror}", False
        return _CAUSES.get(_code(error), f"failed: {error}"), _code(error) in _PASSING


def _code(error: BaseException) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


def _refuse_unless_ours(path: Path) -> None:
    """Looks through a read-only connection, as a writing one changes the file just by opening and closing."""
    if path.stat().st_size == 1:  # SQLite takes a file of one byte for an empty one
        raise StorageError(f"SQLite database {path} {_CAUSES[sqlite3.SQLITE_NOTADB]}")
    if Path(f"{path}-journal").exists():
        return  # a crash during creation, which only a writer can roll back; the check is repeated after that
    with closing(Sqlite(path, writing=False)) as database:
        revision_of(database)
