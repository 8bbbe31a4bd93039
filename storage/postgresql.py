"""PostgreSQL: one writer for each area, chosen by an advisory lock on the connection that writes."""

import re
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import psycopg
from psycopg import sql
from psycopg.abc import RV, PQGen
from sqlalchemy import Connection, Table, text
from sqlalchemy.engine import URL

from storage.database import Database
from storage.errors import Occupied, StorageError
from storage.rows import key_hash

CONNECT_TIMEOUT_S = 3
LOCK_TIMEOUT_S = 3
READ_TIMEOUT_S = 30.0
MIGRATION_TIMEOUT_S = 3600.0
COPY_FROM_ROWS = 16  # COPY costs one more round trip than INSERT, and far less for each row

# A failure to connect comes with no error code. Words that are not known here count as an outage.
_MISCONFIGURED = re.compile(
    r"authentication|password|does not exist|pg_hba|permission denied|not permitted|certificate|support SSL|invalid"
)


def _lock_key(name: str) -> int:
    """Releases find each other's locks by these keys, so they must never change."""
    return int.from_bytes(key_hash(f"reheatd {name}")[:8]) >> 1


_SET_UP = _lock_key("set-up")
_SCHEMA_IN_USE = _lock_key("schema")  # every writer shares it; an upgrade needs it alone

_PUT_DOCUMENTS = """
    INSERT INTO documents (area_id, key_hash, key, body)
    SELECT * FROM unnest(%b::integer[], %b::bytea[], %b::text[], %b::bytea[])
    ON CONFLICT (area_id, key_hash) DO UPDATE SET body = excluded.body
"""
# The area is left out of the condition, or the server would scan an area that its statistics still take to be empty.
_FIND_EVENTS = "SELECT event_id, area_id FROM journal WHERE event_id = ANY(%b::text[])"
_HOLDER = """
    SELECT pid FROM pg_locks
    WHERE locktype = 'advisory' AND granted AND objsubid = 1 AND (classid::bigint << 32 | objid::bigint) = :key
      AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
"""
# The server's idle timeouts miss a client that froze halfway through sending a batch or reading an answer.
_EVICT_FROZEN_HOLDER = f"""
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE pid IN ({_HOLDER}) AND usename = current_user AND wait_event_type = 'Client'
      AND state_change < now() - substring(application_name FROM '^reheatd lease ([0-9]+ms)$')::interval
"""


class _ImpatientConnection(psycopg.Connection[Any]):
    """Gives up on a silent server. TCP's timeouts do not: the kernel answers for a server that is frozen."""

    patience_s = READ_TIMEOUT_S

    def wait(self, gen: PQGen[RV], *args: Any, **kwargs: Any) -> RV:
        return super().wait(self._within_patience(gen), *args, **kwargs)

    def _within_patience(self, steps: PQGen[RV]) -> PQGen[RV]:
        deadline_s = time.monotonic() + self.patience_s
        try:
            wanted = next(steps)
            while (ready := (yield wanted)) or time.monotonic() < deadline_s:
                wanted = steps.send(ready)
        except StopIteration as done:
            result: RV = done.value
            return result
        self.pgconn.finish()
        raise psycopg.OperationalError(f"no answer within {self.patience_s:g} s")


