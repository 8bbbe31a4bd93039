"""The IEDA's objective for a plant: what an order of all its pieces costs on the timeline."""

import math
from collections.abc import Iterator

import numpy as np

from scheduler.ieda import Order, Trial
from scheduler.plant import rules
from scheduler.plant._relaxed import Relaxed
from scheduler.plant._timeline.anneal import Spell, Terms, anneal, new_ledge
from scheduler.plant._timeline.follow import NEW_LOAD, Course
from scheduler.plant._timeline.moves import Choices
from scheduler.plant._timeline.records import NONE, Ints, columns, copied
from scheduler.plant._timeline.timeline import Timeline
from scheduler.tardiness.draws import seeded

EFFORT = 40  # of one step
_STEP_WORK = 5_000  # placements of a piece; about a millisecond
_LONGEST_TRIAL = 600_000  # in placements; the first has one step, and each generation doubles it
_TIE_BREAK = 1e-6  # of the time until each piece is out, so that of two equally late plans the quicker wins
_LAPSE = 5  # times the greatest weight. The real mill takes what is ready, so a plan that hides it would not come true.
# The most heat at which a trial begins, in typical weights times heating times; and the share of it that it ends with.
_HOTTEST, _COOLED = 0.1, 0.03
_REBUILT, _AT_HEAD = 0.65, 0.3  # the shares of the trials that the beam makes, and of the rest that work on the head
_FLOW_PRICE, _SLOT_PRICE = 0.4, 0.2  # in typical weights, of a second until a piece is out and of a hot slot
_RECOVERS = 30  # times its heat: how much worse than its parent a sample may be


