"""Accuracy and speed of the thermal model. Run `python -m benchmarks.thermal`; it prints Markdown."""

import math
import random
import statistics
import time
from collections.abc import Callable, Iterator

import numpy as np

from scheduler.thermal import MAX_READINGS, SHAPES, Correction, Physics, Section, model
from scheduler.thermal.conduction import Body, Surroundings
from scheduler.thermal.steel import carbon_steel
from scheduler.thermal.tabulation import simulate

# Hours from a separate calculation with the default physics and a uniform start: the mean cooling from 900 °C to 600
# and to 400, then heating from 20, 400, 600 and 900.
CROSS_CHECK_H = {
    Section("round", 150): (0.51, 1.08, 0.58, 0.50, 0.44, 0.28),
    Section("slab", 250): (1.90, 3.91, 2.31, 2.04, 1.82, 1.16),
    Section("round", 600): (2.57, 5.17, 4.06, 3.70, 3.38, 2.28),
    Section("round", 800): (3.69, 7.35, 6.55, 6.01, 5.51, 3.76),
}
PHYSICS = Physics()
YARD = Surroundings(PHYSICS.ambient_c, PHYSICS.cooling_emissivity, PHYSICS.cooling_h)
FURNACE = Surroundings(PHYSICS.furnace_c, PHYSICS.heating_emissivity, PHYSICS.heating_h)


def cross_check_h(section: Section) -> list[float]:
    body = Body(section, carbon_steel())
    cooling = body.expose(body.uniform(900), YARD, 300)
    cooled_s = np.interp([-600, -400], -body.mean_c(cooling), cooling.times_s)
    heated_s = [body.expose(body.uniform(c), FURNACE, PHYSICS.target_c).times_s[-1] for c in (20, 400, 600, 900)]
    return [float(seconds) / 3600 for seconds in (*cooled_s, *heated_s)]


def curve_error(section: Section, physics: Physics = PHYSICS, refinement: int = 3) -> tuple[float, float]:
    """The planner's curve against a finer run at the exact thickness: worst relative heating time, worst mean in K."""
    fine, curve = simulate(section, physics, refinement), model(section, physics).curve(0.0)
    heat_s = np.array([curve.heat_at(age_s) for age_s in fine.ages_s])
    mean_c = np.array([curve.temperature_at(age_s) for age_s in fine.ages_s])
    return float(np.abs(heat_s / fine.heat_s - 1).max()), float(np.abs(mean_c - fine.mean_c).max())


def filter_errors(steam_share: float, ingots: int = 300, *, likeliest: bool = False) -> tuple[list[float], list[float]]:
    """Relative error in heating time after each reading: of the filter, and of believing the latest reading.

    The filter's is of the cold end of its span, or of the `likeliest` temperature. Too long a time is above 0.

    The simulated pieces start at other temperatures than the master curve, in yards unlike the model's.
    """
    rng = random.Random(1)
    filtered: list[float] = []
    latest: list[float] = []
    for _ in range(ingots):
        section = rng.choice(list(CROSS_CHECK_H))
        body, planned = Body(section, carbon_steel()), model(section)
        yard = Surroundings(rng.uniform(0, 40), rng.uniform(0.6, 0.9), rng.uniform(5, 25))
        cooling = body.expose(body.uniform(rng.uniform(850, 1150)), yard, 60)
        time_s, gap_s = rng.uniform(0, 1800), rng.choice((60, 300, 900))
        readings = []
        for _ in range(MAX_READINGS):
            row = min(int(np.searchsorted(cooling.times_s, time_s)), len(cooling.times_s) - 1)
            true_s = body.expose(cooling.enthalpy_j_m3[row], FURNACE, PHYSICS.target_c).times_s[-1]
            surface_c = float(np.interp(time_s, cooling.times_s, body.surface_c(cooling)))
            dip_k = rng.uniform(100, 400) if rng.random() < steam_share else 0.0
            readings.append((time_s, max(surface_c + rng.gauss(0, 10) - dip_k, 0.0)))
            for errors, given in ((filtered, readings), (latest, readings[-1:])):
                origin_s = planned.estimate(given).origin_s if likeliest else planned.bounds(given).cold_origin_s
                errors.append(planned.curve(origin_s).heat_at(time_s) / true_s - 1)
            time_s += gap_s
    return filtered, latest


