"""Job lists for the solver's benchmarks: generated here, or read from a folder of OR-Library files."""

import csv
import json
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from scheduler import Job


@dataclass(frozen=True, slots=True)
class Case:
    name: str
    jobs: list[Job]
    machines: int = 1
    reference: float | None = None  # the optimum, or the lowest cost known


def paper_case(count: int, tightness: float, rate: float, scatter: float, seed: int) -> Case:
    """Section 5 of the paper, where tightness is lambda, rate is b and scatter is R."""
    random = np.random.default_rng([seed, count, *(round(1000 * value) for value in (tightness, rate, scatter))])
    lengths = random.integers(1, 101, count)
    dues = lengths.sum() * random.uniform(1 - tightness - scatter / 2, 1 - tightness + scatter / 2, count)
    jobs = [Job(str(at), int(lengths[at]), float(dues[at]), rate=rate) for at in range(count)]
    return Case(f"paper-n{count}-lambda{tightness}-b{rate}-R{scatter}-{seed}", jobs)


def weighted_case(count: int, machines: int, tightness: float, seed: int, growth: float = 0.0) -> Case:
    """Weights from 1 to 10. Over the whole schedule, deterioration multiplies times by about exp(growth)."""
    random = np.random.default_rng([seed, count, machines])
    lengths, weights = random.integers(1, 101, count), random.integers(1, 11, count)
    span = lengths.sum() / machines * (np.expm1(growth) / growth if growth else 1)
    dues = span * random.uniform(0.7 - tightness, 1.3 - tightness, count)
    rate = growth * machines / count
    jobs = [Job(str(at), int(lengths[at]), int(dues[at]), int(weights[at]), rate=rate) for at in range(count)]
    return Case(f"weighted-n{count}-m{machines}-{seed}", jobs, machines)


def orlib_like(count: int, tightness: float, scatter: float, seed: int) -> Case:
    """OR-Library's recipe, where tightness is TF and scatter is RDD. Times go up to 1,000 and weights up to 100."""
    random = np.random.default_rng([seed, count, round(100 * tightness), round(100 * scatter)])
    lengths, weights = random.integers(1, 1001, count), random.integers(1, 101, count)
    shares = random.uniform(1 - tightness - scatter / 2, 1 - tightness + scatter / 2, count)
    dues = np.maximum(0, lengths.sum() * shares)
    jobs = [Job(str(at), int(lengths[at]), int(dues[at]), int(weights[at])) for at in range(count)]
    return Case(f"n{count}-m1-TF{tightness}-RDD{scatter}-{seed}", jobs)


def plant_case(count: int, machines: int, tightness: float, seed: int) -> Case:
    """Ingots that arrive over time and cool quickly towards a cap; a third are there from the start."""
    random = np.random.default_rng([seed, count, machines])
    lengths = random.integers(90, 241, count)
    span = lengths.sum() / machines
    jobs = []
    for at, length in enumerate(lengths.tolist()):
        release = 0 if random.random() < 1 / 3 else int(random.uniform(0, 0.9 * span))
        due = release + length + int(random.uniform(0, 2 * (1 - tightness) * span))
        weight, rate = int(random.choice([1, 1, 2, 4])), round(random.uniform(0.1, 0.7), 2)
        jobs.append(Job(str(at), length, due, weight, release, rate, int(length * random.uniform(1.4, 2.4))))
    return Case(f"plant-n{count}-m{machines}-{seed}", jobs, machines)


def changed(case: Case, donor: Case, share: float, seed: int) -> Case:
    """The case after `share` of its jobs have left and as many of the donor's have come."""
    random, count = np.random.default_rng(seed), round(share * len(case.jobs))
    gone = set(random.choice(len(case.jobs), count, replace=False).tolist())
    new = [replace(job, id=f"new-{job.id}") for job in donor.jobs[:count]]
    return replace(case, jobs=[job for at, job in enumerate(case.jobs) if at not in gone] + new, reference=None)


def orlib_single(folder: Path, count: int) -> list[Case]:
    """The 125 weighted tardiness instances of 40, 50 or 100 jobs."""
    numbers = np.array((folder / f"wt{count}.txt").read_text().split(), dtype=int).reshape(-1, 3, count).tolist()
    optima = (folder / ("wtbest100b.txt" if count == 100 else f"wtopt{count}.txt")).read_text().split()
    cases = []
    for number, (lengths, weights, dues) in enumerate(numbers):
        jobs = [Job(str(at), lengths[at], dues[at], weights[at]) for at in range(count)]
        cases.append(Case(f"wt{count}-{number + 1}", jobs, 1, float(optima[number])))
    return cases


def orlib_parallel(folder: Path) -> list[Case]:
    """Those instances on m machines, with due dates divided by m, as `parallel-optima.csv` lists them.

    Its columns are instance, n, m, orlib_index (from 1) and value.
    """
    single = {count: orlib_single(folder, count) for count in (40, 50, 100)}
    cases = []
    for row in csv.DictReader((folder / "parallel-optima.csv").read_text().splitlines()):
        machines, source = int(row["m"]), single[int(row["n"])][int(row["orlib_index"]) - 1]
        jobs = [replace(job, due=job.due // machines) for job in source.jobs]
        cases.append(Case(row["instance"], jobs, machines, float(row["value"])))
    return cases


def from_lines(path: Path) -> list[Case]:
    """One JSON object a line: name, machines, reference, and jobs as [processing, due, weight, release, rate, cap]."""
    cases = []
    for line in path.read_text().splitlines():
        data = json.loads(line)
        jobs = [Job(str(at), *row) for at, row in enumerate(data["jobs"])]
        cases.append(Case(data["name"], jobs, data["machines"], data["reference"]))
    return cases
