import math
from dataclasses import replace

import pytest

from scheduler.curve import Curve
from scheduler.plant import POLICIES, arrange, check, search
from scheduler.plant.problem import Furnace, Stay
from tests.support.problems import advice_for, piece, problem, random_problem


def order(problem, policy="fifo", advice=None):
    return "".join(stay.id for stay in arrange(problem, policy, advice))


def test_a_piece_that_waits_takes_longer():
    # B waits 100 s at a rate of 0.5, so it needs 150 s. C waits 250 s, which is past its cap of 200 s.
    stays = arrange(problem(*(piece(name, rate=0.5) for name in "ABC")), "fifo", None)
    assert stays == (Stay("A", "a", 1, 0, 100, 100), Stay("B", "a", 1, 100, 250, 250), Stay("C", "a", 1, 250, 450, 450))


@pytest.mark.parametrize(
    ("policy", "first"), [("fifo", "F"), ("edd", "E"), ("hottest", "H"), ("atc", "A"), ("cooling", "C")]
)
def test_each_rule_has_its_favourite(policy, first):
    pieces = (
        piece("F", due_s=9000, arrived_s=-50),
        piece("E", 400, due_s=-10),
        piece("H", due_s=9000, curve=Curve(0, (0,), (100,), (900,))),
        piece("A", 50, due_s=0, weight=0.3),
        piece("C", 20, due_s=9000, rate=0.9),
    )
    assert order(problem(*pieces), policy)[0] == first


def test_an_unknown_policy_is_refused_by_name():
    with pytest.raises(ValueError, match="not 'lifo'"):
        arrange(problem(), "lifo", None)


@pytest.mark.parametrize("policy", POLICIES)
def test_pins_go_first_and_then_the_longest_overdue(policy):
    pieces = (
        piece("U", 10, weight=100),
        piece("o", due_s=1e6, arrived_s=-1000),
        piece("O", due_s=1e6, arrived_s=-2000),
        piece("p", due_s=1e6, pinned_s=-1),
        piece("P", due_s=1e6, pinned_s=-2),
    )
    assert order(problem(*pieces, max_wait_s=900), policy, advice_for(*pieces)) == "PpOoU"


def test_a_continuous_furnace_keeps_its_gap_and_its_order():
    furnace = Furnace("a", (0.0, 0.0), continuous=True, gap_s=30, last_charge_s=-10)
    stays = arrange(problem(piece("A", 200), piece("B", 50), furnaces=(furnace,)), "fifo", None)
    assert stays == (Stay("A", "a", 1, 20, 220, 220), Stay("B", "a", 2, 50, 100, 220))


def test_only_what_fits_goes_in_before_a_stop():
    furnace = Furnace("a", (0.0,), downtime_s=((150, 500),))
    stays = arrange(problem(piece("A", 200), piece("B", 150), furnaces=(furnace,)), "fifo", None)
    assert [(stay.id, stay.start_s) for stay in stays] == [("B", 0), ("A", 500)]


def test_pieces_that_cannot_go_block_nothing():
    pieces = (
        piece("N", furnaces=(), pinned_s=0),
        piece("F", barred_s=(-math.inf, math.inf)),
        piece("B", barred_s=(0, 400)),
        piece("A"),
    )
    assert [(stay.id, stay.start_s) for stay in arrange(problem(*pieces), "fifo", None)] == [("A", 0), ("B", 400)]


def test_the_choosiest_furnace_picks_first():
    furnaces = (Furnace("a", (0.0,)), Furnace("b", (0.0,)))
    stays = arrange(problem(piece("A", furnaces=("a", "b")), piece("B"), furnaces=furnaces), "fifo", None)
    assert {(stay.id, stay.furnace, stay.start_s) for stay in stays} == {("A", "b", 0), ("B", "a", 0)}


def test_advice_is_followed_and_repaired():
    a, b, c = (piece(name, due_s=due_s) for name, due_s in zip("ABC", (300, 400, 500), strict=True))
    advice = advice_for(c, b, a)
    assert order(problem(a, b, c), "ieda", advice) == "CBA"
    assert order(problem(a, c), "ieda", advice) == "CA"
    assert order(problem(a, b, c, piece("N", weight=9)), "ieda", advice) == "NCBA"
    assert order(problem(a, b, c, piece("N", due_s=1e6)), "ieda", advice) == "CBAN"
    assert order(problem(replace(a, due_s=0), b, c), "ieda", advice) == "ACB"


def test_a_prefix_ends_with_the_first_later_piece_that_is_here():
    pieces = piece("A"), piece("B", arrived_s=50, announced=True), piece("C", due_s=1e3), piece("D", due_s=2e3)
    stays = arrange(problem(*pieces), "edd", None, until_s=0)
    assert [stay.id for stay in stays] == ["A", "B", "C"]
    assert check(problem(*pieces), stays, whole=False) == []


def idle_moments(problem, stays):
    """Times at which a furnace could have taken a piece that is planned later, or not at all."""
    starts = {stay.id: stay.start_s for stay in stays}
    for furnace in problem.furnaces:
        inside = [stay for stay in stays if stay.furnace == furnace.id]
        moments = {problem.now_s, *furnace.free_s, *(until for _, until in furnace.downtime_s)}
        moments |= {stay.out_s for stay in inside} | {stay.start_s + furnace.gap_s for stay in inside}
        moments |= {max(p.arrived_s, p.earliest_s) for p in problem.pieces}
        moments |= {p.barred_s[1] for p in problem.pieces if p.barred_s}
        for at_s in (moment + 0.01 for moment in moments if problem.now_s <= moment < math.inf):
            before = [stay for stay in inside if stay.start_s <= at_s]
            if sum(s <= at_s for s in furnace.free_s) == sum(stay.out_s > at_s for stay in before):
                continue
            if at_s < max([furnace.last_charge_s, *(stay.start_s for stay in before)]) + furnace.gap_s:
                continue
            behind_s = max([furnace.last_out_s, *(stay.out_s for stay in before)]) if furnace.continuous else 0
            for p in problem.pieces:
                out_s = max(at_s + p.curve.heat_at(at_s), behind_s)
                if (
                    max(p.arrived_s, p.earliest_s) <= at_s < starts.get(p.id, math.inf)
                    and furnace.id in p.furnaces
                    and out_s < math.inf
                    and not (p.barred_s and p.barred_s[0] <= at_s < p.barred_s[1])
                    and not any(at_s < until and out_s > since for since, until in furnace.downtime_s)
                ):
                    yield furnace.id, p.id, at_s


@pytest.mark.parametrize("policy", POLICIES)
def test_random_plans_pass_the_checker_and_never_idle(policy):
    for seed in range(400):
        drawn = random_problem(seed)
        stays = arrange(drawn, policy, search(drawn, seed, None, effort=20) if policy == "ieda" else None)
        assert check(drawn, stays) == [], seed
        assert list(idle_moments(drawn, stays)) == [], seed
        assert [stay.start_s for stay in stays] == sorted(stay.start_s for stay in stays)


@pytest.mark.parametrize("policy", POLICIES)
def test_long_queues_pass_the_checker(policy):
    for seed in range(8):
        drawn = random_problem(seed, most=500)
        assert check(drawn, arrange(drawn, policy, search(drawn, seed, None, effort=500))) == [], seed
