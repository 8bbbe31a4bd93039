import threading
import time

from scheduler import _right_of_way
from scheduler._right_of_way import give_way, right_of_way


def test_another_thread_waits_until_the_claim_ends_and_the_claimant_does_not(monkeypatch):
    monkeypatch.setattr(_right_of_way, "_LONGEST_WAIT_S", 60)
    story = []
    other = threading.Thread(target=lambda: (give_way(), story.append("other")))
    with right_of_way():
        other.start()
        give_way()
        time.sleep(0.05)
        story.append("claimant")
    other.join()
    assert story == ["claimant", "other"]


def test_a_claim_that_never_ends_starves_no_thread():
    other = threading.Thread(target=lambda: [give_way() for _ in range(10_000)], daemon=True)
    with right_of_way():
        other.start()
        other.join(30)
        assert not other.is_alive()
