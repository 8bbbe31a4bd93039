"""The migrations build the schema, and a database that is not for this release is left alone."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest
from alembic import op
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import inspect

from storage import Batch, NewerDatabase, Occupied, Reader, StorageError, Store, backup, migrations
from storage.schema import metadata
from storage.urls import connect


def run_sql(url, statement):
    with closing(connect(url, writing=True)) as database, database.transaction() as connection:
        connection.exec_driver_sql(statement)


def tables(url):
    with closing(connect(url, writing=False)) as database:
        return database.tables()


def test_the_migrations_build_the_declared_schema(database_url):
    Store.open(database_url, "reheat").close()
    with closing(connect(database_url, writing=False)) as database, database.using() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []
        for name, table in metadata.tables.items():  # Alembic does not compare primary keys
            built = inspect(connection).get_pk_constraint(name)["constrained_columns"]
            assert built == [column.name for column in table.primary_key]


def test_the_listed_revisions_are_the_shipped_ones():
    scripts = ScriptDirectory(str(Path(migrations.__file__).parent))
    assert tuple(script.revision for script in scripts.walk_revisions())[::-1] == migrations.REVISIONS


def test_a_migration_that_fails_halfway_leaves_no_table(database_url, monkeypatch):
    def fail(*_, **__):
        raise OSError(5, "Input/output error")

    with monkeypatch.context() as patch:
        patch.setattr(op, "create_index", fail)
        with pytest.raises(StorageError, match="Input/output error"):
            Store.open(database_url, "reheat")
    assert tables(database_url) == set()
    Store.open(database_url, "reheat").close()


def test_a_newer_database_is_refused_by_everything(database_url, tmp_path):
    Store.open(database_url, "reheat").close()
    run_sql(database_url, "UPDATE alembic_version SET version_num = '9999'")
    for kind in (Store, Reader):
        with pytest.raises(NewerDatabase, match=r"newer release.*9999"):
            kind.open(database_url, "another area")
    with pytest.raises(NewerDatabase):
        backup(database_url, tmp_path / "copy.db")


@pytest.mark.parametrize("journal_mode", ["WAL", "DELETE"])
def test_a_newer_file_stays_the_same_byte_for_byte(tmp_path, journal_mode):
    Store.open(f"sqlite:///{tmp_path}/live.db", "reheat").close()
    with closing(sqlite3.connect(tmp_path / "live.db", isolation_level=None)) as newer:
        newer.execute(f"PRAGMA journal_mode = {journal_mode}")
        newer.execute("UPDATE alembic_version SET version_num = '9999'")
        # As a crash would leave it: in WAL mode the change is only in the log.
        left = {path.name.replace("live", "crashed"): path.read_bytes() for path in tmp_path.glob("live.db*")}
    left.pop("crashed.db-shm", None)
    for name, content in left.items():
        (tmp_path / name).write_bytes(content)

    with pytest.raises(NewerDatabase):
        Store.open(f"sqlite:///{tmp_path}/crashed.db", "reheat")
    assert {name: (tmp_path / name).read_bytes() for name in left} == left


@pytest.mark.parametrize("table", ["recipes", "journal", "alembic_version"])
def test_another_programs_file_is_refused_untouched(tmp_path, table):
    path = tmp_path / "theirs.db"
    with closing(sqlite3.connect(path)) as theirs:
        theirs.execute(f"CREATE TABLE {table} (name)")
    before = path.read_bytes()
    with pytest.raises(StorageError, match=f"not a reheatd database.*{table}"):
        Store.open(f"sqlite:///{path}", "reheat")
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], before)


def test_postgresql_may_hold_other_tables_unless_a_name_clashes(postgres):
    shared, clashing = postgres.new_database(), postgres.new_database()
    run_sql(shared, "CREATE TABLE recipes (name text)")
    Store.open(shared, "reheat").close()
    assert {"recipes", "journal"} < tables(shared)

    run_sql(clashing, "CREATE TABLE plans (name text)")
    with pytest.raises(StorageError, match=r"not a reheatd database.*plans"):
        Store.open(clashing, "reheat")
    assert tables(clashing) == {"plans"}


def test_ten_areas_start_at_once_on_an_empty_database(postgres):
    url = postgres.new_database()

    def start(area):
        with Store.open(url, area) as store:
            store.commit(Batch(documents={area: b""}))
            return list(store.documents())

    names = [f"area{number}" for number in range(10)]
    with ThreadPoolExecutor(len(names)) as pool:
        assert list(pool.map(start, names)) == [[name] for name in names]


def test_an_upgrade_waits_until_the_other_areas_stop(postgres, monkeypatch):
    url = postgres.new_database()
    with Store.open(url, "north"):
        monkeypatch.setattr("storage.store.LATEST", "0002")
        with pytest.raises(Occupied, match="upgrade") as refusal:
            Store.open(url, "south")
        assert refusal.value.standby
