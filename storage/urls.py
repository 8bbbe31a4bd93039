"""Opens the database that a URL names. No message quotes the URL, which may hold a password."""

from pathlib import Path

from sqlalchemy import make_url
from sqlalchemy.exc import ArgumentError

from storage.database import Database
from storage.errors import StorageError
from storage.sqlite import Sqlite

LEASE_S = 10.0

_BAD_URL = "bad database URL: it must look like sqlite:///reheatd.db or postgresql://user@host:5432/database"


def connect(url: str, *, writing: bool, durable: bool = True, lease_s: float = LEASE_S) -> Database:
    try:
        parts = make_url(url)
    except (ArgumentError, ValueError):
        raise StorageError(_BAD_URL) from None
    if not (url + (parts.database or "")).isprintable():
        raise StorageError("bad database URL: it holds a control character")

    if parts.drivername in ("sqlite", "sqlite+pysqlite"):
        # With two slashes the file's name is read as a host, and the data would silently live in memory.
        if parts.host or parts.username or parts.query or parts.database == "":
            raise StorageError("bad database URL: write sqlite:///relative/file or sqlite:////absolute/file")
        path = Path(parts.database) if parts.database and parts.database != ":memory:" else None
        return Sqlite(path, writing=writing, durable=durable)

    if parts.drivername in ("postgresql", "postgres", "postgresql+psycopg"):
        # The rest of such a password would be read as the host, and so be shown in messages.
        if url.partition("://")[2].partition(":")[2].count("@") > 1:
            raise StorageError("bad database URL: write an @ in the password as %40")
        from storage.postgresql import Postgresql  # psycopg is slow to import, and SQLite's users need not wait

        return Postgresql(parts, writing=writing, durable=durable, lease_s=lease_s)
    raise StorageError(_BAD_URL)
