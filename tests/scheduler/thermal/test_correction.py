import math
import random

import pytest

from scheduler.thermal import Correction


def taught(ratios, start=None, *, at_most=False):
    correction = start or Correction()
    for ratio in ratios:
        correction = correction.learn(7200, 7200 * ratio, at_most=at_most)
    return correction


def noisy(ratio, count, spread=0.1):
    rng = random.Random(1)
    return [ratio * rng.gauss(1, spread) for _ in range(count)]


@pytest.mark.parametrize("ratio", [0.8, 1.0, 1.35])
def test_it_learns_a_steady_ratio_through_noise_and_wild_reports(ratio):
    ratios = noisy(ratio, 200)
    ratios[::20] = [30] * 10
    correction = taught(ratios)
    assert correction.factor == pytest.approx(ratio, rel=0.05)
    assert correction.samples == 200


@pytest.mark.parametrize("ratio", [1e-6, 1e6])
def test_one_report_moves_it_by_3_percent_at_most(ratio):
    assert 0 < abs(math.log(taught([ratio]).factor)) < 0.0301


def test_it_is_bounded_and_still_follows_a_change_after_a_long_time():
    slowest = taught([5] * 1000)
    assert slowest.factor == 1.6
    assert taught([0.1] * 200, slowest).factor == 0.7
    assert taught([0.1] * 200, at_most=True).factor == 0.7


def test_waiting_for_the_mill_is_not_learnt():
    assert taught([1.0, 1.5, 4.0] * 100, at_most=True) == Correction()


def test_bounds_that_keep_falling_short_lower_it_but_not_below_themselves():
    assert 0.8 <= taught([0.8] * 300, at_most=True).factor < 0.85


@pytest.mark.parametrize(("spread", "least"), [(0.05, 0.995), (0.1, 0.97)])
def test_noise_in_bounds_does_not_ratchet_it_down(spread, least):
    assert least < taught(noisy(1, 5000, spread), at_most=True).factor <= 1


@pytest.mark.parametrize("seconds", [0, -5, math.nan, math.inf])
def test_an_impossible_time_teaches_nothing(seconds):
    assert Correction().learn(7200, seconds) == Correction().learn(seconds, 7200) == Correction()
