import math
import random

import numpy as np
import pytest

from benchmarks.thermal import filter_errors
from scheduler.thermal import Estimate, Section, model


@pytest.fixture(params=[Section("slab", 250), Section("round", 800)], ids=str)
def ingot(request):
    return model(request.param)


def readings(ingot, *offsets_k, times_s=None):
    """Of a piece at 800 °C at time 0 that cools as modelled, each off by its offset; a minute apart by default."""
    origin_s = ingot.estimate([(0, 800)]).origin_s
    times_s = times_s or range(0, 60 * len(offsets_k), 60)
    return [(t, ingot.surface_at(origin_s, t) + offset) for t, offset in zip(times_s, offsets_k, strict=True)]


def believed(ingot, *offsets_k, times_s=None):
    """How far the estimate ends from the modelled cooling, and what was ignored."""
    given = readings(ingot, *offsets_k, times_s=times_s)
    estimate = ingot.estimate(given)
    time_s, last_c = given[-1]
    return ingot.surface_at(estimate.origin_s, time_s) - (last_c - offsets_k[-1]), estimate.ignored


def near(offset_k):
    return pytest.approx(offset_k, abs=10)


@pytest.mark.parametrize("earlier", [1, 2, 10])
@pytest.mark.parametrize("dip_k", [80, 250, 700])
def test_one_dip_and_its_copies_change_nothing(ingot, earlier, dip_k):
    *good, dip = readings(ingot, *[0] * earlier, -dip_k)
    origin_s = ingot.estimate(good).origin_s
    assert ingot.estimate([*good, dip]) == Estimate(origin_s, (earlier,))
    assert ingot.estimate([*good, dip, dip, dip]) == Estimate(origin_s, (earlier, earlier + 1, earlier + 2))
    assert ingot.estimate([*good, dip, (dip[0] + 5, dip[1])]).origin_s == origin_s  # stamped anew on redelivery


def test_a_copy_of_a_good_reading_adds_no_weight(ingot):
    first, second = readings(ingot, 0, -20)
    assert ingot.estimate([first, second, second]) == ingot.estimate([first, second])


def test_three_consistent_low_readings_are_believed(ingot):
    assert believed(ingot, 0, 0, 0, -200, -210) == (near(0), (3, 4))
    assert believed(ingot, 0, 0, 0, -200, -210, -195) == (near(-200), (0, 1, 2))


def test_three_equal_readings_are_a_run(ingot):
    estimate = ingot.estimate([(0, 900), (60, 500), (120, 500), (180, 500)])
    assert ingot.surface_at(estimate.origin_s, 180) == near(500)


def test_scattered_dips_are_no_run(ingot):
    assert believed(ingot, 0, -200, -400, -120) == (near(0), (1, 2, 3))
    assert believed(ingot, 0, -200, 0, -200, 0, -200) == (near(0), (1, 3, 5))


def test_a_deep_dip_does_not_break_a_run(ingot):
    assert believed(ingot, 0, -200, -200, -500, -200) == (near(-200), (0, 3))


def test_the_first_clear_reading_undoes_a_long_cloud_of_steam(ingot):
    assert believed(ingot, 0, 0, -200, -200, -200, -200, 0) == (near(0), (2, 3, 4, 5))


@pytest.mark.parametrize("offset_k", [-30, 30])
def test_a_plausible_reading_moves_the_estimate_at_once(ingot, offset_k):
    moved_k, ignored = believed(ingot, *[0] * 20, offset_k)
    assert 0.25 < moved_k / offset_k < 1
    assert ignored == ()


def test_of_two_that_disagree_the_higher_wins(ingot):
    assert believed(ingot, -250, 0) == (near(0), (0,))
    assert believed(ingot, -250, -250, 0) == (near(0), (0, 1))


def test_a_well_supported_estimate_needs_two_hot_readings(ingot):
    assert believed(ingot, 0, 0, 0, 0, 200) == (near(0), (4,))
    assert believed(ingot, 0, 0, 0, 0, 200, 200) == (pytest.approx(200, abs=20), (0, 1, 2, 3))


def test_the_gate_widens_with_the_time_since_the_last_reading(ingot):
    assert believed(ingot, 0, -110, times_s=[0, 600]) == (near(0), (1,))
    assert believed(ingot, 0, -110, times_s=[0, 10800]) == (near(-110), ())
    assert believed(ingot, 0, 150, times_s=[0, 10800]) == (near(150), ())
    assert believed(ingot, 0, -350, times_s=[0, 10800]) == (near(0), (1,))


def test_a_dip_that_passed_the_wide_gate_is_undone_by_the_next_reading(ingot):
    offset_k, _ = believed(ingot, 0, 0, 0, -110, 0, times_s=[0, 60, 120, 10800, 10860])
    assert offset_k == near(0)


@pytest.mark.parametrize("sentinel", [3276.7, -3276.8, 32767, math.nan, math.inf])
def test_a_sentinel_is_never_believed(ingot, sentinel):
    broken = [(60, sentinel), (120, sentinel), (180, sentinel)]
    assert ingot.estimate([(0, 800), *broken]) == Estimate(ingot.estimate([(0, 800)]).origin_s, (1, 2, 3))
    with pytest.raises(ValueError, match="needs a reading"):
        ingot.estimate(broken)


def test_noise_near_ambient_leaves_a_cold_ingot_cold_at_a_bounded_age(ingot):
    rng, cold = random.Random(1), ingot.curve(0)
    given = [(600.0 * n, rng.gauss(25, 8)) for n in range(24)]
    for count in range(1, 25):
        now_s, estimate = given[count - 1][0], ingot.estimate(given[:count])
        assert now_s - estimate.origin_s <= cold.ages_s[-1] + 1e-6
        assert ingot.curve(estimate.origin_s).heat_at(now_s) == pytest.approx(cold.heat_s[-1], rel=0.01)


def test_filtering_beats_the_latest_reading_on_pieces_unlike_the_model():
    filtered, latest = filter_errors(steam_share=0.2, ingots=30, likeliest=True)
    assert np.mean(np.abs(filtered)) < min(0.04, 0.6 * np.mean(np.abs(latest)))


def test_with_good_readings_the_cold_end_of_the_span_saves_as_much_as_the_likeliest_temperature():
    cold, likeliest = (np.mean(filter_errors(0.0, 20, likeliest=each)[0]) for each in (False, True))
    assert cold == pytest.approx(likeliest, abs=0.001)
