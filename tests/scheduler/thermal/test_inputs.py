import math
from dataclasses import fields

import pytest

from scheduler.thermal import Physics, Section, check_table


@pytest.mark.parametrize("name", [field.name for field in fields(Physics)])
@pytest.mark.parametrize("value", [-300, 5000, math.nan])
def test_impossible_physics_is_refused_by_name(name, value):
    with pytest.raises(ValueError, match=name):
        Physics(**{name: value})


def test_the_target_lies_between_yard_and_furnace():
    with pytest.raises(ValueError, match=r"target_c \(1280\).*below furnace_c"):
        Physics(target_c=1280)
    with pytest.raises(ValueError, match=r"target_c \(450\).*above ambient_c"):
        Physics(target_c=450, ambient_c=400)


@pytest.mark.parametrize(
    ("shape", "thickness_mm", "name"),
    [("cube", 100, "shape"), ("slab", 0.25, "thickness_mm"), ("slab", 3001, "thickness_mm")],
)
def test_an_impossible_section_is_refused_by_name(shape, thickness_mm, name):
    with pytest.raises(ValueError, match=name):
        Section(shape, thickness_mm)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([], "at least one row"),
        ([(20, 0)], "heat_s must be positive"),
        ([(20, math.inf)], "heat_s must be positive"),
        ([(7200, 20)], "temperature_c must be between"),
        ([(20, 100), (20, 90)], "20 twice"),
        ([(20, 100), (600, 200)], "must not rise"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(rows, cause):
    with pytest.raises(ValueError, match=cause):
        check_table(rows)


def test_a_table_may_come_in_any_order():
    assert check_table([[900, 50], [20, 100]]) == ((20, 100), (900, 50))