class Postgresql(Database):
    shared = True
    _begin_writing = "BEGIN ISOLATION LEVEL READ COMMITTED"
    _begin_reading = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"
    _driver_error = psycopg.Error

    def __init__(self, url: URL, *, writing: bool, durable: bool, lease_s: float) -> None:
        self._durable = durable
        self._lease_s = lease_s
        place = f" on {url.host}:{url.port or 5432}" if url.host else ""
        name = f"PostgreSQL database {url.database or url.username or 'of this user'}{place}"
        super().__init__(url.set(drivername="postgresql+psycopg"), name, writing=writing)

    def add(self, table: Table, rows: Sequence[Mapping[str, Any]]) -> None:
        if len(rows) < COPY_FROM_ROWS:
            super().add(table, rows)
            return
        names = table.columns.keys()
        statement = sql.SQL("COPY {} ({}) FROM STDIN").format(
            sql.Identifier(table.name), sql.SQL(", ").join(map(sql.Identifier, names))
        )
        with self.using(), self._driver.cursor() as cursor, cursor.copy(statement) as copy:
            for row in rows:
                copy.write_row([row[name] for name in names])

    def put_documents(self, rows: Sequence[Mapping[str, Any]]) -> None:
        columns = tuple([row[name] for row in rows] for name in ("area_id", "key_hash", "key", "body"))
        with self.using() as connection:
            connection.exec_driver_sql(_PUT_DOCUMENTS, columns)

    def find_events(self, labels: Sequence[str]) -> Sequence[Any]:
        with self.using():
            return self._driver.execute(_FIND_EVENTS, [list(labels)]).fetchall()

    def lead(self, area: str) -> None:
        self._leader_key = {"key": _lock_key(f"area {area}")}
        with self.using() as connection:
            if not connection.scalar(text("SELECT pg_try_advisory_lock(:key)"), self._leader_key):
                connection.execute(text(_EVICT_FROZEN_HOLDER), self._leader_key)
                raise Occupied(f"another reheatd process leads area {area!r} in {self.name}", standby=True)

    def confirm_lead(self) -> None:
        if not self.fetch(text(f"{_HOLDER} AND pid = pg_backend_pid()"), self._leader_key):
            raise StorageError(f"the leader lock in {self.name} was lost: connect directly, not through a pooler")

    @contextmanager
    def set_up(self) -> Iterator[Connection]:
        with self.transaction() as connection:
            connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_SET_UP})")
            yield connection
            connection.exec_driver_sql(f"SELECT pg_advisory_lock_shared({_SCHEMA_IN_USE})")

    def exclude_other_areas(self) -> None:
        if not self.fetch(text(f"SELECT pg_try_advisory_xact_lock({_SCHEMA_IN_USE})"))[0][0]:
            raise Occupied(f"{self.name} needs an upgrade, which waits until every other area stops", standby=True)

    @contextmanager
    def unhurried(self) -> Iterator[None]:
        usual_s, self._driver.patience_s = self._driver.patience_s, MIGRATION_TIMEOUT_S
        try:
            self._driver.execute("SET LOCAL statement_timeout = 0")
            yield
        finally:
            self._driver.patience_s = usual_s

    def _connect(self, options: dict[str, Any]) -> _ImpatientConnection:
        defaults = {"connect_timeout": CONNECT_TIMEOUT_S, "target_session_attrs": "primary" if self._writing else "any"}
        fixed = {"autocommit": True, "client_encoding": "UTF8"}
        self._driver = driver = _ImpatientConnection.connect(**{**defaults, **options, **fixed})
        try:
            driver.patience_s = self._lease_s if self._writing else READ_TIMEOUT_S
            if driver.info.server_version < 140_000:
                raise StorageError(f"{self.name} is on too old a server: reheatd needs PostgreSQL 14 or later")
            if (encoding := driver.info.parameter_status("server_encoding")) not in ("UTF8", "SQL_ASCII"):
                raise StorageError(f"{self.name} has the encoding {encoding}: create it with ENCODING 'UTF8'")
            driver.execute("; ".join(f"SET {name} = '{value}'" for name, value in self._settings().items()))
            if self._durable and driver.execute("SHOW synchronous_commit").fetchone() == ("off",):
                driver.execute("SET synchronous_commit = on")  # any other level is durable, and the site's choice
        except BaseException:
            driver.close()
            raise
        return driver

    def _settings(self) -> dict[str, str]:
        settings = {
            "application_name": "reheatd reader",
            "lock_timeout": f"{LOCK_TIMEOUT_S}s",
            "statement_timeout": f"{self._driver.patience_s * 1000:.0f}ms",
            "enable_seqscan": "off",  # or a plan cached while a table was empty would scan it when full
            "jit": "off",  # the cost that the line above puts on a scan would set the compiler off
            "extra_float_digits": "3",  # times must come back exactly
        }
        if self._writing:
            lease = f"{self._lease_s * 1000:.0f}ms"
            settings |= {
                "application_name": f"reheatd lease {lease}",
                "idle_session_timeout": lease,
                "idle_in_transaction_session_timeout": lease,
                "tcp_user_timeout": lease,
            }
        return settings if self._durable else settings | {"synchronous_commit": "off"}

    def _explain(self, error: BaseException) -> tuple[str, bool]:
        if not isinstance(error, psycopg.Error):
            return f"failed: {error}", False
        words = error.diag.message_primary or str(error).strip().partition("\n")[0].rpartition("failed: ")[2]
        if error.sqlstate in ("25P03", "57P05"):
            return f"ended the lease of this process, which was silent for {self._lease_s:g} s", True
        if isinstance(error, psycopg.errors.LockNotAvailable):
            return "is locked by another program", True
        if isinstance(error, psycopg.errors.DiskFull):
            return f"cannot grow: the disk is full ({words})", True
        if not isinstance(error, psycopg.OperationalError):
            return f"failed: {words}", False
        if error.sqlstate and not error.sqlstate.startswith(("08", "57P")):
            return f"failed: {words}", True
        words = words.rpartition("FATAL:")[2]
        if _MISCONFIGURED.search(words):
            return f"refused the connection: {words}", False
        return f"is unreachable: {words}", True
