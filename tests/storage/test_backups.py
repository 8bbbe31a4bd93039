"""A backup is one whole instant, and restores into either database."""

import pytest

from daemon.cli import main
from storage import CHECKPOINT, Batch, Entry, Outgoing, Reader, StorageError, Store, StoredPlan, backup, restore
from storage.backups import PAGE_ROWS
from storage.database import Database

AREAS = ("north", "south")


def fill(url, count=5):
    for area in AREAS:
        with Store.open(url, area) as store:
            entries = [Entry(n + 0.1, "event", "nul\0", b"\xff", event_id=f"{area}{n}") for n in range(count)]
            entries.append(Entry(9, CHECKPOINT, payload=area.encode() * 1000))
            messages = [Outgoing(1, "order", area, b"{}", "A", 61.5), Outgoing(2, "alarm", area, b"", state="sent")]
            store.commit(Batch(entries, {area: b"{}", "b": b""}, messages, [StoredPlan(7, 1, 2**64, 5, b"{}")]))


def contents(url):
    found = []
    for area in AREAS:
        with Reader.open(url, area) as reader:
            found.append((list(reader.journal()), reader.documents(), list(reader.outgoing()), reader.last_plan()))
    return found


def test_a_plant_moves_from_sqlite_to_postgresql_and_back(postgres, tmp_path):
    first, second, third = f"sqlite:///{tmp_path}/first.db", postgres.new_database(), f"sqlite:///{tmp_path}/third.db"
    fill(first, count=PAGE_ROWS // 2 + 1)
    for source, target, file in ((first, second, tmp_path / "out.db"), (second, third, tmp_path / "back.db")):
        assert backup(source, file) == restore(file, target) == 2 * (PAGE_ROWS // 2 + 8)
        assert contents(target) == contents(first)


def test_a_restored_database_carries_on(database_url, tmp_path):
    fill(f"sqlite:///{tmp_path}/old.db")
    (folder := tmp_path / "backups").mkdir()
    backup(f"sqlite:///{tmp_path}/old.db", folder / "copy.db")
    restore(folder / "copy.db", database_url)
    assert list(folder.iterdir()) == [folder / "copy.db"]
    with Store.open(database_url, "south") as store:
        assert store.seen(["south1", "north1"]) == {"south1"}
        assert store.commit(Batch(outgoing=[Outgoing(3, "order", "topic", b"")]))[0].position == 3
    Store.open(database_url, "east").close()


def test_commits_during_a_backup_stay_out_of_it(database_url, tmp_path, monkeypatch):
    fetch = Database.fetch
    with Store.open(database_url, "reheat") as store:

        def fetch_then_commit(database, *query):
            found = fetch(database, *query)
            store.commit(Batch([Entry(1, "event")], outgoing=[Outgoing(1, "order", "topic", b"")]))
            return found

        store.commit(Batch([Entry(1, "event")], outgoing=[Outgoing(1, "order", "topic", b"")]))
        with monkeypatch.context() as patch:
            patch.setattr(Database, "fetch", fetch_then_commit)
            backup(database_url, tmp_path / "copy.db")
        assert len(store.pending()) > 5
    with Reader.open(f"sqlite:///{tmp_path}/copy.db", "reheat") as copy:
        assert len(list(copy.journal())) == len(copy.pending()) == 1


def test_nothing_is_overwritten(database_url, tmp_path):
    fill(database_url)
    backup(database_url, tmp_path / "copy.db")
    before = contents(database_url), (tmp_path / "copy.db").read_bytes()
    with pytest.raises(StorageError, match="already exists"):
        backup(database_url, tmp_path / "copy.db")
    with pytest.raises(StorageError, match="not empty"):
        restore(tmp_path / "copy.db", database_url)
    with pytest.raises(StorageError, match="into itself"):
        restore(tmp_path / "copy.db", f"sqlite:///{tmp_path}/copy.db")
    assert (contents(database_url), (tmp_path / "copy.db").read_bytes()) == before


def test_a_failed_backup_leaves_no_file(tmp_path):
    with pytest.raises(StorageError, match="no database"):
        backup(f"sqlite:///{tmp_path}/absent.db", tmp_path / "copy.db")
    with pytest.raises(StorageError, match="does not exist"):
        backup(f"sqlite:///{tmp_path}/absent.db", tmp_path / "missing/copy.db")
    assert list(tmp_path.iterdir()) == []


def test_a_damaged_backup_restores_nothing(database_url, tmp_path):
    fill(f"sqlite:///{tmp_path}/old.db", count=500)
    backup(f"sqlite:///{tmp_path}/old.db", good := tmp_path / "good.db")
    data, bad = good.read_bytes(), tmp_path / "bad.db"
    page = data.rindex(b"south499") // 4096 * 4096
    for content, cause in (
        (data[:page] + bytes(4096) + data[page + 4096 :], "damaged"),
        (data[: len(data) // 2], "damaged"),
        (data[:-100], "damaged"),
        (b"id,due\nA,1\n", "not a database"),
        (b"", "empty"),
    ):
        bad.write_bytes(content)
        with pytest.raises(StorageError, match=rf"bad\.db is {cause}"):
            restore(bad, database_url)
    restore(good, database_url)
    assert contents(database_url) == contents(f"sqlite:///{tmp_path}/old.db")


def test_the_commands(tmp_path, monkeypatch, capsys):
    def reheatd(command, database):
        monkeypatch.setenv("REHEATD_STORAGE__URL", f"sqlite:///{database}")
        monkeypatch.setattr("sys.argv", ["reheatd", command, "copy.db"])
        with pytest.raises(SystemExit) as done:
            main()
        return done.value.code, *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    fill("sqlite:///old.db")
    assert reheatd("backup", "old.db") == (0, "Backed up 24 rows to copy.db\n", "")
    assert reheatd("restore", "new.db") == (0, "Restored 24 rows from copy.db\n", "")
    assert contents("sqlite:///new.db") == contents("sqlite:///old.db")
    status, _, message = reheatd("restore", "old.db")
    assert (status, message.count("\n")) == (2, 1)
    assert "not empty" in message
