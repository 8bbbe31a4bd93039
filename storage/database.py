"""One connection to a database, and what SQLite and PostgreSQL must each supply for it."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Any, ClassVar

from sqlalchemy import Connection, Executable, Row, Table, create_engine, event, insert, inspect, select
from sqlalchemy.engine import URL
from sqlalchemy.exc import SQLAlchemyError, StatementError
from sqlalchemy.pool import NullPool

from storage.errors import StorageError
from storage.schema import journal


class Database(ABC):
    """The driver runs in autocommit mode and transactions are begun here, as sqlite3 would begin none for DDL."""

    shared: ClassVar[bool]  # whether other writers, and other programs' tables, may be there too
    _begin_writing: ClassVar[str]
    _begin_reading: ClassVar[str]
    _driver_error: ClassVar[type[Exception]]

    def __init__(self, url: URL, name: str, *, writing: bool) -> None:
        self.name = name
        self._writing = writing
        self._turn = threading.RLock()
        self._connection: Connection | None = None
        with self._explaining():
            engine = create_engine(url, poolclass=NullPool, isolation_level="AUTOCOMMIT")
            event.listen(engine, "do_connect", self._on_connect)
            self._connection = engine.connect()

    @contextmanager
    def using(self) -> Iterator[Connection]:
        """The connection, for one thread at a time, with every failure turned into a StorageError."""
        with self._turn, self._explaining():
            if self._connection is None:
                raise StorageError(f"{self.name} has been closed")
            with nullcontext() if self._connection.in_transaction() else self._connection.begin():
                yield self._connection

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        """All or nothing for a writer; one unchanging view for a reader."""
        with self.using() as connection:
            connection.exec_driver_sql(self._begin_writing if self._writing else self._begin_reading)
            yield connection

    def fetch(self, query: Executable, values: Mapping[str, Any] | None = None) -> Sequence[Row[Any]]:
        with self.using() as connection:
            return connection.execute(query, values).all()

    def add(self, table: Table, rows: Sequence[Mapping[str, Any]]) -> None:
        with self.using() as connection:
            connection.execute(insert(table), rows)

    @abstractmethod
    def put_documents(self, rows: Sequence[Mapping[str, Any]]) -> None:
        """Insert or replace."""

    def find_events(self, labels: Sequence[str]) -> Sequence[Any]:
        """The event id and area of each journal entry that has one of these ids."""
        return self.fetch(select(journal.c.event_id, journal.c.area_id).where(journal.c.event_id.in_(labels)))

    def tables(self) -> set[str]:
        with self.using() as connection:
            return set(inspect(connection).get_table_names())

    def close(self) -> None:
        with self._turn:
            connection, self._connection = self._connection, None
            if connection is not None:
                with suppress(SQLAlchemyError):  # a broken connection is as closed as it can be
                    connection.close()

    @abstractmethod
    def lead(self, area: str) -> None:
        """Become the area's one writer until closed, or raise Occupied."""

    @abstractmethod
    def confirm_lead(self) -> None:
        """Raise unless this is still the one writer."""

    @abstractmethod
    def set_up(self) -> AbstractContextManager[Connection]:
        """A transaction in which no other process creates tables or areas."""

    @abstractmethod
    def exclude_other_areas(self) -> None:
        """Within `set_up`, raise Occupied if a running service depends on the present schema."""

    def unhurried(self) -> AbstractContextManager[None]:
        """Within a transaction, lifts the time limit on statements."""
        return nullcontext()

    @abstractmethod
    def _connect(self, options: dict[str, Any]) -> Any:
        """A new driver connection."""

    @abstractmethod
    def _explain(self, error: BaseException) -> tuple[str, bool]:
        """What went wrong, as words that follow the database's name, and whether waiting may mend it."""

    def _on_connect(self, _dialect: object, _record: object, _arguments: object, options: dict[str, Any]) -> Any:
        if self._writing and self._connection is not None:
            # SQLAlchemy replaces a lost connection unasked, but the leader lock went with the old one.
            raise StorageError(f"the connection to {self.name} was lost, and the leader lock with it", passing=True)
        return self._connect(options)

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except (SQLAlchemyError, self._driver_error, OSError, OverflowError, UnicodeError) as error:
            # Only the driver's own words are kept: SQLAlchemy's quote the statement and its values.
            cause = error.orig or error if isinstance(error, StatementError) else error
            if isinstance(cause, StorageError):
                raise cause from None
            words, passing = self._explain(cause)
            raise StorageError(f"{self.name} {' '.join(words.split())}", passing=passing) from None
