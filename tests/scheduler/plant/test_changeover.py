from dataclasses import replace

import pytest

from scheduler.plant import check, forecast
from scheduler.plant.problem import Furnace, Handling, Mill, Stay
from tests.support.problems import piece, problem, random_works


@pytest.mark.parametrize(
    ("family", "out_s", "faults"),
    [("flat", 110, []), (None, 159, ["B is drawn while the mill changes over"]), (None, 160, [])],
)
def test_the_checker_knows_the_changeover(family, out_s, faults):
    pieces = piece("A", handling=Handling(family="flat")), piece("B", handling=Handling(family=family))
    works = replace(problem(*pieces, furnaces=(Furnace("a", (0.0, 0.0)),)), mill=Mill(10, changeover_s=50))
    assert check(works, (Stay("A", "a", 1, 0, 100, 100), Stay("B", "a", 2, 0, 100, out_s))) == faults


def test_the_timeline_keeps_it_beside_every_other_rule():
    plants = [works for works in map(random_works, range(600)) if works.mill and works.mill.changeover_s]
    assert len(plants) > 100
    for works in plants:
        assert check(works, forecast(works, "edd", None)) == []
