"""Backup and restore. A backup is a plain SQLite file with every area in it, whichever database it came from."""

import os
import tempfile
from contextlib import closing
from pathlib import Path

from sqlalchemy import MetaData, select, text, tuple_

from storage.database import Database
from storage.errors import StorageError
from storage.migrations import existing_revision_of, revision_of, upgrade
from storage.sqlite import Sqlite
from storage.urls import connect, file_of

PAGE_ROWS = 1000


def backup(url: str, path: Path) -> int:
    """Copies one instant of the database to a new file while the service runs. Returns the number of rows."""
    try:
        if path.exists():
            raise StorageError(f"{path} already exists: a backup never replaces a file")
        if not path.parent.is_dir():
            raise StorageError(f"cannot write the backup {path}: the folder {path.parent} does not exist")
        # Built under another name, so that a file with this name is always a whole backup.
        with tempfile.TemporaryDirectory(prefix=".reheatd-backup-", dir=path.parent) as folder:
            draft = Path(folder, path.name)
            with closing(connect(url, writing=False)) as source, source.transaction():
                revision = existing_revision_of(source)
                with closing(Sqlite(draft, writing=True)) as target:
                    with target.using() as connection:
                        connection.exec_driver_sql("PRAGMA journal_mode = DELETE")  # one file, fit for read-only media
                    with target.transaction():
                        count = _copy(source, target, revision)
            draft.replace(path)
        _sync(path.parent)
    except OSError as error:
        raise StorageError(f"cannot write the backup {path}: {error.strerror}") from None
    return count


def restore(path: Path, url: str) -> int:
    """Fills an empty database from a backup, wholly or not at all. Returns the number of rows."""
    if not os.path.isfile(path):  # noqa: PTH113 - Path.is_file raises for a folder that is closed to this user
        raise StorageError(f"there is no backup file at {path}")
    with closing(Sqlite(path, writing=False)) as source, source.transaction():
        revision = existing_revision_of(source)
        if path.stat().st_size % source.fetch(text("PRAGMA page_size"))[0][0]:  # SQLite would read zeros for the rest
            raise StorageError(f"the backup {path} is damaged: its end is missing")
        if (file := file_of(url)) and os.path.realpath(file) == os.path.realpath(path):
            raise StorageError(f"cannot restore {path} into itself: storage.url must name a new database")
        with closing(connect(url, writing=True, lease_s=60)) as target, target.set_up():
            if revision_of(target) is not None:
                raise StorageError(f"{target.name} is not empty: restore into a new database, or move this one away")
            return _copy(source, target, revision)


def _copy(source: Database, target: Database, revision: str) -> int:
    """Keeps the source's revision, so that a backup still suits the release that wrote the data."""
    not_copied = target.tables() | {"alembic_version"}  # PostgreSQL may hold other programs' tables
    upgrade(target, revision)
    tables = MetaData()
    count = 0
    with target.using() as connection:
        tables.reflect(connection, only=sorted(target.tables() - not_copied))
        for table in tables.sorted_tables:
            names, key = table.columns.keys(), list(table.primary_key)
            first = select(table).order_by(*key).limit(PAGE_ROWS)
            query = first
            while page := [dict(zip(names, row, strict=True)) for row in source.fetch(query)]:
                target.add(table, page)
                count += len(page)
                query = first.where(tuple_(*key) > tuple(page[-1][column.name] for column in key))
    return count


def _sync(folder: Path) -> None:
    if os.name == "posix":  # Windows cannot open a folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
