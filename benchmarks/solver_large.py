"""1,000 weighted jobs on one machine, over OR-Library's 25 due date settings, against much longer runs.

python -m benchmarks.solver_large [--seconds 2] [--long-seconds 60] [--known COSTS.json]
"""

import argparse
import json
from itertools import product
from pathlib import Path
from statistics import mean

from benchmarks.instances import orlib_like
from scheduler import solve

_SETTINGS = (0.2, 0.4, 0.6, 0.8, 1.0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seconds", type=float, default=2.0)
    parser.add_argument("--long-seconds", type=float, default=60.0, help="for each case with no known cost")
    parser.add_argument("--known", type=Path, help="keeps the lowest cost of each case from one run to the next")
    parser.add_argument("--seed", type=int, default=0, help="of the cases")
    options = parser.parse_args()
    if not 0 < options.seconds <= options.long_seconds or options.seed < 0:
        parser.error("--seconds must be positive and at most --long-seconds, and --seed must not be negative")
    try:
        known = json.loads(options.known.read_text()) if options.known and options.known.exists() else {}
    except (OSError, ValueError) as error:
        parser.error(f"cannot read {options.known}: {error}")

    gaps = []
    for tightness, scatter in product(_SETTINGS, repeat=2):
        case = orlib_like(1000, tightness, scatter, options.seed)
        solve(case.jobs, seconds=0.0)  # loads the compiled code
        cost = solve(case.jobs, seconds=options.seconds).tardiness
        if case.name not in known:
            known[case.name] = solve(case.jobs, seconds=options.long_seconds, seed=1).tardiness
        best = known[case.name] = min(cost, known[case.name])
        gaps.append(100 * (cost / best - 1) if best else 100.0 * (cost > 0))
        print(f"{case.name:28} {cost:12.0f} {gaps[-1]:8.4f}%", flush=True)
        if options.known:
            options.known.write_text(json.dumps(known, indent=0))
    print(f"{gaps.count(0)} of {len(gaps)} reach the lowest cost; mean gap {mean(gaps):.4f}%, worst {max(gaps):.4f}%")


if __name__ == "__main__":
    main()
