"""What is committed comes back, on both databases."""

import math
from dataclasses import replace

import pytest

from storage import CHECKPOINT, Batch, Entry, Outgoing, Reader, StorageError, Store, StoredPlan
from storage.reader import PAGE_ROWS

AWKWARD = [
    "",
    "nul\0inside",
    "lone \ud800 and \udfff",
    "\ud83d\ude00",
    "\U0001f600 штанга",
    "\\",
    "tab\t\\N\r\n\\.\n",
    "NULL",
    "\\nul\\x00inside",
    "'; DROP TABLE journal; -- %s :name ?",
]
LONG = "".join(chr(0x4E00 + number * 7919 % 20_000) for number in range(30_000))  # does not compress well


@pytest.fixture
def store(database_url):
    with Store.open(database_url, "reheat") as opened:
        yield opened


def order(at_s, ingot_id="A", kind="order"):
    return Outgoing(at_s, kind, "reheat/dispatch", b"{}", ingot_id, expires_s=at_s + 60)


def test_a_batch_survives_a_restart(database_url):
    entry = Entry(1_767_225_600.1234567, "event", "reheat/in", bytes(range(256)), "accepted", "fine", "e1", "A")
    checkpoint = Entry(2.0, CHECKPOINT, payload=b"state " * 10_000)
    plan = StoredPlan(1, 2.0, seed=2**64 - 1, effort=2**40, document=b'{"a": NaN}')
    with Store.open(database_url, "reheat") as store:
        sent = store.commit(Batch([entry, checkpoint], {"b": b"2", "a": b""}, [order(1.0), order(2.0)], [plan]))
    assert sent == [replace(order(1.0), position=1), replace(order(2.0), position=2)]

    for kind in (Reader, Store):
        with kind.open(database_url, "reheat") as opened:
            assert list(opened.journal()) == [replace(entry, position=1), replace(checkpoint, position=2)]
            assert list(opened.documents().items()) == [("a", b""), ("b", b"2")]
            assert opened.pending() == sent
            assert opened.last_plan() == opened.plan(1) == plan
            assert opened.plan(2) is opened.plan(2**70) is None
            assert opened.seen(["e1", "e2"]) == {"e1"}


def test_a_new_store_in_memory_is_empty_and_works():
    with Store.open("sqlite://", "reheat") as store:
        assert (store.documents(), store.pending(), store.last_plan(), list(store.journal())) == ({}, [], None, [])
        store.commit(Batch(documents={"a": b"1"}))
        store.ping()
        assert store.documents() == {"a": b"1"}
    with pytest.raises(StorageError, match="closed"):
        store.documents()


def test_documents_are_replaced_and_deleted_and_messages_settled(store):
    store.commit(Batch(documents={"a": b"1", "b": b"1"}, outgoing=[order(1), order(2), order(3)]))
    store.commit(Batch(documents={"a": b"2", "b": None, "unknown": None}, settled={1: "sent", 3: "expired"}))
    assert store.documents() == {"a": b"2"}
    assert [message.state for message in store.outgoing()] == ["sent", "pending", "expired"]
    assert [message.position for message in store.pending()] == [2]


def test_filters_hold_across_pages(store):
    count = PAGE_ROWS * 4
    entries = [Entry(n, "abc"[n % 3], event_id=f"e{n}", ingot_id=f"I{n % 2}", position=n) for n in range(1, count + 1)]
    messages = store.commit(Batch(entries, outgoing=[order(n, f"I{n % 2}", "abc"[n % 3]) for n in range(count)]))

    assert list(store.journal(after=7)) == entries[7:]
    assert list(store.journal(kinds=["c", "a"])) == [entry for entry in entries if entry.kind != "b"]
    assert list(store.journal(kinds=["a"], ingot_id="I0")) == entries[5::6]
    assert list(store.journal(kinds=[])) == []
    assert list(store.outgoing(kind="a", ingot_id="I0", state="pending", after=1)) == messages[6::6]
    assert store.recent_outgoing("a", 2) == messages[::3][-2:]
    assert store.seen(f"e{n}" for n in range(count * 2)) == {entry.event_id for entry in entries}


def test_a_stream_ends_where_the_journal_did_though_commits_go_on(store):
    store.commit(Batch([Entry(1, "old")] * (PAGE_ROWS + 1)))
    stream = store.journal()
    next(stream)
    store.commit(Batch([Entry(2, "new")]))
    assert [entry.kind for entry in stream] == ["old"] * PAGE_ROWS


