"""Redo Tables 1 and 2 of Wu and Huang (2013) beside the published values.

python -m benchmarks.paper_tables [--instances 100] [--plot FILE]
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from rich.console import Console
from rich.progress import track

from benchmarks.instances import paper_case
from benchmarks.published import SETTINGS, TABLE_1, TABLE_2, TABLE_2_SIZES
from scheduler import solve

_TABLE_1_SIZES = (10, 11)
_METHODS = ("paper", "nbr", "spt", "best")
Costs = dict[str, NDArray[np.float64]]  # for each method, by setting and instance


def measure(count: int, instances: int) -> Costs:
    """`best` is the optimum for the sizes of Table 1, and otherwise one generation of the tuned IEDA."""
    costs = {method: np.empty((len(SETTINGS), instances)) for method in _METHODS}
    runs = [(row, seed) for row in range(len(SETTINGS)) for seed in range(instances)]
    for row, seed in track(runs, f"n = {count}", console=Console(stderr=True)):
        jobs = paper_case(count, *SETTINGS[row], seed).jobs
        for method in _METHODS[:-1]:
            costs[method][row, seed] = solve(jobs, method=method, seed=seed).tardiness
        best = solve(jobs, method="exact") if count in _TABLE_1_SIZES else solve(jobs, generations=1, seed=seed)
        costs["best"][row, seed] = best.tardiness
    return costs


def above_best(costs: Costs, method: str) -> NDArray[np.float64]:
    """The paper's error rate for each setting. It has no value where the optimum is 0, so those are left out."""
    best = np.where(costs["best"] > 0, costs["best"], np.nan)
    return np.asarray(100 * np.nanmean(costs[method] / best - 1, axis=1))


def below_nbr(costs: Costs, method: str) -> NDArray[np.float64]:
    nbr = np.where(costs["nbr"] > 0, costs["nbr"], np.nan)
    return np.asarray(100 * np.nanmean(1 - costs[method] / nbr, axis=1))


def show(title: str, heads: list[str], here: NDArray[np.float64], published: NDArray[np.float64]) -> None:
    print(f"\n{title}: measured (published)\n\n| lambda, b, R | {' | '.join(heads)} |\n{'| --- ' * (len(heads) + 1)}|")
    names = [", ".join(map(str, setting)) for setting in SETTINGS]
    for name, ours, theirs in [*zip(names, here, published, strict=True), ("Mean", here.mean(0), published.mean(0))]:
        print(f"| {name} | {' | '.join(f'{a:.2f} ({b:.2f})' for a, b in zip(ours, theirs, strict=True))} |")


def plot(costs: dict[int, Costs], path: Path) -> None:
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    published = np.array(TABLE_1).mean(axis=0)
    here = [above_best(costs[count], method).mean() for count in _TABLE_1_SIZES for method in ("paper", "nbr")]
    for offset, values, label, colour in ((-0.2, published, "published", "grey"), (0.2, here, "measured", "C0")):
        left.bar_label(left.bar(np.arange(4) + offset, values, 0.4, label=label, color=colour), fmt="%.1f")
    left.set_xticks(range(4), [f"{method}\nn = {count}" for count in _TABLE_1_SIZES for method in ("paper", "nbr")])
    left.set(title="Table 1", ylabel="% above the optimum")
    left.margins(y=0.3)
    left.legend(frameon=False, ncols=2, loc="upper left")
    right.plot(TABLE_2_SIZES, np.array(TABLE_2).mean(axis=0), "o-", color="grey", label="published")
    for method, label in (("paper", "paper"), ("best", "ieda"), ("spt", "spt")):
        right.plot(TABLE_2_SIZES, [below_nbr(costs[n], method).mean() for n in TABLE_2_SIZES], ".-", label=label)
    right.set(title="Table 2", xlabel="jobs", ylabel="% below nbr", xticks=TABLE_2_SIZES)
    right.legend(frameon=False)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--instances", type=int, default=100, help="for each setting; the paper has 100")
    parser.add_argument("--plot", type=Path, default=Path("paper-tables.png"))
    options = parser.parse_args()
    if options.instances < 1 or not options.plot.parent.is_dir():
        parser.error("--instances must be at least 1, and --plot must be in a folder that exists")
    costs = {count: measure(count, options.instances) for count in sorted({*_TABLE_1_SIZES, *TABLE_2_SIZES})}

    columns = [(count, method) for count in _TABLE_1_SIZES for method in ("paper", "nbr")]
    first = np.column_stack([above_best(costs[count], method) for count, method in columns])
    show("Table 1, % above the optimum", [f"{m}, n = {n}" for n, m in columns], first, np.array(TABLE_1))
    second = np.column_stack([below_nbr(costs[count], "paper") for count in TABLE_2_SIZES])
    show("Table 2, % by which paper is below nbr", [f"n = {n}" for n in TABLE_2_SIZES], second, np.array(TABLE_2))
    print(
        "\n% above the optimum (n = 10, 11) or the tuned IEDA\n\n| n | paper | spt | nbr |\n| --- | --- | --- | --- |"
    )
    for count, each in costs.items():
        print(f"| {count} | {' | '.join(f'{above_best(each, m).mean():.3f}' for m in ('paper', 'spt', 'nbr'))} |")
    plot(costs, options.plot)


if __name__ == "__main__":
    main()
