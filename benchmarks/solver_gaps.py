"""How far a method ends from known values.

python -m benchmarks.solver_gaps ORLIB_FOLDER wt40|wt50|wt100|parallel [--seconds 1]
python -m benchmarks.solver_gaps INSTANCES.jsonl NAME_PREFIX [--seconds 1]
"""

import argparse
import time
from pathlib import Path
from statistics import mean

from rich.console import Console
from rich.progress import track

from benchmarks.instances import Case, from_lines, orlib_parallel, orlib_single
from scheduler import METHODS, solve


def load(source: Path, name: str) -> list[Case]:
    if not source.is_dir():
        return [case for case in from_lines(source) if case.name.startswith(name)]
    if name in ("wt40", "wt50", "wt100"):
        return orlib_single(source, int(name.removeprefix("wt")))
    return orlib_parallel(source) if name == "parallel" else []


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("source", type=Path)
    parser.add_argument("set")
    parser.add_argument("--seconds", type=float, default=1.0)
    parser.add_argument("--method", choices=METHODS, default="ieda")
    options = parser.parse_args()
    try:
        cases = load(options.source, options.set)
    except (OSError, ValueError, KeyError) as error:
        parser.error(f"cannot read {options.source}: {error}")
    if not cases:
        parser.error(f"{options.source} has no set called {options.set!r}")

    gaps, costs, references, longest_s = [], [], [], 0.0
    for case in track(cases, options.set, console=Console(stderr=True)):
        solve(case.jobs, case.machines, options.method, 0.0)  # loads the compiled code
        started = time.perf_counter()
        cost = solve(case.jobs, case.machines, options.method, options.seconds).tardiness
        longest_s = max(longest_s, time.perf_counter() - started)
        gaps.append(100 * (cost / case.reference - 1) if case.reference else 100.0 * (cost > 0))
        costs.append(cost)
        references.append(case.reference or 0.0)
    print(
        f"{options.set}: {sum(gap < 1e-7 for gap in gaps)} of {len(gaps)} reach the known value; "
        f"mean gap {mean(gaps):.4f}%, worst {max(gaps):.4f}%, "
        f"total {100 * (sum(costs) - sum(references)) / (sum(references) or 1):.4f}%; longest call {longest_s:.3f} s"
    )


if __name__ == "__main__":
    main()
