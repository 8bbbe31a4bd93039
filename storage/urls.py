"""Opens the database that a URL names. No message quotes the URL, which may hold a password."""

from pathlib import Path

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from storage.database import Database
from storage.errors import StorageError
from storage.sqlite import Sqlite

LEASE_S = 10.0

_BAD_URL = "bad database URL: it must look like sqlite:///reheatd.db or postgresql://user@host:5432/database"
_SQLITE = ("sqlite", "sqlite+pysqlite")
_POSTGRESQL = ("postgresql", "postgres", "postgresql+psycopg")


def connect(url: str, *, writing: bool, durable: bool = True, lease_s: float = LEASE_S) -> Database:
    parts = _parse(url)
    if parts.drivername in _SQLITE:
        return Sqlite(file_of(url), writing=writing, durable=durable)
    from storage.postgresql import Postgresql  # psycopg is slow to import, and SQLite's users need not wait

    return Postgresql(parts, writing=writing, durable=durable, lease_s=lease_s)


def file_of(url: str) -> Path | None:
    """The SQLite file, or None for memory and PostgreSQL."""
    parts = _parse(url)
    name = parts.database if parts.drivername in _SQLITE else None
    return Path(name) if name and name != ":memory:" else None


def _parse(url: str) -> URL:
    try:
        parts = make_url(url)
    except (ArgumentError, ValueError):
        raise StorageError(_BAD_URL) from None
    if "\0" in url + (parts.database or ""):
        raise StorageError("bad database URL: it holds a NUL character")
    if parts.drivername in _SQLITE:
        # With two slashes the file's name is read as a host, and the data would silently live in memory.
        if parts.host or parts.username or parts.query or parts.database == "":
            raise StorageError("bad database URL: write sqlite:///relative/file or sqlite:////absolute/file")
    elif parts.drivername not in _POSTGRESQL:
        raise StorageError(_BAD_URL)
    elif url.partition("://")[2].partition(":")[2].count("@") > 1:
        # The rest of such a password would be read as the host, and so be shown in messages.
        raise StorageError("bad database URL: write an @ in the password as %40")
    return parts
