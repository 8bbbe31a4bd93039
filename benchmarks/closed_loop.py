"""How the policies do on simulated plants, with paired confidence intervals. Prints Markdown tables."""

import argparse
import itertools
import json
import time
from collections.abc import Callable, Iterator
from dataclasses import astuple, replace
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks import loop
from benchmarks.loop import Setup
from benchmarks.plants import DAY_S, PLANTS
from daemon.config import Config
from daemon.replay import replay
from daemon.simulation import Delivery, deliveries
from daemon.simulation._crane import Crane
from daemon.simulation._drive import drive
from daemon.simulation._plants import PLANTS as EXAMPLES
from daemon.simulation._works import Works
from daemon.simulation.log import Reporting, messages
from scheduler.plant import REPLAY_EFFORT, lookahead, warm_up
from scheduler.plant._timeline.records import Floats
from scheduler.plant.problem import Goals

_START_S = 1_772_431_200.0
_HEADLINE = ("busy", "heavy", "overloaded")
_QUICK = Setup(effort=400)  # to afford more runs
_UNTOLD, _RIVALS = Reporting(), ("atc", "cooling")
_BUSY_EXAMPLES = {"bay": (0.68, 3), "pits": (0.9, 1), "forge": (0.9, 4), "strip": (0.95, 1)}  # load and days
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

    def engine(self, name: str, policy: str, reporting: Reporting = _UNTOLD, effort: int = REPLAY_EFFORT) -> Floats:
        return self._each(
            f"{name} {policy} {reporting} {effort}", lambda seed: _replay(name, policy, seed, reporting, effort)
        )

    def ignoring(self, name: str, reporting: Reporting, effort: int) -> Floats:
        """The same ingots come, but their announcements do not reach the service."""
        if not reporting.no_show:
            return self.engine(name, "ieda", _UNTOLD, effort)
        return self._each(f"{name} ignoring {reporting}", lambda s: _replay(name, "ieda", s, reporting, effort, False))

    def example(self, name: str, policy: str, notice_s: float) -> Floats:
        return self._each(f"{name} {policy} {notice_s}", partial(_replay_example, name, policy, notice_s))

    def drain(self, name: str, count: int, effort: int, warm: bool, learns: bool) -> Floats:
        return self._each(
            f"{name} {count} {effort} {warm} {learns}", partial(_drain, name, count, effort, warm, learns)
        )

    def _each(self, what: str, run: Callable[[int], tuple[float, ...]]) -> Floats:
        keys = [f"{what}, seed {seed}" for seed in range(self._seeds)]
        for seed, key in enumerate(keys):
            if key not in self._done:
                self._done[key] = list(run(seed))
                if self._file:
                    with self._file.open("a") as file:
                        print(json.dumps([key, self._done[key]]), file=file)
        return np.array([self._done[key] for key in keys])


def _ingots(name: str, seed: int, days: float | None = None) -> Iterator[Delivery]:
    until_s = _START_S + (days or PLANTS[name].days) * DAY_S
    return itertools.takewhile(lambda each: each.arrived_s < until_s, deliveries(PLANTS[name].pattern, seed, _START_S))


def _config(name: str, **planning: object) -> Config:
    furnaces = [{"id": furnace.id, "slots": len(furnace.free_s)} for furnace in PLANTS[name].empty_furnaces()]
    return Config.model_validate({"furnaces": furnaces, "planning": planning})


def _replay(
    name: str, policy: str, seed: int, reporting: Reporting = _UNTOLD, effort: int = REPLAY_EFFORT, heard: bool = True
) -> tuple[float, float]:
    """Weighted tardiness in hours, and CPU seconds."""
    began = time.process_time()
    log = messages(_ingots(name, seed), reporting, seed)
    if not heard:
        log = (each for each in log if each.topic.endswith("/arrival") and b'"eta"' not in each.payload)
    tally = replay(log, _config(name, policy=policy), effort=effort).tally
    return tally.weighted_tardiness_s / 3600, time.process_time() - began


def _replay_example(name: str, policy: str, notice_s: float, seed: int) -> tuple[float]:
    example, (load, days) = EXAMPLES[name], _BUSY_EXAMPLES[name]
    ingots = itertools.takewhile(lambda each: each.arrived_s < _START_S + days * DAY_S, example.ingots(seed, load=load))
    log = messages(ingots, replace(_told(notice_s / 3600), weighs=True), seed)
    return (replay(log, example.config(policy=policy), effort=_QUICK.effort).tally.weighted_tardiness_s / 3600,)


def _drain(name: str, count: int, effort: int, warm: bool, learns: bool, seed: int) -> tuple[float]:
    """All but a twentieth of so many ingots are announced at the start, and there are about twenty searches."""
    example = EXAMPLES.get(name)
    stream = example.ingots(seed, load=1.0) if example else _ingots(name, seed, 999)
    ingots = list(itertools.islice(stream, count))
    span_s = ingots[-1].arrived_s - _START_S
    config = example.config(interval_s=span_s / 20) if example else _config(name, interval_s=span_s / 20)
    works = Works(
        config, iter(ingots), Reporting(notice_s=span_s, unannounced=0.05, weighs=True), Crane(reports=False), seed
    )
    with patch.object(lookahead, "_LEARNS", learns):
        drive(works, effort, warm=warm)
    return (sum(each.ingot.priority * max(0.0, each.out_s - each.ingot.due_s) for each in works.done) / 3600,)


