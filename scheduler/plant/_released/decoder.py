"""The timeline, for callers that hold a problem as `tables`."""

from typing import NamedTuple

import numpy as np

from scheduler.plant import rules
from scheduler.plant._released.tables import Floats, Ints, Tables, _timeline_of
from scheduler.plant._timeline import serve
from scheduler.plant._timeline.records import columns
from scheduler.plant._timeline.serve import UNPLANNED, Policy
from scheduler.plant.rules import Constants, Traits

__all__ = ["FURNACE", "JOB", "OUT", "READY", "SLOT", "START", "UNPLANNED", "Jobs", "Policy", "run", "scores_at"]

# Columns of the stays that `run` writes, one row for each charge in order of time.
JOB, FURNACE, SLOT, START, READY, OUT = range(6)


class Jobs(NamedTuple):
    """The pieces of one run in order of release. Each is a row of the tables, moved in time."""

    rows: Ints
    shifts_s: Floats


def run(tables: Tables, jobs: Jobs, policy: Policy, stays: Floats) -> tuple[int, float]:
    """Fills `stays` as far as they reach, and returns their number and their weighted tardiness plus priced fuel."""
    timeline = _timeline_of(tables, jobs.rows, jobs.shifts_s)
    done = timeline.serve(policy._replace(ranks=policy.ranks[jobs.rows]), len(stays))
    found = columns(done.stays)[done.rows]
    slots = found["slot"] - columns(timeline.plant.furnaces)["first_slot"][found["furnace"]] + 1
    times = (found[name] for name in ("start_s", "ready_s", "out_s"))
    stays[: len(found)] = np.column_stack((done.rows, found["furnace"], slots, *times))
    return len(found), done.cost


def scores_at(tables: Tables, rows: Ints, at_s: float, traits: Traits, constants: Constants) -> Floats:
    """The fitted rule's scores, if just these pieces were waiting."""
    plant, policy = (
        _timeline_of(tables, rows, np.zeros(len(rows))).plant,
        Policy(rules.FITTED, traits, constants, rows, 0),
    )
    return serve.scores_at(plant, np.arange(len(rows)), at_s, policy)