@pytest.mark.parametrize("copies", [1, 20])  # PostgreSQL takes large batches by another road
def test_any_text_comes_back_unchanged(store, copies):
    texts = AWKWARD * copies
    entries = [Entry(at / 7, text, text, b"\0\\", text, text, text, text, at) for at, text in enumerate(texts, 1)]
    state = {text: str(number).encode() for number, text in enumerate(AWKWARD)}
    sent = store.commit(Batch(entries, state, [Outgoing(1, text, text, b"\0", text) for text in texts]))

    assert (list(store.journal()), store.documents(), store.pending()) == (entries, state, sent)
    for text in AWKWARD:
        assert store.seen([text]) == {text}
        assert list(store.journal(ingot_id=text)) == [entry for entry in entries if entry.ingot_id == text]


def test_text_too_long_for_an_index_is_stored_and_found(store):
    entry = Entry(1, "event", LONG, detail=LONG, event_id=LONG + "a", ingot_id="\0" + LONG)
    store.commit(Batch([entry], {LONG + "a": b"1", LONG + "b": b"2"}, [order(1, LONG)]))

    (found,) = store.journal(ingot_id="\0" + LONG)
    assert found.topic == found.detail == LONG
    assert store.seen([LONG + "a", LONG + "b"]) == {LONG + "a"}
    assert store.documents() == {LONG + "a": b"1", LONG + "b": b"2"}
    assert len(list(store.outgoing(ingot_id=LONG))) == 1


def test_a_batch_that_cannot_be_stored_leaves_nothing(store):
    plan = StoredPlan(1, 1, 1, 1, b"{}")
    for spoiled in (
        Batch(plans=[plan, plan]),
        Batch(plans=[plan] * 20),
        Batch(plans=[replace(plan, effort=2**63)]),
        Batch(plans=[replace(plan, at_s=math.nan)]),
        Batch(outgoing=[replace(order(1), expires_s=math.nan)]),
    ):
        with pytest.raises(StorageError) as failure:
            store.commit(Batch([Entry(1, "event")], {"a": b"1"}, [order(1), *spoiled.outgoing], spoiled.plans))
        assert "\n" not in str(failure.value)
        assert (list(store.journal()), store.documents(), store.pending(), store.last_plan()) == ([], {}, [], None)
    assert store.commit(Batch(outgoing=[order(1)]))[0].position == 1


def test_areas_see_nothing_of_each_other(database_url):
    for area in ("mill/north", "mill/south"):
        with Store.open(database_url, area) as store:
            assert store.seen(["e1"]) == set()
            mark = area.encode()
            plan = StoredPlan(1, 1, 1, 1, mark)
            store.commit(Batch([Entry(1, area, event_id="e1")], {"a": mark, "b": mark}, [order(1)], [plan]))
    with Store.open(database_url, "mill/south") as store:
        store.commit(Batch([Entry(5, CHECKPOINT)], {"a": None}, [], [StoredPlan(2, 5, 1, 1, b"")], {1: "sent"}))
        assert store.prune(9, 9) == 3

    with Reader.open(database_url, "mill/north") as north:
        assert [entry.kind for entry in north.journal()] == ["mill/north"]
        assert north.documents() == {"a": b"mill/north", "b": b"mill/north"}
        assert (len(north.pending()), north.last_plan().document) == (1, b"mill/north")
    with pytest.raises(StorageError, match="nothing for the prefix 'mill', only for 'mill/north', 'mill/south'"):
        Reader.open(database_url, "mill")


def test_a_reader_follows_a_running_store(database_url, store):
    with Reader.open(database_url, "reheat") as reader:
        for body in (b"1", b"2"):
            store.commit(Batch(documents={"a": body}))
            assert reader.documents() == {"a": body}


def test_plans_and_checkpoints_are_compressed(tmp_path):
    document = b'{"ingot": "A", "slot": 1}, ' * 100_000
    with Store.open(f"sqlite:///{tmp_path}/a.db", "reheat") as store:
        store.commit(Batch([Entry(1, CHECKPOINT, payload=document)], plans=[StoredPlan(1, 1, 1, 1, document)]))
    assert (tmp_path / "a.db").stat().st_size < len(document) / 10
