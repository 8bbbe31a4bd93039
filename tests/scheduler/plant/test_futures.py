import numpy as np
import pytest

from scheduler.plant.futures import Futures
from scheduler.plant.rules import Traits

TRAITS = Traits(heat_s=1000, weight=1, load=0.75, slots=4)
# Every 1000 s, three pieces 10 s apart.
HEATS = [1000.0 * heat + 10 * k for heat in range(100) for k in range(3)]
LAST_S = HEATS[-1]


def drawn(arrived_s, now_s, announced_s=(), span_s=10_000):
    futures = Futures.learn(arrived_s, announced_s, now_s, TRAITS)
    which, shifts_s, ends = futures.draw(200, now_s + span_s, 1000, np.random.default_rng(0))
    return np.split(np.array(arrived_s)[which] + shifts_s - now_s, ends[:-1])


def test_futures_keep_the_pace_and_the_bursts():
    futures = drawn(HEATS, LAST_S + 500)
    assert np.mean([len(each) for each in futures]) == pytest.approx(30, rel=0.05)
    assert all(np.allclose(np.diff(each.reshape(-1, 3)), 10) and np.all(np.diff(each) > 0) for each in futures)
    assert np.median([each[0] for each in futures]) == pytest.approx(480, rel=0.1)


def test_a_burst_in_progress_goes_on():
    for future in drawn(HEATS[:-2], HEATS[-3]):
        assert future[:2] == pytest.approx([10, 20])
        assert future[2] > 100


def test_the_first_heat_suggests_the_usual_load():
    assert np.mean([len(each) for each in drawn(HEATS[:3], 100)]) == pytest.approx(30, rel=0.15)


def test_a_long_silence_is_expected_to_last():
    assert not any(len(each) for each in drawn(HEATS, LAST_S + 50_000))


def test_announcements_replace_the_pattern_only_while_they_follow_on():
    assert min(each[0] for each in drawn(HEATS, LAST_S + 100, [LAST_S + 900, LAST_S + 1800])) >= 1700
    assert np.median([each[0] for each in drawn(HEATS, LAST_S + 100, [LAST_S + 9000])]) < 1000
