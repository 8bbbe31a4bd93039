import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.thermal import CROSS_CHECK_H, curve_error
from scheduler.thermal import SHAPES, Physics, Section, model
from scheduler.thermal.tabulation import simulate

INGOT = Section("round", 600)
TABLE = ((20, 30000), (400, 24000), (615, 15000), (900, 9000), (1250, 6000))


def heat_s(surface_c, section=INGOT, table=None, **physics):
    built = model(section, Physics(**physics), table)
    return built.curve(built.estimate([(0, surface_c)]).origin_s).heat_at(0)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("thickness_mm", [20, 137, 655, 3000])
def test_the_curve_follows_a_finer_run_at_the_exact_thickness(shape, thickness_mm):
    section = Section(shape, thickness_mm)
    heat_error, mean_error_k = curve_error(section, refinement=2)
    assert heat_error < 0.02
    assert mean_error_k < 30
    assert len(model(section).curve(0).ages_s) <= 12


@pytest.mark.parametrize("section", CROSS_CHECK_H, ids=str)
def test_the_curve_meets_the_cross_check_at_equal_mean_temperature(section):
    curve = model(section).curve(0)
    hours = np.interp([20, 400, 600], curve.temperature_c[::-1], curve.heat_s[::-1]) / 3600
    assert hours == pytest.approx(CROSS_CHECK_H[section][2:5], rel=0.05)


def test_a_reading_is_a_surface_with_a_hotter_inside():
    built = model(INGOT)
    origin_s = built.estimate([(5000, 610)]).origin_s
    assert built.surface_at(origin_s, 5000) == pytest.approx(610)
    assert 670 < built.curve(origin_s).temperature_at(5000) < 730


def test_heating_time_falls_with_temperature_but_never_to_nothing():
    times = [heat_s(surface_c) for surface_c in range(-50, 1601, 25)]
    assert all(colder >= hotter for colder, hotter in pairwise(times))
    assert heat_s(-50) == heat_s(25) > heat_s(100)
    assert heat_s(1600) == heat_s(1150) > heat_s(25) / 4


def test_grade_factors_scale_time_as_the_equations_say():
    assert heat_s(500, heat_capacity_factor=1.3) == pytest.approx(1.3 * heat_s(500), rel=0.01)
    # Half the conductivity has the Biot number of twice the thickness, and half that piece's time scale.
    assert heat_s(500, conductivity_factor=0.5) == pytest.approx(heat_s(500, Section("round", 1200)) / 2, rel=0.02)


def test_a_square_lies_between_the_round_and_the_slab_of_its_thickness():
    assert heat_s(20, Section("round", 300)) < heat_s(20, Section("square", 300)) < heat_s(20, Section("slab", 300))


def test_ingots_share_their_knots_and_a_factor_scales_heating_alone():
    built = model(INGOT)
    plain, slow = built.curve(0), built.curve(50, 1.25)
    assert slow.ages_s is plain.ages_s
    assert slow.heat_s is built.curve(99, 1.25).heat_s
    assert slow.heat_at(3050) == pytest.approx(1.25 * plain.heat_at(3000))
    assert slow.temperature_at(3050) == plain.temperature_at(3000)


@pytest.mark.parametrize("factor", [0, -1, math.nan, math.inf])
def test_a_factor_must_be_positive(factor):
    with pytest.raises(ValueError, match="factor"):
        model(INGOT).curve(0, factor)


def test_a_different_thickness_for_every_ingot_does_not_simulate_each():
    before = simulate.cache_info().misses
    models = {model(Section("slab", 240 + 0.02 * n)) for n in range(1000)}
    assert len(models) < 20
    assert simulate.cache_info().misses - before <= 3


@pytest.mark.parametrize("section", [Section("slab", 20), INGOT, Section("square", 3000)], ids=str)
def test_a_plant_table_is_exact_at_its_rows_and_linear_between(section):
    for surface_c, expected_s in TABLE[1:]:
        assert heat_s(surface_c, section, TABLE) == pytest.approx(expected_s)
    for surface_c in range(0, 1600, 23):
        assert heat_s(surface_c, section, TABLE) == pytest.approx(np.interp(surface_c, *np.array(TABLE).T), rel=0.03)


def test_a_table_of_one_row_is_a_fixed_time():
    assert {heat_s(surface_c, table=[(500, 7200)]) for surface_c in (0, 500, 1600)} == {7200}


def test_a_band_lasts_from_its_high_edge_to_its_low_edge():
    built = model(INGOT)
    from_s, until_s = built.band_s(1000, 550, 750)
    assert built.surface_at(1000, from_s) == pytest.approx(750)
    assert built.surface_at(1000, until_s) == pytest.approx(550)
    assert built.band_s(1000, 550, 1600) == (-math.inf, until_s)
    assert built.band_s(1000, 25, 750) == (from_s, math.inf)
    assert built.band_s(1000, -20, 25) is None
    assert built.band_s(1000, 1600, 1700) is None
    with pytest.raises(ValueError, match="low_c"):
        built.band_s(1000, 750, 550)


@st.composite
def any_physics(draw):
    ambient_c = draw(st.integers(-50, 800))
    target_c = draw(st.integers(max(200, ambient_c + 100), 1599))
    emissivity, h, factor = st.floats(0.01, 1), st.floats(0, 1000), st.floats(0.2, 5)
    furnace_c = draw(st.integers(target_c + 1, 1600))
    return Physics(ambient_c, furnace_c, target_c, *map(draw, (emissivity, h, emissivity, h, factor, factor)))


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(
    st.builds(Section, st.sampled_from(SHAPES), st.floats(20, 3000)),
    any_physics(),
    st.lists(st.floats(-50, 1600), max_size=6, unique=True),
)
def test_whatever_is_accepted_gives_a_usable_curve(section, physics, table_c):
    table = [(surface_c, 20000 - 10 * surface_c) for surface_c in table_c] or None
    curve = model(section, physics, table).curve(0)
    assert np.isfinite([curve.ages_s, curve.heat_s, curve.temperature_c]).all()
    assert (np.diff(curve.ages_s) > 0).all()
    assert (np.diff(curve.heat_s) > -1e-6).all()
    assert curve.heat_s[0] > 0
    assert curve.temperature_c[-1] == pytest.approx(physics.ambient_c)
