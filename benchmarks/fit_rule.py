"""Fit the constants of the planner's base rule on random simulated plants, and print them for rules.py."""

import argparse
import random
import sys
from dataclasses import dataclass
from typing import Self

import numpy as np

from benchmarks.plants import Plant, random_plant
from scheduler.plant import rules
from scheduler.plant._timeline.timeline import Timeline
from scheduler.plant.problem import Problem
from scheduler.plant.traits import traits_of

_STREAMS_PER_PLANT = 6
_PAIRS = 800  # mirrored trials in one step, each on a stream of its own
_SIGMA = 0.3  # of the logarithms of the constants
_FIRST_RATE, _LAST_RATE = 0.15, 0.02
_FLOOR = 0.1  # keeps a plant with hardly any lateness from deciding the fit


@dataclass(frozen=True, slots=True)
class Stream:
    """A whole stream as one problem. A rule sees a piece only once it has arrived, so this is a closed loop."""

    timeline: Timeline
    traits: rules.Traits

    @classmethod
    def of(cls, plant: Plant, seed: int) -> Self:
        problem = Problem(0.0, plant.stream(seed), plant.empty_furnaces())
        # The stream's own load would tell the rule about the future; the service only has an estimate.
        traits = traits_of(problem)._replace(load=random.Random(seed).gauss(plant.pattern.load, 0.07))
        return cls(Timeline.of(problem), traits)

    def cost(self, rule: int, constants: rules.Constants) -> float:
        """Weighted tardiness for each piece, in typical weights and heating times."""
        cost = self.timeline.serve(self.timeline.policy(rule, self.traits, {}, 0)._replace(constants=constants)).cost
        return cost / (len(self.timeline.pieces) * self.traits.heat_s * self.traits.weight)


def make_pool(plants: int, seed: int) -> list[tuple[Stream, float]]:
    """Streams, each with its plant's mean cost under ATC."""
    draw, pool = random.Random(seed), []
    for _ in range(plants):
        plant = random_plant(draw)
        streams = [Stream.of(plant, draw.randrange(10**6, 10**9)) for _ in range(_STREAMS_PER_PLANT)]
        usual = sum(stream.cost(rules.ATC, rules.Constants()) for stream in streams) / len(streams)
        pool += [(stream, usual) for stream in streams]
    return pool


def fit(pool: list[tuple[Stream, float]], steps: int, draw: np.random.Generator) -> rules.Constants:
    """An evolution strategy: gradients from mirrored trials, followed with momentum from today's constants."""
    logs = np.log(rules.Constants())
    momentum = np.zeros_like(logs)
    for step in range(steps):
        if step % 10 == 0:
            constants = rules.Constants(*np.exp(logs).tolist())
            ratios = [(_FLOOR + s.cost(rules.FITTED, constants)) / (_FLOOR + usual) for s, usual in pool]
            print(f"step {step}: {np.mean(ratios):.3f} of ATC's cost", file=sys.stderr, flush=True)
        gradient = np.zeros_like(logs)
        for k in draw.integers(len(pool), size=_PAIRS):
            (stream, usual), nudge = pool[k], draw.normal(0, _SIGMA, len(logs))
            up, down = (
                stream.cost(rules.FITTED, rules.Constants(*np.exp(logs + by).tolist())) for by in (nudge, -nudge)
            )
            # Relative, so that light plants count as much as overloaded ones.
            gradient += nudge * (up - down) / (_FLOOR + usual)
        momentum = 0.5 * momentum + 0.5 * gradient / np.sqrt(np.mean(gradient**2))
        logs -= (_FIRST_RATE + (_LAST_RATE - _FIRST_RATE) * step / steps) * momentum
    return rules.Constants(*np.exp(logs).round(3).tolist())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=300)
    parser.add_argument("--steps", type=int, default=51)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    print(fit(make_pool(options.plants, options.seed), options.steps, np.random.default_rng(options.seed)))


if __name__ == "__main__":
    main()
