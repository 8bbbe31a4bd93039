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
from scheduler.plant._timeline.records import NONE, Ints, columns
from scheduler.plant._timeline.timeline import Timeline
from scheduler.tardiness.draws import seeded

_TIE_BREAK = 1e-6  # of the time until each piece is out, so that of two equally late plans the quicker wins
EFFORT = 40  # of one step
_STEP_WORK = 5_000  # placements of a piece; about a millisecond


class PlantObjective:
    """An order is a permutation of the rows. It may be followed by each row's mark. For one thread at a time."""

    def __init__(self, timeline: Timeline, real: int, held: int = NONE) -> None:
        """Rows from `real` on are stand-ins. To displace the row `held` from the head costs the least gain."""
        goals, furnaces, table = timeline.problem.goals, timeline.furnaces, timeline.table
        self._timeline, self._count = timeline, len(timeline.pieces)
        self._terms = Terms(not goals.keep_slots_busy, real, held, float(goals.min_gain_s), 12)
        kinds = {(f.continuous, f.batch, f.capacity_kg, f.ramp_s, f.ramp_s_per_t, f.holding_gj_per_h) for f in furnaces}
        matters = (
            len(kinds) > 1 or not timeline.plant.takes.all() or (goals.fuel_price_s_per_gj > 0 and len(furnaces) > 1)
        )
        matters = matters or any(f.continuous or f.downtime_s or (f.batch and f.inside) for f in furnaces)
        loads = any(furnace.batch for furnace in furnaces) and self._terms.waits
        reach = int(16 + len(timeline.start.slots) * 1)
        self._choices = Choices(loads, bool(matters and self._terms.waits), reach)
        self._relaxed: Relaxed | None = None
        self._policy = timeline.policy(rules.AS_PLANNED, rules.NO_TRAITS, {}, 0)
        self._ledge, self._stays = new_ledge(timeline.start, self._count), timeline.blank_stays.copy()
        self._scale = float(table["weight"].mean() * table["cold_s"].clip(max=86_400).mean()) if self._count else 0.0
        settings = timeline.plant.settings[0]
        # The real mill takes a piece that is ready, so a plan that keeps one from it would not come true.
        settings.flow_price, settings.lapse_price = _TIE_BREAK, 5 * float(table["weight"].max(initial=0))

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
        """Anneals the stretch that was sampled, or the head. Trials grow longer and hotter with the generations."""
        random, count, state = np.random.default_rng(trial.seed), self._count, seeded(trial.seed)
        work = min(600_000, 60 * count * count + 500, 5000 * 2.0 ** min(trial.generation, 30))
        hottest = self._scale * 0.1 * (work / 600_000) ** 0.4 * 0.2 ** random.random()
        first, end = 0, count
        self._relaxed = self._relaxed or Relaxed(self._timeline, trial.order[:count].copy())
        if self._relaxed.is_apt and random.random() < (0.6 if trial.parent is not None else 0.7):
            yield from self._rebuild(self._relaxed, trial, random)
            hottest *= 0.2
        elif trial.parent is not None:
            changed = np.flatnonzero(trial.order[:count] != trial.parent[:count])
            middle, half = int(changed.mean()) if len(changed) else 0, int(self._choices.reach * 0.6)
            at_head = middle > half and random.random() < 0.3
            if at_head or self.cost(trial.order) > self.cost(trial.parent) + 30 * hottest:
                trial.order[:] = trial.parent  # so short a trial would not recover from that sample
            first = 0 if at_head else max(0, min(middle - half, count - 2 * half))
            end = min(count, first + 2 * half)
        course, best, least = self._settled(self.course(trial.order)), self.course(trial.order), math.inf
        steps = math.ceil(work / _STEP_WORK)
        cooling = 0.03 ** (1 / steps)
        for step in range(steps):
            spell = Spell(first, end, hottest * cooling**step, hottest * cooling ** (step + 1), int(work / steps))
            least = self._anneal(course, best, spell, state, least)
            trial.order[:] = self.genes(best.order, best.marks)[: len(trial.order)]
            yield self.cost(trial.order) if step + 1 == steps else least

    def _rebuild(self, relaxed: Relaxed, trial: Trial, random: np.random.Generator) -> Iterator[float]:
        if trial.parent is not None:
            trial.order[:] = trial.parent
        cost, width = self.cost(trial.order), min(400, int(8 * 2 ** min(trial.generation, 6)))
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