def _told(hours: float, error_s: float = 900, **faults: Any) -> Reporting:
    return Reporting(notice_s=3600 * hours, eta_error_s=error_s, **faults) if hours else _UNTOLD


def ratio(*pairs: tuple[Floats, Floats], column: int = _TARDINESS) -> str:
    """Of totals over the seeds, with a 95% bootstrap interval; for several plants, the geometric mean."""
    seeds = len(pairs[0][0])
    picks = np.vstack((np.arange(seeds), np.random.default_rng(0).integers(seeds, size=(_RESAMPLES, seeds))))
    totals = np.array(pairs)[:, :, picks, column].sum(axis=-1) + 1e-6  # a resample may have no lateness at all
    ratios = np.exp(np.log(totals[:, 0] / totals[:, 1]).mean(axis=0))
    low, high = np.quantile(ratios[1:], (0.025, 0.975))
    return f"{ratios[0]:.2f} ({low:.2f} to {high:.2f})"


def engine(runs: Runs) -> Iterator[tuple[str, ...]]:
    yield "Plant", "`atc`, h", *(f"{told} / `{rule}`" for told in ("No notice", "8 h") for rule in _RIVALS), "CPU s"
    pairs = {
        name: [
            (runs.engine(name, "ieda", _told(hours)), runs.engine(name, rule)) for hours in (0, 8) for rule in _RIVALS
        ]
        for name in _HEADLINE
    }
    for name, row in pairs.items():
        slowest_s = max(ours[:, 1].max() for ours, _ in row)
        yield name, f"{row[0][1][:, _TARDINESS].mean():.0f}", *map(ratio, row), f"{slowest_s:.0f}"
    yield "geometric mean", "", *(ratio(*column) for column in zip(*pairs.values(), strict=True)), ""


def plants(runs: Runs) -> Iterator[tuple[str, ...]]:
    yield "Plant", "`atc`, h", "`ieda` / `atc`", "`ieda` / `cooling`"
    for name in (name for name in PLANTS if name not in _HEADLINE):
        ours, rivals = runs.loop(name, _QUICK), [runs.loop(name, Setup(rule)) for rule in _RIVALS]
        yield name, f"{rivals[0][:, _TARDINESS].mean():.0f}", *(ratio((ours, rival)) for rival in rivals)


def examples(runs: Runs) -> Iterator[tuple[str, ...]]:
    yield "Plant", "Best rule", "Its h", "`ieda` / that", "With a day's notice"
    for name, example in EXAMPLES.items():
        rules = {rule: runs.example(name, rule, example.notice_s) for rule in ("edd", *_RIVALS)}
        best = min(rules, key=lambda rule: rules[rule].sum())
        ours = (runs.example(name, "ieda", notice_s) for notice_s in (example.notice_s, DAY_S))
        yield name, f"`{best}`", f"{rules[best].mean():.0f}", *(ratio((each, rules[best])) for each in ours)


def notice(runs: Runs) -> Iterator[tuple[str, ...]]:
    yield "Announcements", "Tardiness / ignoring them"
    cases = {f"{hours} h ahead": _told(hours) for hours in (2, 4, 8, 24)} | {
        "4 h ahead, off by 45 min": _told(4, 2700),
        "4 h ahead, off by 2 h": _told(4, 7200),
        "4 h ahead, a tenth never come": _told(4, no_show=0.1),
        "4 h ahead, 30% come unannounced": _told(4, unannounced=0.3),
        "4 h ahead, off by 1 h, with both": _told(4, 3600, no_show=0.1, unannounced=0.3),
    }
    for label, reporting in cases.items():
        ours = runs.engine("heavy", "ieda", reporting, _QUICK.effort)
        yield label, ratio((ours, runs.ignoring("heavy", reporting, _QUICK.effort)))


def warm(runs: Runs) -> Iterator[tuple[str, ...]]:
    yield "Plant", "Ingots", "Cold at 4,000, h", "Cold at 400", "Warm at 400", "Warm at 400, model on / off"
    for name, count in (("heavy", 200), ("heavy", 1000), ("pits", 200)):
        cold, hasty = (runs.drain(name, count, effort, False, True) for effort in (4000, 400))
        ours, unlearnt = (runs.drain(name, count, 400, True, learns) for learns in (True, False))
        yield (
            name,
            f"{count:,}",
            f"{cold.mean():.0f}",
            ratio((hasty, cold)),
            ratio((ours, cold)),
            ratio((ours, unlearnt)),
        )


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
    tables = {table.__name__: table for table in (engine, plants, examples, notice, warm, waiting, fuel)}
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