class PlantObjective:
    """An order is a permutation of the rows. It may be followed by each row's mark. For one thread at a time."""

    def __init__(self, timeline: Timeline, real: int, held: int = NONE) -> None:
        """Rows from `real` on are stand-ins. To displace the row `held` from the head costs the least gain."""
        goals, table, settings = timeline.problem.goals, timeline.table, timeline.plant.settings[0]
        self._timeline, self._count, waits = timeline, len(timeline.pieces), not goals.keep_slots_busy
        self._terms = Terms(waits, real, held, float(goals.min_gain_s))
        loads, reach = any(furnace.batch for furnace in timeline.furnaces), 16 + len(timeline.start.slots)
        self._choices = Choices(waits and loads, waits and _furnace_matters(timeline), reach)
        self._relaxed: Relaxed | None = None
        self._policy = timeline.policy(rules.AS_PLANNED, rules.NO_TRAITS, {}, 0)
        self._ledge, self._stays = new_ledge(timeline.start, self._count), copied(timeline.blank_stays)
        self._scale = float(table["weight"].mean() * table["cold_s"].clip(max=86_400).mean()) if self._count else 0.0
        settings.flow_price, settings.lapse_price = _TIE_BREAK, _LAPSE * float(table["weight"].max(initial=0))

    def price_time(self, pressure: float) -> None:
        """For the sake of pieces that are expected but have no stand-ins: they gain by all that is done sooner."""
        plant, weight = self._timeline.plant, pressure * float(self._timeline.table["weight"].mean())
        furnaces = columns(plant.furnaces)
        furnaces["holding_price"] += _SLOT_PRICE * weight * (furnaces["end_slot"] - furnaces["first_slot"])
        plant.settings[0].flow_price += _FLOW_PRICE * weight

    def genes(self, order: Ints, marks: Ints) -> Order:
        """From an order and the marks of its positions."""
        genes = np.concatenate((order, marks))
        genes[self._count + order] = marks
        return genes

    def course(self, genes: Order) -> Course:
        order = genes[: self._count].copy()
        marks = genes[self._count + order] if len(genes) > self._count else np.zeros_like(order)
        return Course(order, marks, self._timeline.claims)

    def cost(self, order: Order) -> float:
        course = self.course(order)
        return self._anneal(course, course, Spell(0, 0, 0.0, 0.0, 0), seeded(1), math.inf)

    def improve(self, trial: Trial) -> Iterator[float]:
        """Anneals what the beam has rebuilt, the stretch that was sampled, or the head."""
        random, count, state = np.random.default_rng(trial.seed), self._count, seeded(trial.seed)
        work = min(_LONGEST_TRIAL, 60 * count * count + 500, _STEP_WORK * 2 ** min(trial.generation, 10))
        hottest = self._scale * _HOTTEST * (work / _LONGEST_TRIAL) ** 0.4 * 0.2 ** random.random()
        first, end = 0, count
        self._relaxed = self._relaxed or Relaxed(self._timeline, trial.order[:count].copy())
        if self._relaxed.is_apt and random.random() < _REBUILT:
            yield from self._rebuild(self._relaxed, trial, random)
            hottest /= 5
        elif trial.parent is not None:
            first, end = self._stretch(trial.order, trial.parent, hottest, random)
        course, best, least = self._settled(self.course(trial.order)), self.course(trial.order), math.inf
        steps = math.ceil(work / _STEP_WORK)
        cooling = _COOLED ** (1 / steps)
        for step in range(steps):
            spell = Spell(first, end, hottest * cooling**step, hottest * cooling ** (step + 1), work // steps)
            least = self._anneal(course, best, spell, state, least)
            trial.order[:] = self.genes(best.order, best.marks)[: len(trial.order)]
            yield self.cost(trial.order) if step + 1 == steps else least

    def _stretch(self, sample: Order, parent: Order, hottest: float, random: np.random.Generator) -> tuple[int, int]:
        """The positions to work on. A sample that is not worked on, or is beyond repair, gives way to its parent."""
        changed = np.flatnonzero(sample[: self._count] != parent[: self._count])
        middle, half = int(changed.mean()) if len(changed) else 0, int(0.6 * self._choices.reach)
        at_head = middle > half and random.random() < _AT_HEAD
        if at_head or self.cost(sample) > self.cost(parent) + _RECOVERS * hottest:
            sample[:] = parent
        first = 0 if at_head else max(0, min(middle - half, self._count - 2 * half))
        return first, min(self._count, first + 2 * half)

    def _rebuild(self, relaxed: Relaxed, trial: Trial, random: np.random.Generator) -> Iterator[float]:
        if trial.parent is not None:
            trial.order[:] = trial.parent
        cost, width = self.cost(trial.order), min(400, 8 * 2 ** min(trial.generation, 6))
        keep = max(0, int(self._count * random.uniform(-0.7, 0.5))) if trial.parent is not None else 0
        for _ in relaxed.rebuild(trial.order[: self._count], keep, width, random):
            yield cost

    def _settled(self, course: Course) -> Course:
        """With a mark wherever a load begins, so that a change to one load leaves the others as they are."""
        if self._choices.loads:
            stays = columns(self._timeline.follow(course.order, course.marks).stays)[course.order]
            begins = (stays["load"] == NONE) | (stays["load"] != np.append(NONE, stays["load"][:-1]))
            course.marks[begins & (course.marks == 0)] = NEW_LOAD
        return course

    def _anneal(self, course: Course, best: Course, spell: Spell, state: np.ndarray, least: float) -> float:
        timeline = self._timeline
        fixed = self._policy, timeline.by_release, self._ledge, self._terms, self._choices
        return anneal(timeline.plant, timeline.start, self._stays, course, best, *fixed, spell, state, least)


def _furnace_matters(timeline: Timeline) -> bool:
    """False if the furnace that is free first is as good as any."""
    furnaces, priced = timeline.furnaces, timeline.problem.goals.fuel_price_s_per_gj > 0
    kinds = {(each.batch, each.capacity_kg, each.ramp_s, each.ramp_s_per_t) for each in furnaces}
    own_state = (
        f.continuous or f.downtime_s or (f.batch and f.inside) or (priced and f.holding_gj_per_h) for f in furnaces
    )
    return len(kinds) > 1 or not timeline.plant.takes.all() or any(own_state)
