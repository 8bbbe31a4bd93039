"""CPU time and memory of the timeline, a layout, a check and a search, by the length of the queue. Prints Markdown."""

import itertools
import resource
import time
from collections.abc import Callable
from dataclasses import replace

from benchmarks.plants import PLANTS
from scheduler.plant import Advice, _course, check, forecast, rules, search, warm_up
from scheduler.plant._timeline.timeline import Timeline
from scheduler.plant.problem import Furnace, Goals, Mill, Problem


def least_ms(work: Callable[[], object]) -> str:
    return f"{1000 * _least_s(work, 3):.1f}"


def _least_s(work: Callable[[], object], runs: int) -> float:
    times_s = []
    for _ in range(runs):
        began = time.process_time()
        work()
        times_s.append(time.process_time() - began)
    return min(times_s)


def measure(count: int, loads: bool = False) -> list[str]:
    """Eight slots with no mill; or two batch furnaces of eight, and a mill."""
    plant = replace(PLANTS["heavy"], days=250)
    pieces = tuple(replace(piece, mass_kg=8000) for piece in plant.stream(0)[:count])
    furnaces, now_s = plant.empty_furnaces(), pieces[-1].arrived_s
    if loads:
        furnaces = tuple(Furnace(f.id, (0.0,) * 8, batch=True, capacity_kg=60_000, ramp_s=1800) for f in furnaces)
    problem = Problem(
        now_s, pieces, furnaces, pieces[-400:], Goals(keep_slots_busy=False), Mill(600) if loads else None
    )
    timeline, advice = Timeline.of(problem), search(problem, 0, None)
    order, marks = _course.marked(timeline, _course.carried(timeline, Advice())[0])
    by_rule, plan = timeline.policy(rules.ATC, rules.NO_TRAITS, {}, 0), forecast(problem, "ieda", advice)
    return [
        f"{1e6 * _least_s(lambda: timeline.follow(order, marks), 20):,.0f}",
        f"{1e6 * _least_s(lambda: timeline.serve(by_rule), 5):,.0f}",
        least_ms(lambda: forecast(problem, "ieda", advice)),
        least_ms(lambda: check(problem, plan)),
        least_ms(lambda: search(problem, 0, advice, seconds=0.5)),
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f}",
    ]


def main() -> None:
    warm_up()
    print("| Waiting | Plant | An order, us | By `atc`, us | Whole plan, ms | Check, ms | Search of 500 ms | Peak MB |")
    print("| --- " * 8 + "|")
    for count, loads in itertools.product((100, 1000, 10_000), (False, True)):
        print(f"| {count:,} | {'loads and a mill' if loads else 'slots'} | {' | '.join(measure(count, loads))} |")


if __name__ == "__main__":
    main()
