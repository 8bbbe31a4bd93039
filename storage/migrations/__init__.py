"""Tells which release wrote a database, and brings it up to date."""

import threading
from pathlib import Path

from sqlalchemy import text

from storage.database import Database
from storage.errors import NewerDatabase, StorageError
from storage.schema import metadata

REVISIONS = ("0001",)  # oldest first; listed here so that an ordinary start need not load Alembic
LATEST = REVISIONS[-1]

_alembic_in_use = threading.Lock()  # Alembic keeps its context in module globals


def revision_of(database: Database) -> str | None:
    """The revision of the tables, or None if there are none yet. Refuses what this release must not touch."""
    tables = database.tables()
    revision: str | None = None
    if {"alembic_version", "areas"} <= tables:
        revision = database.fetch(text("SELECT max(version_num) FROM alembic_version"))[0][0]
    if revision in REVISIONS:
        return revision
    if revision is not None:
        raise NewerDatabase(
            f"{database.name} was written by a newer release of reheatd (schema {revision!r}; this release knows up "
            f"to {LATEST!r}) and is left untouched: upgrade reheatd, or restore an earlier backup"
        )
    if foreign := sorted(tables & {"alembic_version", *metadata.tables} if database.shared else tables):
        raise StorageError(
            f"{database.name} is not a reheatd database: it holds another program's table {foreign[0]!r}"
        )
    return None


def existing_revision_of(database: Database) -> str:
    if (revision := revision_of(database)) is None:
        raise StorageError(f"{database.name} is empty: `reheatd run` has not used it yet")
    return revision


def upgrade(database: Database, revision: str = LATEST) -> None:
    """Runs inside the caller's transaction, so a failure or a crash leaves the earlier schema whole."""
    from alembic import command
    from alembic.config import Config

    with _alembic_in_use, database.using() as connection, database.unhurried():
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
        command.upgrade(config, revision)
