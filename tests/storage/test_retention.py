"""Pruning frees old history and never touches what the service still needs."""

from storage import CHECKPOINT, Batch, Entry, Outgoing, Store, StoredPlan


def history():
    """An entry, a message and a plan every second from 1 to 30, with checkpoints at 10, 20 and 30."""
    times = range(1, 31)
    return Batch(
        [Entry(at, "event" if at % 10 else CHECKPOINT, event_id=f"e{at}") for at in times],
        {"plant": b"{}"},
        [Outgoing(at, "order", "topic", b"", state="pending" if at == 3 else "sent") for at in times],
        [StoredPlan(at, at, 0, 0, b"{}") for at in times],
    )


def test_the_cut_falls_on_a_checkpoint_and_comes_in_bounded_steps(database_url):
    with Store.open(database_url, "reheat") as store:
        store.commit(history())
        assert store.prune(journal_before_s=10, plans_before_s=0) == 0  # no checkpoint is older than that

        # 19 entries, 18 settled messages and 4 plans.
        assert [store.prune(25, 5, limit=15) for _ in range(4)] == [15, 15, 11, 0]
        assert [entry.at_s for entry in store.journal()] == list(range(20, 31))
        assert [message.at_s for message in store.outgoing()] == [3, *range(20, 31)]
        assert (store.plan(4), store.plan(5).number) == (None, 5)
        assert store.seen(["e19", "e21"]) == {"e21"}


def test_live_state_outlasts_any_age(database_url):
    with Store.open(database_url, "reheat") as store:
        store.commit(history())
        store.prune(1e12, 1e12)
        assert [entry.kind for entry in store.journal()] == [CHECKPOINT]
        assert store.documents() == {"plant": b"{}"}
        assert [message.at_s for message in store.pending()] == [3]
        assert (store.plan(29), store.last_plan().number) == (None, 30)


def test_positions_are_not_reused_after_the_outbox_was_emptied(database_url):
    sent = Outgoing(1, "order", "topic", b"", state="sent")
    with Store.open(database_url, "reheat") as store:
        store.commit(Batch([Entry(1, "event"), Entry(2, CHECKPOINT)], outgoing=[sent, sent]))
        store.prune(9, 9)
        assert list(store.outgoing()) == []
    with Store.open(database_url, "reheat") as store:
        assert store.commit(Batch([Entry(3, "event")], outgoing=[sent]))[0].position == 3
        assert [entry.position for entry in store.journal()] == [2, 3]