def _cpu_s(call: Callable[[], object], repeats: int = 1) -> float:
    started = time.process_time()
    for _ in range(repeats):
        call()
    return (time.process_time() - started) / repeats


def _speed() -> Iterator[str]:
    first_s = _cpu_s(lambda: model(Section("slab", 20)))
    grades = (Physics(conductivity_factor=0.8 + 0.01 * n) for n in range(20))
    thicknesses = (Section("round", 540 * 1.006**n) for n in range(25))
    section = Section("round", 600)
    built = model(section)
    readings = [(60.0 * n, built.surface_at(-1800, 60.0 * n)) for n in range(MAX_READINGS)]
    yield "| Step | CPU time |\n| --- | --- |"
    yield f"| First model in a process | {first_s:.1f} s |"
    yield f"| A new section or grade | {1e3 * _cpu_s(lambda: model(section, next(grades)), 20):.0f} ms |"
    yield f"| A new thickness near a known one | {1e3 * _cpu_s(lambda: model(next(thicknesses)), 25):.1f} ms |"
    for name, call in (
        ("A cached model", lambda: model(section)),
        ("Span from 1 reading", lambda: built.bounds(readings[:1])),
        (f"Span from {MAX_READINGS} readings", lambda: built.bounds(readings)),
        ("Curve", lambda: built.curve(0.0, 1.1)),
    ):
        yield f"| {name} | {1e6 * _cpu_s(call, 5000):.1f} µs |"


def _accuracy() -> Iterator[str]:
    yield "| Piece | Mean 900 to 600 | 900 to 400 | Heat from 20 | from 400 | from 600 | from 900 |"
    yield "| --- " * 7 + "|"
    for section, expected in CROSS_CHECK_H.items():
        cells = (f"{ours:.2f} ({theirs:.2f})" for ours, theirs in zip(cross_check_h(section), expected, strict=True))
        yield f"| {section.thickness_mm:g} mm {section.shape} | {' | '.join(cells)} |"
    worst = max(np.abs(np.divide(cross_check_h(section), hours) - 1).max() for section, hours in CROSS_CHECK_H.items())
    yield f"\nWorst cell: {worst:.1%}\n"
    yield "| Shape | Heating time, median section | Worst section | Mean temperature, worst |"
    yield "| --- " * 4 + "|"
    for shape in SHAPES:
        heat, mean = zip(*(curve_error(Section(shape, mm)) for mm in np.geomspace(20, 3000, 40).tolist()), strict=True)
        yield f"| {shape} | {statistics.median(heat):.1%} | {max(heat):.1%} | {max(mean):.0f} K |"


def _filter() -> Iterator[str]:
    yield "| Readings in steam | Heating time from | Mean error | 95th percentile | Too long, on average |"
    yield "| --- " * 5 + "|"
    for share in (0.0, 0.1, 0.25):
        (cold, latest), (likeliest, _) = filter_errors(share), filter_errors(share, likeliest=True)
        for name, errors in (("The cold end", cold), ("The likeliest", likeliest), ("The latest reading", latest)):
            sizes = np.abs(errors)
            cells = f"{sizes.mean():.1%} | {np.percentile(sizes, 95):.1%} | {np.mean(errors):+.1%}"
            yield f"| {share:.0%} | {name} | {cells} |"


def _learning() -> Iterator[str]:
    yield "| Reports | True factor | Learnt after 10 | 50 | 1,000 |\n| --- | --- | --- | --- | --- |"
    for at_most, true in ((False, 1.3), (False, 0.8), (True, 1.0), (True, 0.8)):
        rng = random.Random(1)
        corrections, cells = [Correction()] * 100, []
        for count in range(1, 1001):
            corrections = [old.learn(1, true * math.exp(rng.gauss(0, 0.1)), at_most=at_most) for old in corrections]
            if count in (10, 50, 1000):
                cells.append(f"{statistics.fmean(correction.factor for correction in corrections):.2f}")
        yield f"| {'Upper bounds' if at_most else 'Heating times'} | {true} | {' | '.join(cells)} |"


def main() -> None:
    for report in (_speed, _accuracy, _filter, _learning):
        print("\n".join(report()), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
