"""The tuned IEDA beside its rivals, at equal time, on generated cases.

python -m benchmarks.solver_rivals [--seconds 1] [--instances 3]
"""

import argparse
import os
import time
from collections.abc import Callable
from statistics import mean

from rich.console import Console
from rich.progress import track

from benchmarks import cp_sat
from benchmarks.instances import Case, paper_case, plant_case, weighted_case
from scheduler import solve
from scheduler.methods.tuned import tuned
from scheduler.result import total_tardiness

KINDS: dict[str, Callable[[int], Case]] = {
    "The paper's, 30 jobs": lambda seed: paper_case(30, 0.3, 0.1, 0.5, seed),
    "The paper's with b = 0.005, 100 jobs": lambda seed: paper_case(100, 0.5, 0.005, 0.5, seed),
    "Weighted, 100 jobs": lambda seed: weighted_case(100, 1, 0.6, seed),
    "Weighted, deteriorating, 500 jobs": lambda seed: weighted_case(500, 1, 0.6, seed, growth=1.0),
    "Weighted, 100 jobs on 4": lambda seed: weighted_case(100, 4, 0.6, seed),
    "Plant, 100 jobs on 4": lambda seed: plant_case(100, 4, 0.6, seed),
    "Plant, 200 jobs on 12": lambda seed: plant_case(200, 12, 0.6, seed),
}
RIVALS = ("ieda", "ieda, model off", "paper", "mip", "CP-SAT")


def run(rival: str, case: Case, seconds: float) -> float | None:
    """None where the rival cannot express the case."""
    if rival == "CP-SAT":
        return cp_sat.cp_sat(case, seconds, os.cpu_count() or 1) if cp_sat.fits(case) else None
    if rival == "ieda, model off":
        answer = tuned(case.jobs, case.machines, deadline=time.perf_counter() + seconds, learn=False)
        return total_tardiness(case.jobs, answer.order, case.machines)
    if rival == "paper":
        return _paper(case, seconds)
    try:
        return solve(case.jobs, case.machines, rival, seconds).tardiness
    except ValueError:
        return None


def _paper(case: Case, seconds: float) -> float:
    """Its 100 generations end early, so it starts again with a new seed until the time is up."""
    deadline, costs = time.perf_counter() + seconds, list[float]()
    while (left := deadline - time.perf_counter()) > 0 or not costs:
        costs.append(solve(case.jobs, case.machines, "paper", max(0.0, left), seed=len(costs)).tardiness)
    return min(costs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seconds", type=float, default=1.0)
    parser.add_argument("--instances", type=int, default=3, help="of each kind")
    options = parser.parse_args()
    if options.instances < 1 or not options.seconds > 0:
        parser.error("--instances and --seconds must be positive")

    gaps: dict[tuple[str, str], list[float]] = {}
    runs = [(kind, seed) for kind in KINDS for seed in range(options.instances)]
    for kind, seed in track(runs, "Solving", console=Console(stderr=True)):
        case = KINDS[kind](seed)
        if seed == 0:
            for rival in RIVALS:
                run(rival, case, 0.01)  # loads the compiled code
        costs = {rival: cost for rival in RIVALS if (cost := run(rival, case, options.seconds)) is not None}
        for rival, cost in costs.items():
            gaps.setdefault((kind, rival), []).append(100 * (cost / min(costs.values()) - 1))
    print(f"Mean % above the best of the five, {options.seconds:g} s each\n")
    print(f"| Case | {' | '.join(RIVALS)} |\n{'| --- ' * (len(RIVALS) + 1)}|")
    for kind in KINDS:
        cells = (f"{mean(gaps[kind, rival]):.3f}" if (kind, rival) in gaps else "-" for rival in RIVALS)
        print(f"| {kind} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
