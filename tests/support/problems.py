"""Small planning problems, written out or drawn at random."""

import math
import random
from dataclasses import replace

from scheduler.curve import Curve
from scheduler.plant import Advice
from scheduler.plant.problem import Furnace, Goals, Handling, Inside, Mill, Piece, Problem


def piece(name, heat_s=100.0, due_s=0.0, *, weight=1.0, arrived_s=0.0, rate=0.0, cold_s=None, furnaces=("a",), **more):
    curve = Curve(arrived_s, (0.0,), (heat_s,), (600.0,))
    if rate:
        cold_s = cold_s or 2 * heat_s
        curve = Curve(arrived_s, (0.0, (cold_s - heat_s) / rate), (heat_s, cold_s), (600.0, 20.0))
    return Piece(name, due_s, weight, arrived_s, more.pop("curve", curve), furnaces, **more)


def problem(*pieces, furnaces=None, now_s=0.0, history=(), **goals):
    return Problem(now_s, pieces, furnaces or (Furnace("a", (0.0,)),), tuple(history), Goals(**goals))


def advice_for(*pieces):
    return Advice(tuple(p.id for p in pieces), tuple((p.due_s, p.weight) for p in pieces))


def random_problem(seed, most=12):
    """Uses every constraint, often several at once."""
    draw = random.Random(seed)
    now_s = draw.choice((0.0, 1.8e9)) + draw.random()

    def soon(low=0, high=600):
        return now_s + draw.choice((draw.uniform(low, high), draw.randrange(low, high, 50)))

    def maybe(share, value, otherwise):
        return value if draw.random() < share else otherwise

    furnaces = []
    for name in "abc"[: draw.randint(1, 3)]:
        edges = sorted({soon(-100, 1500) for _ in range(draw.choice((0, 0, 2, 4)))})
        edges += [math.inf] * (len(edges) % 2) + maybe(0.1 * (len(edges) % 2 == 0), [now_s + 1600, math.inf], [])
        free_s = tuple(maybe(0.1, math.inf, soon(-200, 200)) for _ in range(draw.randint(1, 3)))
        stops = tuple(zip(edges[::2], edges[1::2], strict=True))
        furnaces.append(
            Furnace(name, free_s, draw.random() < 0.3, draw.choice((0, 0, 30)), soon(-100, 0), max(free_s), stops)
        )

    def any_piece(name, announced):
        arrived_s, barred_s = soon(0, 600) if announced else soon(-2000, 0), soon(-200, 400)
        return piece(
            name,
            draw.uniform(20, 200),
            soon(-200, 1000),
            weight=draw.choice((0, 1, 1, 4)),
            arrived_s=arrived_s,
            rate=draw.choice((0, 0.05, 0.5)),
            furnaces=tuple(furnace.id for furnace in furnaces if draw.random() < 0.8),
            announced=announced,
            earliest_s=arrived_s if announced else maybe(0.1, soon(), -math.inf),
            barred_s=maybe(0.2, (maybe(0.2, -math.inf, barred_s), maybe(0.1, math.inf, barred_s + 300)), None),
            pinned_s=maybe(0.15, soon(-100, 0), None),
            fuel_gj_per_c=0.01,
        )

    pieces = [any_piece(f"P{k}", draw.random() < 0.2) for k in range(draw.randint(0, most))]
    history = sorted((any_piece(f"H{k}", False) for k in range(draw.choice((0, 1, 20)))), key=lambda p: p.arrived_s)
    goals = Goals(draw.choice((math.inf, 0, 1500)), draw.choice((0, 10)), draw.choice((0, 60)))
    return Problem(now_s, tuple(pieces), tuple(furnaces), tuple(history), goals)


def random_works(seed, most=14, scale=60):
    """A plant with a mill, loads, a rolling sequence and ingots inside. No stop is endless, so all can get out."""
    draw = random.Random(seed)
    now_s = draw.choice((0.0, 1.8e9))

    def soon(low=0, high=600):
        return now_s + scale * draw.choice((draw.uniform(low, high), draw.randrange(low, high, 50)))

    def stops(counts):
        edges = sorted({soon(0, 2500) for _ in range(draw.choice(counts))})
        return tuple(zip(edges[::2], edges[1::2], strict=False))

    numbered, recipes = draw.choice((0, 0, 0.5, 1)), draw.choice(([None], [None, "A", "B"]))

    def handling(recipe):
        sequence = draw.randrange(40) if draw.random() < numbered else None
        mill_s, family = draw.choice((None, None, 0, 30 * scale)), draw.choice((None, "flat", "round"))
        return Handling(mill_s=mill_s, sequence=sequence, recipe=recipe, family=family)

    furnaces = []
    for name in "abc"[: draw.randint(1, 3)]:
        kind, slots, recipe = draw.choice(("pit", "line", "batch")), draw.randint(1, 4), draw.choice(recipes)
        starts_s, load = (
            sorted(soon(-100, 0) for _ in range(draw.randint(0, slots))),
            "L" + name if kind == "batch" else None,
        )
        inside = [
            Inside(f"{name}{k}", k, start_s, scale * draw.uniform(20, 200), soon(), 1, 1000, handling(recipe), load)
            for k, start_s in enumerate(starts_s, 1)
        ]
        furnaces.append(
            Furnace(
                name,
                (now_s,) * slots,
                continuous=kind == "line",
                gap_s=scale * draw.choice((0, 0, 3)),
                last_charge_s=max(starts_s, default=-math.inf),
                downtime_s=stops((0, 0, 2, 4)),
                batch=kind == "batch",
                capacity_kg=draw.choice((math.inf, 5000)),
                ramp_s=scale * 20 * (kind == "batch"),
                ramp_s_per_t=scale * 2 * (kind == "batch"),
                holding_gj_per_h=draw.choice((0, 3)),
                recovery=0.25,
                inside=tuple(replace(each, stays_until_s=now_s) for each in inside),
            )
        )
    pieces = []
    for k in range(draw.randint(0, most)):
        announced, barred_s = draw.random() < 0.3, soon(-200, 400)
        pieces.append(
            piece(
                f"P{k}",
                scale * draw.uniform(20, 200),
                soon(-200, 1000),
                weight=draw.choice((0, 1, 1, 4)),
                arrived_s=soon() if announced else soon(-1000, 0),
                rate=draw.choice((0, 0.05, 0.5)),
                furnaces=tuple(furnace.id for furnace in furnaces if draw.random() < 0.8),
                announced=announced,
                barred_s=draw.choice((None, None, None, (barred_s, barred_s + 100 * scale))),
                pinned_s=soon(-100, 0) if draw.random() < 0.1 else None,
                fuel_gj_per_c=0.01,
                mass_kg=draw.choice((1000, 2000, 4000)),
                handling=handling(draw.choice(recipes)),
                ready_from_s=soon() if draw.random() < 0.15 else -math.inf,
            )
        )
    goals = Goals(draw.choice((math.inf, math.inf, 900 * scale)), draw.choice((0, 10)), 60, draw.random() < 0.25)
    mill = draw.choice((None, Mill(10 * scale, stops((0, 2, 6))), Mill(40 * scale, stops((4,)), Handling(), now_s)))
    mill = mill and replace(mill, changeover_s=draw.choice((0, 25 * scale)))
    return Problem(now_s, tuple(pieces), tuple(furnaces), (), goals, mill)
