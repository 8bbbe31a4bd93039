"""CPU time of laying out, checking and searching, by the length of the queue. Prints a Markdown table."""

import time
from collections.abc import Callable
from dataclasses import replace

from benchmarks.plants import PLANTS
from scheduler.plant import arrange, check, search, warm_up
from scheduler.plant.problem import Problem


def least_ms(work: Callable[[], object]) -> str:
    times_s = []
    for _ in range(5):
        began = time.process_time()
        work()
        times_s.append(time.process_time() - began)
    return f"{1000 * min(times_s):.1f}"


def measure(count: int) -> list[str]:
    plant = replace(PLANTS["heavy"], days=250)
    pieces = plant.stream(0)[:count]
    problem = Problem(pieces[-1].arrived_s, pieces, plant.empty_furnaces(), pieces[-400:])
    advice = search(problem, 0, None)
    stays = arrange(problem, "ieda", advice)
    return [
        least_ms(lambda: arrange(problem, "ieda", advice)),
        least_ms(lambda: arrange(problem, "ieda", advice, until_s=problem.now_s)),
        least_ms(lambda: check(problem, stays)),
        least_ms(lambda: search(problem, 0, advice, seconds=0.5)),
    ]


def main() -> None:
    warm_up()
    print(
        "| Waiting | Whole plan, ms | Next charges, ms | Check, ms | Search of at most 500 ms |\n" + "| --- " * 5 + "|"
    )
    for count in (20, 100, 1000, 10_000):
        print(f"| {count:,} | {' | '.join(measure(count))} |")


if __name__ == "__main__":
    main()
