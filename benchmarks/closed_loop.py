"""How the policies do on simulated plants, with paired confidence intervals. Prints Markdown tables."""

import argparse
import itertools
import json
import time
from collections.abc import Callable, Iterator
from dataclasses import astuple, replace
from pathlib import Path

import numpy as np

from benchmarks import loop
from benchmarks.loop import Setup
from benchmarks.plants import DAY_S, PLANTS
from daemon.config import Config
from daemon.replay import replay
from daemon.simulation import deliveries
from daemon.simulation.log import Reporting, messages
from scheduler.plant import warm_up
from scheduler.plant.problem import Goals
from scheduler.plant.tables import Floats

_START_S = 1_772_431_200.0
_HEADLINE = ("busy", "heavy", "overloaded")
_QUICK = Setup(effort=400)  # outside the engine, to afford more plants
_RESAMPLES = 4000
_TARDINESS, _LATENESS, _WAIT, _FUEL = range(4)  # the fields of loop.Result


class Runs:
    """Results by seed. With a file, finished runs are kept, so a long measurement can be resumed or extended."""

    def __init__(self, seeds: int, file: Path | None) -> None:
        self._seeds, self._file = seeds, file
        lines = file.read_text().splitlines() if file and file.exists() else []
        self._done: dict[str, list[float]] = dict(map(json.loads, lines))

    def loop(self, name: str, setup: Setup) -> Floats:
        plant = PLANTS[name]
        return self._each(
            f"{name} {setup}", lambda s: astuple(loop.run(plant.stream(s), plant.empty_furnaces(), setup))
        )

    def engine(self, name: str, policy: str) -> Floats:
        return self._each(f"{name} {policy} in the engine", lambda seed: _replay(name, policy, seed))

    def _each(self, what: str, run: Callable[[int], tuple[float, ...]]) -> Floats:
        keys = [f"{what}, seed {seed}" for seed in range(self._seeds)]
        for seed, key in enumerate(keys):
            if key not in self._done:
                self._done[key] = list(run(seed))
                if self._file:
                    with self._file.open("a") as file:
                        print(json.dumps([key, self._done[key]]), file=file)
        return np.array([self._done[key] for key in keys])


def _replay(name: str, policy: str, seed: int) -> tuple[float, float]:
    """Weighted tardiness in hours, and CPU seconds."""
    plant, began = PLANTS[name], time.process_time()
    furnaces = [{"id": furnace.id, "slots": len(furnace.free_s)} for furnace in plant.empty_furnaces()]
    config = Config.model_validate({"furnaces": furnaces, "planning": {"policy": policy}})
    until_s = _START_S + plant.days * DAY_S
    coming = itertools.takewhile(lambda each: each.arrived_s < until_s, deliveries(plant.pattern, seed, _START_S))
    tally = replay(messages(coming, Reporting(), seed), config).tally
    return tally.weighted_tardiness_s / 3600, time.process_time() - began


def ratio(*pairs: tuple[Floats, Floats], column: int = _TARDINESS) -> str:
    """Of totals over the seeds, with a 95% bootstrap interval; for several plants, the geometric mean."""
    seeds = len(pairs[0][0])
    picks = np.vstack((np.arange(seeds), np.random.default_rng(0).integers(seeds, size=(_RESAMPLES, seeds))))
    totals = np.array(pairs)[:, :, picks, column].sum(axis=-1) + 1e-6  # a resample may have no lateness at all
    ratios = np.exp(np.log(totals[:, 0] / totals[:, 1]).mean(axis=0))
    low, high = np.quantile(ratios[1:], (0.025, 0.975))
    return f"{ratios[0]:.2f} ({low:.2f} to {high:.2f})"


def engine(runs: Runs) -> Iterator[tuple[str, ...]]:
    yield "Plant", "`atc`, h", "`ieda` / `atc`", "`ieda` / `cooling`", "`ieda` / `edd`", "Slowest replay, CPU s"
    rules = ("atc", "cooling", "edd")
    for name in _HEADLINE:
        ours, hours = runs.engine(name, "ieda"), runs.engine(name, "atc")[:, _TARDINESS].mean()
        yield (
            name,
            f"{hours:.0f}",
            *(ratio((ours, runs.engine(name, rule))) for rule in rules),
            f"{ours[:, 1].max():.0f}",
        )
    pairs = [[(runs.engine(name, "ieda"), runs.engine(name, rule)) for name in _HEADLINE] for rule in rules]
    yield "geometric mean", "", *(ratio(*each) for each in pairs), ""


def plants(runs: Runs) -> Iterator[tuple[str, ...]]:
    yield "Plant", "`atc`, h", "`ieda` / `atc`", "`ieda` / `cooling`", "`ieda` / its base rule"
    names, rivals = (
        [name for name in PLANTS if name not in _HEADLINE],
        (Setup("atc"), Setup("cooling"), Setup(effort=0)),
    )
    for name in names:
        hours = runs.loop(name, Setup("atc"))[:, _TARDINESS].mean()
        yield name, f"{hours:.0f}", *(ratio((runs.loop(name, _QUICK), runs.loop(name, rival))) for rival in rivals)
    pairs = [[(runs.loop(name, _QUICK), runs.loop(name, rival)) for name in names] for rival in rivals]
    yield "geometric mean", "", *(ratio(*each) for each in pairs)


def notice(runs: Runs) -> Iterator[tuple[str, ...]]:
    yield "Notice", "Tardiness / no notice", "Tardiness / `atc`"
    for hours in (0, 2, 8):
        ours = runs.loop("busy", replace(_QUICK, notice_s=3600.0 * hours))
        yield f"{hours} h", *(ratio((ours, runs.loop("busy", other))) for other in (_QUICK, Setup("atc")))


def waiting(runs: Runs) -> Iterator[tuple[str, ...]]:
    yield "Policy and limit", "Worst wait, h", "Worst lateness, h", "Tardiness / `ieda` with no limit"
    limits = {f"`ieda`, {h} h": replace(_QUICK, goals=Goals(3600.0 * h, min_gain_s=60)) for h in (24, 12)}
    for label, setup in ({"`atc`": Setup("atc"), "`ieda`": _QUICK} | limits | {"`fifo`": Setup("fifo")}).items():
        ours = runs.loop("busy", setup)
        worst = (f"{ours[:, column].mean():.1f}" for column in (_WAIT, _LATENESS))
        yield label, *worst, ratio((ours, runs.loop("busy", _QUICK)))


def fuel(runs: Runs) -> Iterator[tuple[str, ...]]:
    yield "One GJ is worth", "Fuel lost to cooling, GJ", "Fuel / no price", "Tardiness / no price"
    free = runs.loop("busy", _QUICK)
    for hours in (0, 1, 10):
        ours = runs.loop("busy", replace(_QUICK, goals=Goals(fuel_price_s_per_gj=3600.0 * hours, min_gain_s=60)))
        yield f"{hours} h", f"{ours[:, _FUEL].mean():.0f}", ratio((ours, free), column=_FUEL), ratio((ours, free))


def main() -> None:
    tables = {table.__name__: table for table in (engine, plants, notice, waiting, fuel)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="+", choices=tables)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--keep", type=Path, metavar="FILE", help="keep finished runs here, and reuse them")
    options = parser.parse_args()
    warm_up()
    runs = Runs(options.seeds, options.keep)
    for name in options.tables:
        rows = tables[name](runs)
        header = next(rows)
        for row in itertools.chain([header, ("---",) * len(header)], rows):
            print(f"| {' | '.join(row)} |", flush=True)
        print()


if __name__ == "__main__":
    main()
