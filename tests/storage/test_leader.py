"""There is never more than one writer, whether the leader runs, dies, freezes or is cut off."""

import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import psycopg
import pytest

from storage import Batch, Entry, Occupied, Reader, StorageError, Store

LEASE_S = 1

# Commits once and stops itself at the chosen moment. When continued, it says whether it can still commit.
LEADER = """
import os, signal, sys
import psycopg, storage.postgresql
from sqlalchemy import event
from storage import Batch, Entry, StorageError, Store

url, moment, lease_s = sys.argv[1:]
store = Store.open(url, "reheat", lease_s=float(lease_s))
store.commit(Batch([Entry(1, "before")]))

def freeze(*_):
    print("freezing", flush=True)
    os.kill(os.getpid(), signal.SIGSTOP)

def freeze_halfway(cursor, statement, rows, context):
    def slowly():
        yield from rows[:-1]
        cursor.connection.pgconn.send_flush_request()
        cursor.connection.pgconn.flush()
        freeze()
        yield rows[-1]
    cursor.executemany(statement, slowly())
    return True

connection = store._database._connection
if moment == "idle":
    freeze()
elif moment == "before commit":
    event.listen(connection, "commit", freeze)
elif moment == "halfway through a copy":
    storage.postgresql.COPY_FROM_ROWS = 1
    write_row = psycopg.Copy.write_row
    def freeze_once(copy, row):
        psycopg.Copy.write_row = write_row
        freeze()
        write_row(copy, row)
    psycopg.Copy.write_row = freeze_once
else:
    event.listen(connection.engine, "do_executemany", freeze_halfway)
try:
    store.commit(Batch([Entry(2, "after")] * 10))
    print("committed")
except StorageError as error:
    print("refused:", error)
"""


@contextmanager
def frozen_leader(url, moment, lease_s=LEASE_S):
    command = [sys.executable, "-c", LEADER, url, moment, str(lease_s)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as leader:
        try:
            assert leader.stdout.readline() == "freezing\n"
            yield leader
        finally:
            leader.kill()


def take_over(url):
    deadline = time.monotonic() + 20
    while True:
        try:
            return Store.open(url, "reheat")
        except Occupied:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.1)


def kinds(store):
    return [entry.kind for entry in store.journal()]


def test_a_killed_leader_frees_the_lock_and_leaves_only_whole_batches(database_url):
    with frozen_leader(database_url, "before commit", lease_s=600) as leader:
        with pytest.raises(Occupied) as refusal:
            Store.open(database_url, "reheat")
        assert refusal.value.standby == database_url.startswith("postgresql")
        leader.kill()
    with take_over(database_url) as store:
        assert kinds(store) == ["before"]


def test_a_sqlite_file_has_one_writer_under_any_name_and_area(tmp_path):
    (tmp_path / "link.db").symlink_to(tmp_path / "real.db")
    with Store.open(f"sqlite:///{tmp_path}/real.db", "north"):
        for name in ("real.db", "link.db"):
            with pytest.raises(Occupied, match="in use by another reheatd process"):
                Store.open(f"sqlite:///{tmp_path}/{name}", "south")
    Store.open(f"sqlite:///{tmp_path}/link.db", "south").close()


@pytest.mark.parametrize("moment", ["idle", "before commit", "halfway through sending", "halfway through a copy"])
def test_a_frozen_leader_is_replaced_and_commits_nothing_when_it_wakes(postgres, moment):
    url = postgres.new_database()
    with frozen_leader(url, moment) as leader, take_over(url) as store:
        leader.send_signal(signal.SIGCONT)
        assert leader.stdout.readline().startswith("refused: PostgreSQL database")
        store.commit(Batch([Entry(3, "successor")]))
        assert kinds(store) == ["before", "successor"]


def test_pings_keep_the_lease_and_silence_ends_it_for_good(postgres):
    url = postgres.new_database()
    with Store.open(url, "reheat", lease_s=LEASE_S) as store:
        until = time.monotonic() + 1.5 * LEASE_S
        while time.monotonic() < until:
            store.ping()
            with pytest.raises(Occupied):
                Store.open(url, "reheat", lease_s=0.5)  # the leader's lease counts, not the standby's
            store.ping()
        time.sleep(1.3 * LEASE_S)
        with pytest.raises(StorageError, match="ended the lease"):
            store.ping()
        with pytest.raises(StorageError, match="leader lock"):
            store.commit(Batch([Entry(1, "late")]))


def test_after_a_server_crash_a_store_stays_down_and_a_reader_recovers(postgres):
    url = postgres.new_database()
    with Store.open(url, "reheat") as old, Reader.open(url, "reheat") as reader:
        old.commit(Batch([Entry(1, "before")]))
        postgres.restart("immediate")
        with pytest.raises(StorageError, match="unreachable"):
            reader.documents()
        for _ in range(3):
            with pytest.raises(StorageError):
                old.commit(Batch([Entry(2, "without the lock")]))
        with Store.open(url, "reheat") as new:
            assert kinds(new) == kinds(reader) == ["before"]


def test_a_ping_notices_a_connection_that_no_longer_holds_the_lock(postgres):
    with Store.open(postgres.new_database(), "reheat") as store:
        with store._database.using() as connection:
            connection.exec_driver_sql("DISCARD ALL")  # what a pooler does between two clients
        with pytest.raises(StorageError, match="pooler"):
            store.ping()


def test_a_locked_table_fails_the_commit_but_keeps_the_lead(postgres, monkeypatch):
    monkeypatch.setattr("storage.postgresql.LOCK_TIMEOUT_S", 0.1)
    url = postgres.new_database()
    with Store.open(url, "reheat") as store, psycopg.connect(url) as other:
        other.execute("LOCK TABLE journal")
        with pytest.raises(StorageError, match="locked"):
            store.commit(Batch([Entry(1, "event")] * 2))
        store.ping()
