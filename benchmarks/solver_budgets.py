"""How well the tuned IEDA keeps to its time, what it needs in memory, and what a warm start is worth.

python -m benchmarks.solver_budgets [--instances 3]
"""

import argparse
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from statistics import mean

from benchmarks.instances import Case, changed, paper_case, plant_case, weighted_case
from scheduler import solve
from scheduler.result import total_tardiness
from scheduler.tardiness.seeds import rule_orders
from scheduler.tardiness.table import tabulate

KINDS: dict[str, Callable[[int, int], Case]] = {
    "The paper's, b = 0.5 / n": lambda count, seed: paper_case(count, 0.5, 0.5 / count, 0.5, seed),
    "Weighted, deteriorating": lambda count, seed: weighted_case(count, 1, 0.6, seed, growth=1.0),
    "Weighted, 4 machines": lambda count, seed: weighted_case(count, 4, 0.6, seed),
    "Plant, 8 machines": lambda count, seed: plant_case(count, 8, 0.6, seed),
}
_SIZES = (1, 10, 100, 1000, 5000)
_BUDGETS_S = (0.01, 0.1, 1.0)
_FRESH = "from scheduler import *; solve([Job(str(i), i + 1, 30 - i) for i in range(30)], generations=1)"


def overruns() -> None:
    print(f"Longest call in ms\n\n| Budget | {' | '.join(f'{n} jobs' for n in _SIZES)} |\n{'| --- ' * 6}|")
    for seconds in _BUDGETS_S:
        longest = [max(_call_s(make(count, 0), seconds) for make in KINDS.values()) for count in _SIZES]
        print(f"| {1000 * seconds:g} ms | {' | '.join(f'{1000 * each:.0f}' for each in longest)} |")
    print(f"\nPeak memory of the process: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


def _call_s(case: Case, seconds: float) -> float:
    solve(case.jobs, case.machines, seconds=0.0)  # loads the compiled code
    started = time.perf_counter()
    solve(case.jobs, case.machines, seconds=seconds)
    return time.perf_counter() - started


def replans(count: int, instances: int) -> None:
    print(f"\nAfter 5% of {count} jobs changed: mean % above a cold solve of 1 s\n")
    print(f"| Case | Warm, 0.1 s | Cold, 0.1 s | Old plan, new jobs last | Best seed rule |\n{'| --- ' * 5}|")
    for kind, make in KINDS.items():
        rows = [_replan(make(count, seed), make(count, seed + 1000), seed) for seed in range(instances)]
        print(f"| {kind} | {' | '.join(f'{mean(column):.3f}' for column in zip(*rows, strict=True))} |")


def _replan(before: Case, donor: Case, seed: int) -> list[float]:
    earlier = solve(before.jobs, before.machines, seconds=1.0)
    jobs, machines = changed(before, donor, 0.05, seed).jobs, before.machines
    place = {name: at for at, name in enumerate(earlier.order)}
    repaired = sorted(range(len(jobs)), key=lambda index: place.get(jobs[index].id, len(place)))
    costs = [
        solve(jobs, machines, seconds=0.1, warm_start=earlier).tardiness,
        solve(jobs, machines, seconds=0.1).tardiness,
        total_tardiness(jobs, repaired, machines),
        min(total_tardiness(jobs, order.tolist(), machines) for order in rule_orders(tabulate(jobs), machines)),
    ]
    cold = solve(jobs, machines, seconds=1.0).tardiness
    return [100 * (cost / cold - 1) for cost in costs]


def start_up() -> None:
    started = time.perf_counter()
    subprocess.run([sys.executable, "-c", _FRESH], check=True)
    print(f"\nA new process that solves 30 jobs with cached kernels: {time.perf_counter() - started:.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--instances", type=int, default=3, help="of each kind, for the warm starts")
    instances = parser.parse_args().instances
    if instances < 1:
        parser.error("--instances must be at least 1")
    overruns()
    replans(200, instances)
    replans(1000, instances)
    start_up()


if __name__ == "__main__":
    main()
