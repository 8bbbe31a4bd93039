"""Every failure is one line that names its cause and holds no password."""

import os
import signal
import socket
import sqlite3
from contextlib import closing, contextmanager

import psycopg
import pytest
from sqlalchemy import text

from storage import Batch, Entry, Reader, StorageError, Store, StoredPlan

SECRET = "hunter2"


@contextmanager
def fails(cause, passing=False):
    with pytest.raises(StorageError, match=cause) as failure:
        yield
    assert failure.value.passing == passing
    assert "\n" not in str(failure.value)
    assert SECRET not in str(failure.value)


def setting(store, query):
    return store._database.fetch(text(query))[0][0]


@pytest.mark.parametrize(
    "url",
    [
        "",
        "reheatd.db",
        "sqlite://reheatd.db",
        "sqlite:///",
        "sqlite:///a\0b",
        "sqlite:///a.db?nolock=1",
        f"mysql://me:{SECRET}@127.0.0.1/db",
        f"postgresql://me:{SECRET}/db",
        f"postgresql://me:a@{SECRET}@127.0.0.1/db",
        f"postgresql://me:a@b/{SECRET}@127.0.0.1/db",
        f"postgresql://me:{SECRET}@127.0.0.1:port/db",
    ],
)
def test_a_bad_url(url, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with fails("bad database URL"):
        Store.open(url, "reheat")


def test_a_path_that_cannot_be_a_database(tmp_path):
    with fails(r"folder .*missing does not exist"):
        Store.open(f"sqlite:///{tmp_path}/missing/a.db", "reheat")
    with fails("is a folder"):
        Store.open(f"sqlite:///{tmp_path}", "reheat")
    with fails("too long"):
        Store.open(f"sqlite:///{tmp_path}/{'a' * 300}", "reheat")


@pytest.mark.parametrize("content", [b"\n", b"id,due\nA,1\n", bytes(range(256)) * 40], ids=["byte", "text", "binary"])
def test_a_file_that_is_no_database_is_left_alone(tmp_path, content):
    path = tmp_path / "notes.txt"
    path.write_bytes(content)
    with fails("is not a database"):
        Store.open(f"sqlite:///{path}", "reheat")
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], content)


def test_an_unusual_file_name_is_taken_as_it_is(tmp_path):
    Store.open(f"sqlite:///{tmp_path}/Ofen #2 süd.db", "reheat").close()
    assert (tmp_path / "Ofen #2 süd.db").stat().st_size > 0


def test_a_reader_creates_nothing(database_url, tmp_path):
    for _ in range(2):
        with fails("reheatd run"):
            Reader.open(database_url, "reheat")
    assert list(tmp_path.iterdir()) == []


def test_sqlite_is_set_up_for_durability(tmp_path):
    with Store.open(f"sqlite:///{tmp_path}/a.db", "reheat") as store:
        found = [setting(store, f"PRAGMA {name}") for name in ("journal_mode", "synchronous", "foreign_keys")]
    assert found == ["wal", 2, 1]  # 2 is FULL


def test_postgresql_is_durable_even_where_the_site_default_is_not(postgres):
    url = postgres.new_database()
    with psycopg.connect(url) as admin:
        admin.execute(f"ALTER DATABASE {admin.info.dbname} SET synchronous_commit = off")
    with Store.open(url, "reheat") as store:
        assert setting(store, "SHOW synchronous_commit") == "on"


def test_a_locked_file_fails_the_commit_and_recovers(tmp_path, monkeypatch):
    monkeypatch.setattr("storage.sqlite.BUSY_TIMEOUT_S", 0.05)
    url = f"sqlite:///{tmp_path}/a.db"
    with closing(sqlite3.connect(tmp_path / "a.db", isolation_level=None)) as other:
        with Store.open(url, "reheat") as store:
            other.execute("BEGIN IMMEDIATE")
            with fails("locked", passing=True):
                store.commit(Batch(documents={"a": b"1"}))
        with fails("locked", passing=True):
            Store.open(url, "reheat")
    with Store.open(url, "reheat") as store:
        assert store.documents() == {}


def test_a_full_disk_fails_the_whole_batch(tmp_path):
    with Store.open(f"sqlite:///{tmp_path}/a.db", "reheat") as store:
        setting(store, "PRAGMA max_page_count = 30")
        with fails("disk is full", passing=True):
            store.commit(Batch([Entry(1, "event")], {"a": bytes(1_000_000)}))
        assert list(store.journal()) == []


def test_a_ping_notices_that_the_file_was_deleted(tmp_path):
    with Store.open(f"sqlite:///{tmp_path}/a.db", "reheat") as store:
        store.ping()
        (tmp_path / "a.db").unlink()
        with fails("deleted or replaced"):
            store.ping()


def test_damage_is_reported(tmp_path):
    path = tmp_path / "a.db"
    with Store.open(f"sqlite:///{path}", "reheat") as store:
        store.commit(Batch(plans=[StoredPlan(1, 1, 1, 1, b"{}")]))
        setting(store, "UPDATE plans SET document = x'00' RETURNING number")
        with fails("plan 1 is damaged"):
            store.last_plan()
    os.truncate(path, path.stat().st_size // 2)
    with fails("damaged"):
        Store.open(f"sqlite:///{path}", "reheat")


def test_a_server_that_is_down_or_mute():
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        url = f"postgres://me:{SECRET}@127.0.0.1:{server.getsockname()[1]}/plant"
        with fails(r"plant on 127.0.0.1:\d+ is unreachable: Connection refused", passing=True):
            Store.open(url, "reheat")
        server.listen()
        with fails(r"unreachable.*timeout", passing=True):
            Store.open(f"{url}?connect_timeout=2", "reheat")


def test_a_frozen_server_does_not_hang_a_commit(postgres):
    with Store.open(postgres.new_database(), "reheat", lease_s=1) as store:
        backend = setting(store, "SELECT pg_backend_pid()")
        os.kill(backend, signal.SIGSTOP)
        try:
            with fails("unreachable: no answer within 1 s", passing=True):
                store.commit(Batch([Entry(1, "event")] * 2))
        finally:
            os.kill(backend, signal.SIGCONT)


def test_a_plain_role_with_a_password(postgres):
    with psycopg.connect(postgres.new_database()) as admin:
        admin.execute(f"CREATE ROLE mill LOGIN PASSWORD '{SECRET}@'")
    url = postgres.new_database("OWNER mill")
    with Store.open(url.replace("reheatd@", f"mill:{SECRET}%40@"), "reheat") as store:
        store.ping()
    with fails("refused the connection: password authentication failed"):
        Store.open(url.replace("reheatd@", f"mill:{SECRET}@"), "reheat")
    with fails("refused the connection.*no password"):
        Store.open(url.replace("reheatd@", "mill@"), "reheat")


def test_a_wrong_database_option_or_encoding(postgres):
    latin = postgres.new_database("ENCODING 'LATIN1' TEMPLATE template0")
    with fails("encoding LATIN1"):
        Store.open(latin, "reheat")
    with fails('refused the connection: database "absent" does not exist'):
        Store.open(postgres.url("absent").replace("@", f":{SECRET}@"), "reheat")
    with fails("sslmod"):
        Store.open(f"{latin}?password={SECRET}&sslmod=require", "reheat")
