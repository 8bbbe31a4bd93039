from dataclasses import replace

import pytest

from scheduler.plant import check
from scheduler.plant.problem import Furnace, Stay
from tests.support.problems import piece, problem

A, B = piece("A"), piece("B", 50)
FURNACE = Furnace("a", (0.0, 0.0))
FIRST, SECOND = Stay("A", "a", 1, 0, 100, 100), Stay("B", "a", 2, 10, 60, 60)


def faults(b=B, furnace=FURNACE, second=(SECOND,), **goals):
    return check(problem(A, b, furnaces=(furnace,), **goals), (FIRST, *second))


def test_a_sound_plan_passes():
    assert faults() == []


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"second": (SECOND, Stay("B", "a", 2, 60, 110, 110))}, "B is planned 2 times"),
        ({"second": (SECOND, replace(SECOND, id="X"))}, "X is not waiting"),
        ({"second": (replace(SECOND, slot=3),)}, "which does not exist"),
        ({"second": (replace(SECOND, furnace="z"),)}, "which does not exist"),
        ({"second": (replace(SECOND, out_s=float("nan")),)}, "not finite"),
        ({"second": (replace(SECOND, slot=1),)}, "while it is taken"),
        ({"second": (replace(SECOND, ready_s=59),)}, "heating time of its curve"),
        ({"second": (replace(SECOND, out_s=59),)}, "leaves before it is ready"),
        ({"second": ()}, "B is left out"),
        ({"b": replace(B, furnaces=("z",))}, "does not take it"),
        ({"b": replace(B, earliest_s=11)}, "before it is available"),
        ({"b": replace(B, arrived_s=11)}, "before it is available"),
        ({"b": replace(B, barred_s=(5, 11))}, "forbidden band"),
        ({"b": replace(B, pinned_s=0)}, "A goes before B, which is pinned"),
        ({"b": replace(B, arrived_s=-500), "max_wait_s": 400}, "reached the waiting limit"),
        ({"furnace": replace(FURNACE, free_s=(0, 11))}, "while it is taken"),
        ({"furnace": replace(FURNACE, gap_s=11)}, "least gap"),
        ({"furnace": replace(FURNACE, continuous=True)}, "B overtakes"),
        ({"furnace": replace(FURNACE, downtime_s=((99, 200),))}, "A is in a while it is down"),
    ],
)
def test_each_violation_is_named(change, fault):
    (found,) = faults(**change)
    assert fault in found
